//! A future can be dropped at any await.

use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;
use std::time::Duration;

use rowsmith::prelude::*;
use rowsmith_tests::models::*;
use rowsmith_tests::{Fixture, refused};
use tokio::time::timeout;

use super::{in_runtime, until};
use crate::Outcome;

/// Drops a future once it has had to wait so many times. `None` if it was dropped.
async fn dropped_at<T>(waits: usize, future: impl Future<Output = T>) -> Option<T> {
    let mut future = pin!(future);
    let mut waited = 0;
    poll_fn(|context| match future.as_mut().poll(context) {
        Poll::Ready(value) => Poll::Ready(Some(value)),
        Poll::Pending => {
            waited += 1;
            if waited == waits { Poll::Ready(None) } else { Poll::Pending }
        }
    })
    .await
}

const WORKS: usize = 9;

/// Each adds 300 rows or none.
async fn work(db: &AsyncDb, which: usize) -> rowsmith::Result<()> {
    let rows = items(1000..1300);
    match which {
        0 => assert_eq!(Item::get(db, 7).await?, Some(item(7))),
        1 => assert_eq!(Item::all(db).await?.len(), 100),
        2 => assert_eq!(db.fetch::<i64>("SELECT COUNT(*) FROM item", ()).await?, [100]),
        3 => assert_eq!(Item::insert_many(db, &rows).await?, 300),
        4 => {
            let tx = db.begin().await?;
            Item::insert_many(&tx, &rows[..2]).await?;
            Item::get(&tx, 1).await?;
            Item::insert_many(&tx, &rows[2..]).await?;
            tx.commit().await?;
        }
        5 => {
            db.transaction(async |tx| {
                Item::insert(tx, &rows[0]).await?;
                let failed = tx.transaction(async |inner| Item::insert_many(inner, &items([5000, 1])).await).await;
                assert!(failed.is_err());
                tx.transaction(async |inner| Item::insert_many(inner, &rows[1..]).await).await
            })
            .await?;
        }
        6 => {
            let mut pairs = sql!("SELECT a.id, b.text FROM Item a, Item b").stream(db).await?;
            for _ in 0..3 {
                pairs.next().await.transpose()?;
            }
        }
        7 => {
            let tx = db.begin().await?;
            let mut pairs = sql!("SELECT a.id, b.text FROM Item a, Item b").stream(&tx).await?;
            pairs.next().await.transpose()?;
            Item::insert_many(&tx, &rows).await?;
            tx.commit().await?;
        }
        _ => db.execute_script("BEGIN; UPDATE item SET text = text; COMMIT").await?,
    }
    Ok(())
}

fn at_every_wait_nothing_stays_open_or_half_done(t: &Fixture) -> Outcome {
    in_runtime(async {
        let db = Db::builder(&t.url).max_connections(1).lock_timeout(Duration::from_secs(5)).open_async().await?;
        db.run(|db| db.create_table::<Item>()).await?;
        Item::insert_many(&db, &items(0..100)).await?;
        let mut drops = 0;
        for which in 0..WORKS {
            for waits in 1.. {
                let done = dropped_at(waits, work(&db, which)).await.transpose()?;
                // The one connection gives this answer, and not what was left of another.
                assert_eq!(Item::get(&db, 42).await?, Some(item(42)), "work {which}, wait {waits}");
                let added = Item::delete_where(&db, Item::ID.ge(1000)).await?;
                assert!(added == 0 || added == 300, "work {which}, wait {waits}: {added} rows");
                until(|| db.stats().in_use == 0).await;
                if !t.url.contains("memory") {
                    // Another connection sees the deletion, and meets no lock.
                    let other = t.db.asynchronous();
                    assert_eq!(Item::update_where(Filter::all()).increment(Item::ID, 0).run(&other).await?, 100);
                }
                if done.is_some() {
                    break;
                }
                drops += 1;
            }
        }
        assert!(drops >= WORKS, "only {drops} futures were dropped");
        Ok(())
    })
}

/// It runs for hours.
const ENDLESS: &str =
    "SELECT COUNT(*) FROM item a, item b, item c, item d, item e WHERE a.id + b.id + c.id + d.id > e.id";

async fn endless_ones(t: &Fixture) -> rowsmith::Result<Vec<i64>> {
    let sql = t.pick(
        "SELECT 0",
        "SELECT COUNT(*) FROM information_schema.PROCESSLIST WHERE DB = DATABASE() AND INFO LIKE 'SELECT COUNT(*) FROM item a%'",
        "SELECT COUNT(*) FROM pg_stat_activity WHERE datname = current_database() AND state = 'active'
         AND query LIKE 'SELECT COUNT(*) FROM item a%'",
    );
    t.db.asynchronous().fetch(sql, ()).await
}

fn an_abandoned_statement_is_cancelled(t: &Fixture) -> Outcome {
    in_runtime(async {
        let db = Db::builder(&t.url).max_connections(1).open_async().await?;
        db.run(|db| db.create_table::<Item>()).await?;
        Item::insert_many(&db, &items(0..300)).await?;
        let moment = Duration::from_millis(300);
        assert!(timeout(moment, db.fetch::<i64>(ENDLESS, ())).await.is_err());
        assert_eq!(Item::count(&db).await?, 300);

        let streamed = sql!(
            "SELECT count(*) AS n FROM Item a, Item b, Item c, Item d, Item e WHERE a.id + b.id + c.id + d.id > e.id"
        );
        assert!(timeout(moment, streamed.stream(&db)).await.is_err());
        assert_eq!(Item::count(&db).await?, 300);

        let in_transaction = db.transaction(async |tx| {
            Item::delete(tx, 1).await?;
            tx.fetch::<i64>(ENDLESS, ()).await
        });
        assert!(timeout(moment, in_transaction).await.is_err());
        assert_eq!(Item::count(&db).await?, 300);
        assert_eq!(endless_ones(t).await?, [0]);
        Ok(())
    })
}

fn a_transaction_does_not_commit_what_it_lost_track_of(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item]).asynchronous();
    in_runtime(async {
        let tx = db.begin().await?;
        Item::insert(&tx, &item(1)).await?;
        // A future that was never polled has done nothing.
        drop(Item::insert(&tx, &item(2)));
        let savepoint = tx.transaction(async |inner| {
            Item::insert(inner, &item(3)).await?;
            refused(Item::count(&tx).await, ErrorKind::InvalidQuery, &["savepoint"]);
            std::future::pending::<rowsmith::Result<()>>().await
        });
        assert!(timeout(Duration::from_secs(1), savepoint).await.is_err());
        assert_eq!(Item::all(&tx).await?, items([1]));

        // One that ends within its first poll has not been dropped half-way.
        let mut id = 4;
        while dropped_at(1, Item::insert(&tx, &item(id))).await.is_some() {
            id += 1;
        }
        refused(tx.commit().await, ErrorKind::Timeout, &["rolled back", "dropped"]);
        assert_eq!(Item::count(&db).await?, 0);
        Ok(())
    })
}

on_every_backend!(
    at_every_wait_nothing_stays_open_or_half_done,
    an_abandoned_statement_is_cancelled,
    a_transaction_does_not_commit_what_it_lost_track_of,
);

mod behind_a_lock {
    use super::*;

    fn an_abandoned_write_gives_up_its_connection(t: &Fixture) -> Outcome {
        Item::insert(t.with(schema![Item]), &item(1))?;
        in_runtime(async {
            let holder = t.db.asynchronous().begin().await?;
            Item::update(&holder, &item(1)).await?;
            let db =
                Db::builder(&t.url).max_connections(1).checkout_timeout(Duration::from_secs(15)).open_async().await?;
            assert!(timeout(Duration::from_millis(300), Item::delete(&db, 1)).await.is_err());
            assert_eq!(Item::count(&db).await?, 1);
            holder.commit().await?;
            assert_eq!(Item::count(&db).await?, 1);
            Ok(())
        })
    }

    on_shared_backends!(an_abandoned_write_gives_up_its_connection);
}

mod on_servers {
    use super::*;

    fn reads_that_travel_together_are_cancelled_with_their_last_caller(t: &Fixture) -> Outcome {
        let sleep = t.pick("", "SLEEP(600) = 0", "pg_sleep(600) IS NOT NULL");
        t.db.execute_script(&format!(
            "CREATE TABLE slow (id BIGINT PRIMARY KEY, text TEXT); INSERT INTO slow VALUES (1, 'a'), (2, 'b');
             CREATE VIEW item AS SELECT * FROM slow WHERE {sleep}"
        ))?;
        in_runtime(async {
            let db = Db::builder(&t.url).max_connections(1).open_async().await?;
            let holder = db.begin().await?;
            let both = async { tokio::join!(Item::get(&db, 1), Item::get(&db, 2), holder.commit()) };
            assert!(timeout(Duration::from_millis(500), both).await.is_err());
            Ok(db.ping().await?)
        })
    }

    fn a_cancelled_statement_frees_the_locks_of_its_transaction(t: &Fixture) -> Outcome {
        Item::insert_many(t.with(schema![Item]), &items(0..300))?;
        let db = t.db.asynchronous();
        in_runtime(async {
            let tx = db.begin().await?;
            Item::delete(&tx, 1).await?;
            assert!(timeout(Duration::from_millis(300), tx.fetch::<i64>(ENDLESS, ())).await.is_err());
            assert!(Item::delete(&db, 1).await?);
            refused(Item::count(&tx).await, ErrorKind::Timeout, &["rolled back", "dropped"]);
            refused(tx.commit().await, ErrorKind::Timeout, &["rolled back", "dropped"]);
            Ok(())
        })
    }

    fn a_statement_ends_with_its_runtime(t: &Fixture) -> Outcome {
        Item::insert_many(t.with(schema![Item]), &items(0..300))?;
        let db = t.db.asynchronous();
        in_runtime(async {
            let other = db.clone();
            tokio::spawn(async move { other.fetch::<i64>(ENDLESS, ()).await });
            while endless_ones(t).await? == [0] {}
            // PostgreSQL ignores a cancel that comes before it has planned the statement.
            tokio::time::sleep(Duration::from_secs(1)).await;
            Ok(())
        })?;
        in_runtime(async {
            let gone = async {
                while endless_ones(t).await? != [0] {}
                Ok(())
            };
            timeout(Duration::from_secs(20), gone).await?
        })
    }

    on_servers!(
        reads_that_travel_together_are_cancelled_with_their_last_caller,
        a_cancelled_statement_frees_the_locks_of_its_transaction,
        a_statement_ends_with_its_runtime,
    );
}
