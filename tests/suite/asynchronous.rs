//! `db.run` and `stream_async`. One thread runs all tasks, so a call that blocked it would stall its test.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use rowsmith::prelude::*;
use rowsmith_tests::models::*;
use rowsmith_tests::{Fixture, refused};
use tokio::sync::oneshot;
use tokio::task::JoinHandle;

use crate::Outcome;

fn in_runtime(test: impl Future<Output = Outcome>) -> Outcome {
    tokio::runtime::Builder::new_current_thread().build()?.block_on(test)
}

/// A transaction that has inserted row 1, and that commits when it is told to and else rolls back.
async fn held_open(db: &Db) -> (mpsc::Sender<()>, JoinHandle<rowsmith::Result<()>>) {
    let ((began, has_begun), (go_on, told), db) = (oneshot::channel(), mpsc::channel(), db.clone());
    let work = move |tx: &Tx| {
        Item::insert(tx, &item(1)).map(|_| began.send(()).unwrap())?;
        told.recv().or_else(|_| Item::update(tx, &item(-1)))
    };
    let task = tokio::spawn(async move { db.run(|db| db.transaction(work)).await });
    has_begun.await.unwrap();
    (go_on, task)
}

fn a_db_is_opened_used_and_dropped_inside_a_runtime(t: &Fixture) -> Outcome {
    in_runtime(async {
        let db = Db::open(&t.url)?;
        db.create_table::<Item>()?;
        db.run(|db| Item::insert(db, &item(1))).await?;
        assert_eq!(Item::all(&db)?, items([1]));
        let other = db.clone();
        let panicked = tokio::spawn(async move {
            other.run(|db| db.transaction::<(), rowsmith::Error>(|tx| panic!("{:?}", Item::delete(tx, 1)))).await
        });
        assert!(panicked.await.unwrap_err().is_panic());
        assert_eq!(db.run(Item::count).await?, 1);
        Ok(())
    })
}

fn waiting_callers_take_no_thread_and_all_get_their_turn(t: &Fixture) -> Outcome {
    in_runtime(async {
        let db = Db::builder(&t.url).max_connections(1).open()?;
        db.create_table::<Item>()?;
        let (go_on, holder) = held_open(&db).await;
        let call =
            |db: Db| async move { db.run(|db| Item::count(db).map(|rows| (rows, std::thread::current().id()))).await };
        let tasks: Vec<_> = (0..500).map(|_| tokio::spawn(call(db.clone()))).collect();
        while db.stats().waiting < 500 {
            tokio::task::yield_now().await;
        }
        go_on.send(())?;
        holder.await??;
        let mut answers = std::collections::HashSet::new();
        for task in tasks {
            answers.insert(task.await??);
        }
        assert!(answers.len() == 1 && answers.iter().all(|(rows, _)| *rows == 1), "{answers:?}");
        Ok(())
    })
}

fn a_dropped_future_leaves_no_transaction_and_a_wait_times_out(t: &Fixture) -> Outcome {
    in_runtime(async {
        let db = Db::builder(&t.url).max_connections(1).checkout_timeout(Duration::from_secs(2)).open()?;
        db.create_table::<Item>()?;
        let (go_on, holder) = held_open(&db).await;
        refused(db.run(Item::count).await, ErrorKind::Timeout, &["checkout_timeout"]);

        let ran = Arc::new(AtomicBool::new(false));
        let (flag, other) = (Arc::clone(&ran), db.clone());
        let queued =
            tokio::spawn(async move { other.run(move |db| db.ping().map(|()| flag.store(true, Relaxed))).await });
        tokio::task::yield_now().await;
        assert_eq!(db.stats().waiting, 1);
        for task in [queued, holder] {
            task.abort();
            assert!(task.await.unwrap_err().is_cancelled());
        }
        drop(go_on);
        assert_eq!((db.run(Item::count).await?, ran.load(Relaxed), db.stats().in_use), (0, false, 0));
        Ok(())
    })
}

fn a_stream_waits_for_its_reader_and_lets_other_calls_through(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item]);
    Item::insert_many(db, &items(0..30_000))?;
    in_runtime(async {
        let mut rows = sql!("SELECT * FROM Item ORDER BY id").stream_async(db).await?;
        assert_eq!(rows.next().await.transpose()?, Some(item(0)));
        std::thread::sleep(Duration::from_millis(500));
        // Had it run ahead, it would have given its connection back.
        assert_eq!(db.stats().in_use, 1);
        assert_eq!(db.run(Item::count).await?, 30_000);
        for id in 1..30_000 {
            assert_eq!(rows.next().await.transpose()?, Some(item(id)));
        }
        assert!(rows.next().await.is_none());

        let db = db.clone();
        let other = db.clone();
        tokio::spawn(async move { Item::query().stream_async(&other).await.map(drop) }).await??;
        rowsmith_tests::eventually(|| db.stats().in_use == 0);
        refused(User::query().stream_async(&db).await, ErrorKind::Schema, &["users"]);
        Ok(())
    })
}

on_every_backend!(
    a_db_is_opened_used_and_dropped_inside_a_runtime,
    waiting_callers_take_no_thread_and_all_get_their_turn,
    a_dropped_future_leaves_no_transaction_and_a_wait_times_out,
    a_stream_waits_for_its_reader_and_lets_other_calls_through,
);
