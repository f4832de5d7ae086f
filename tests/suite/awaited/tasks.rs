//! Awaited calls among many tasks, threads and runtimes.

use std::rc::Rc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use rowsmith::Retry;
use rowsmith::prelude::*;
use rowsmith_tests::models::*;
use rowsmith_tests::{Fixture, listening, refused};
use tokio::task::JoinSet;

use super::{in_runtime, until};
use crate::Outcome;

async fn add_one(db: &impl AsyncExecutor, id: i64) -> rowsmith::Result<u64> {
    db.transaction(async |tx| Item::insert(tx, &item(id)).await).await?;
    db.execute("UPDATE item SET text = text WHERE id = -1", ()).await
}

fn every_kind_of_call_can_be_spawned(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item, User]).asynchronous();
    let work = async move {
        let id = User::insert(&db, &user("ada", 36)).await?;
        // The future borrows neither the query nor the argument.
        let found = User::query().filter(User::AGE.ge(18)).select(User::ID).one(&db);
        let by_email = User::get_by_email(&db, String::from("ada@example.com"));
        assert_eq!((found.await?, by_email.await?.map(|ada| ada.id)), (id, Some(id)));
        assert_eq!(User::query().sum::<Option<u8>, _>(&db, User::AGE).await?, 36);
        add_one(&db, 1).await?;
        db.transaction(async |tx| add_one(tx, 2).await).await?;
        let third = item(3);
        db.transaction_retrying(Retry::new(), async |tx| Item::insert(tx, &third).await).await?;
        let tx = db.begin_with(Isolation::Serializable).await?;
        let (count, first) = tokio::try_join!(Item::count(&tx), sql!("SELECT min(id) AS id FROM Item").one(&tx))?;
        assert_eq!((count, first.id), (3, Some(1)));
        Item::delete(&tx, 1).await?;
        tx.rollback().await?;
        let mut rows = Item::query().order_by(Item::ID.asc()).stream(&db).await?;
        let mut all = Vec::new();
        while let Some(row) = rows.next().await {
            all.push(row?);
        }
        db.close().await.map(|()| all)
    };
    in_runtime(async {
        assert_eq!(tokio::spawn(work).await??, items(1..=3));
        Ok(())
    })
}

fn a_db_outlives_its_runtimes_and_needs_one(t: &Fixture) -> Outcome {
    #[derive(Source)]
    #[source(table = "item")]
    struct Local {
        #[source(key)]
        id: i64,
        #[source(skip)]
        _shared: Rc<()>,
    }
    let db = Db::builder(&t.url).max_connections(2).open()?;
    db.create_table::<Item>()?;
    let awaited = db.asynchronous();
    for id in 1..=4 {
        in_runtime(async {
            Item::insert(&awaited, &item(id)).await?;
            assert_eq!(Local::get(&awaited, id).await?.map(|row| row.id), Some(id));
            // This is left open when the runtime ends.
            let tx = awaited.begin().await?;
            Item::delete(&tx, id).await?;
            Ok(())
        })?;
        assert_eq!(Local::all(&db)?.len() as i64, id);
        assert!(db.stats().idle <= 2 && db.stats().in_use == 0);
    }
    let polled = std::pin::pin!(Item::count(&awaited)).poll(&mut Context::from_waker(Waker::noop()));
    let Poll::Ready(done) = polled else { return Err("it should fail at once".into()) };
    refused(done, ErrorKind::Config, &["tokio runtime"]);
    Ok(())
}

fn streams_that_query_in_their_loops_do_not_starve_the_pool(t: &Fixture) -> Outcome {
    let db = Db::builder(&t.url).max_connections(2).checkout_timeout(Duration::from_secs(20)).open()?;
    db.create_table::<Item>()?;
    Item::insert_many(&db, &(0..5000).map(|id| Item { id, text: "x".repeat(200) }).collect::<Vec<_>>())?;
    let mut streams = [Item::query().stream(&db)?, Item::query().stream(&db)?];
    for stream in &mut streams {
        assert!(Item::exists(&db, stream.next().unwrap()?.id)?);
    }
    assert_eq!(streams.map(Iterator::count), [4999, 4999]);
    let db = db.asynchronous();
    in_runtime(async {
        for mut stream in [Item::query().stream(&db).await?, Item::query().stream(&db).await?] {
            let mut seen = 0;
            while let Some(row) = stream.next().await {
                seen += 1;
                assert!(seen % 1000 != 1 || Item::get(&db, row?.id).await?.is_some());
            }
            assert_eq!(seen, 5000);
        }
        Ok(())
    })
}

on_every_backend!(
    every_kind_of_call_can_be_spawned,
    a_db_outlives_its_runtimes_and_needs_one,
    streams_that_query_in_their_loops_do_not_starve_the_pool,
);

mod on_servers {
    use super::*;

    fn a_statement_takes_no_thread(t: &Fixture) -> Outcome {
        let db = t.with(schema![Item]).asynchronous();
        let work = async |id: i64| {
            Item::insert(&db, &item(id)).await?;
            db.transaction(async |tx| Item::upsert(tx, &item(id)).await).await?;
            assert_eq!(Item::query().stream(&db).await?.next().await.transpose()?, Some(item(1)));
            until(|| db.stats().in_use == 0).await;
            db.fetch::<Item>("SELECT * FROM item", ()).await
        };
        let runtime = tokio::runtime::Builder::new_current_thread().max_blocking_threads(1).enable_all().build()?;
        runtime.block_on(async {
            work(1).await?;
            let (go_on, told) = mpsc::channel::<()>();
            let only_thread = tokio::task::spawn_blocking(move || told.recv());
            let done = tokio::time::timeout(Duration::from_secs(20), work(2)).await;
            go_on.send(())?;
            only_thread.await??;
            assert_eq!(done??.len(), 2);
            Ok(())
        })
    }

    #[derive(Source, Debug, PartialEq)]
    #[source(table = "t")]
    struct Small {
        #[source(key)]
        id: i64,
        n: u8,
    }

    /// The answers to reads that all waited for the one connection, and the number of queries that they took.
    fn waiting_reads(t: &Fixture, keys: &[i64]) -> (Vec<rowsmith::Result<Option<Small>>>, usize) {
        let statements = Arc::new(AtomicUsize::new(0));
        let counter = Arc::clone(&statements);
        let count = move |line: String| {
            counter.fetch_add(
                usize::from(line.contains("SELECT") && line.contains("FROM") && line.contains("WHERE")),
                Relaxed,
            );
        };
        let mut answers = Vec::new();
        let work = async {
            let db = Db::builder(&t.url).max_connections(1).open_async().await?;
            let tx = db.begin().await?;
            let mut tasks = JoinSet::new();
            for (at, &key) in keys.iter().enumerate() {
                let db = db.clone();
                tasks.spawn(async move { (at, Small::get(&db, key).await) });
            }
            until(|| db.stats().waiting == keys.len()).await;
            // Each read starts after it was asked for, and so after this.
            tx.execute("UPDATE t SET n = 9 WHERE id = 1", ()).await?;
            statements.store(0, Relaxed);
            tx.commit().await?;
            answers = tasks.join_all().await;
            Ok(())
        };
        listening(count, || in_runtime(work)).unwrap();
        answers.sort_by_key(|(at, _)| *at);
        (answers.into_iter().map(|(_, answer)| answer).collect(), statements.load(Relaxed))
    }

    fn reads_by_key_that_wait_travel_together_and_fail_alone(t: &Fixture) -> Outcome {
        t.db.execute_script(
            "CREATE TABLE t (id BIGINT PRIMARY KEY, n INT); INSERT INTO t VALUES (1, 1), (2, 2), (3, 300)",
        )?;
        let (mut answers, statements) = waiting_reads(t, &[1, 2, 4, 1, 3]);
        refused(answers.pop().unwrap(), ErrorKind::Decode, &["Small.n"]);
        let numbers: Vec<_> = answers.into_iter().map(|answer| answer.unwrap().map(|row| row.n)).collect();
        assert_eq!((numbers, statements), (vec![Some(9), Some(2), None, Some(9)], 1));

        // The server fails on one row, and so on every query that has its key.
        let overflowing = t.pick("", "CAST(n AS SIGNED) * 92233720368547758", "n::bigint * 92233720368547758");
        t.db.execute_script(&format!(
            "ALTER TABLE t RENAME TO u; CREATE VIEW t AS SELECT id, n FROM u WHERE id + {overflowing} - id > 0"
        ))?;
        let (mut answers, _) = waiting_reads(t, &[2, 3]);
        assert!(answers.pop().unwrap().is_err());
        assert_eq!(answers.pop().unwrap()?, Some(Small { id: 2, n: 2 }));
        Ok(())
    }

    fn a_future_that_is_left_unpolled_holds_up_no_other(t: &Fixture) -> Outcome {
        t.with(schema![Item]);
        in_runtime(async {
            let db =
                Db::builder(&t.url).max_connections(1).checkout_timeout(Duration::from_secs(20)).open_async().await?;
            let holder = db.begin().await?;
            let mut first = std::pin::pin!(Item::count(&db));
            assert!(tokio::time::timeout(Duration::from_millis(10), first.as_mut()).await.is_err());
            let other = db.clone();
            let second = tokio::spawn(async move { Item::count(&other).await });
            until(|| db.stats().waiting == 2).await;
            drop(holder);
            assert_eq!(tokio::time::timeout(Duration::from_secs(10), second).await???, 0);
            assert_eq!(first.await?, 0);
            Ok(())
        })
    }

    fn a_read_that_took_others_along_need_not_be_polled_for_them(t: &Fixture) -> Outcome {
        Item::insert_many(t.with(schema![Item]), &items(1..=2))?;
        in_runtime(async {
            let db = Db::builder(&t.url).max_connections(1).open_async().await?;
            let holder = db.begin().await?;
            let mut first = std::pin::pin!(Item::get(&db, 1));
            let mut poll_first = || first.as_mut().poll(&mut Context::from_waker(Waker::noop()));
            assert!(poll_first().is_pending());
            let other = db.clone();
            let second = tokio::spawn(async move { Item::get(&other, 2).await });
            until(|| db.stats().waiting == 2).await;
            holder.commit().await?;
            assert!(poll_first().is_pending());
            assert_eq!(tokio::time::timeout(Duration::from_secs(10), second).await???, Some(item(2)));
            assert_eq!(first.await?, Some(item(1)));
            Ok(())
        })
    }

    fn many_tasks_get_their_own_rows_and_keep_the_connections(t: &Fixture) -> Outcome {
        Item::insert_many(t.with(schema![Item]), &items(0..100))?;
        in_runtime(async {
            let db = Db::builder(&t.url).max_connections(3).open_async().await?;
            let mut tasks = JoinSet::new();
            for first in 0..200 {
                let db = db.clone();
                tasks.spawn(async move {
                    for id in first..first + 10 {
                        assert_eq!(Item::get(&db, id).await.unwrap(), (id < 100).then(|| item(id)));
                    }
                });
            }
            tasks.join_all().await;
            assert!(db.stats().opened <= 4, "{:?}", db.stats());
            Ok(())
        })
    }

    on_servers!(
        a_read_that_took_others_along_need_not_be_polled_for_them,
        many_tasks_get_their_own_rows_and_keep_the_connections,
        a_statement_takes_no_thread,
        reads_by_key_that_wait_travel_together_and_fail_alone,
        a_future_that_is_left_unpolled_holds_up_no_other,
    );
}
