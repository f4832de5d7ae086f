//! Timeouts, retries, and servers and processes that die.

mod bank;
mod cluster;
mod cuts;

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::sync::Barrier;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Duration;

use rowsmith::Retry;
use rowsmith::prelude::*;
use rowsmith_tests::models::*;
use rowsmith_tests::{OwnServer, eventually, refused};

use super::concurrency::in_threads;
use super::handles::{Db, Fixture};
use super::server::{connection_id, kill};
use crate::Outcome;

fn a_statement_past_its_timeout_is_ended_and_changes_nothing(t: &Fixture) -> Outcome {
    let db = &Db::open(format!("{}?statement_timeout=2s&max_connections=1", t.url))?;
    db.create_table::<Item>()?;
    Item::insert_many(db, &items(1..=300))?;
    let opened = db.stats().opened;
    let endless = sql!(
        "INSERT INTO Item (id, text) SELECT -count(*), 'x' FROM Item a, Item b, Item c, Item d, Item e WHERE a.id + b.id + c.id + d.id > e.id"
    );
    refused(endless.run(db), ErrorKind::Timeout, &["statement_timeout"]);
    assert_eq!((Item::count(db)?, db.stats().opened), (300, opened));
    Ok(())
}

fn the_pool_tells_what_it_is_doing(t: &Fixture) -> Outcome {
    let db = Db::builder(&t.url).max_connections(1).checkout_timeout(Duration::from_millis(50)).open()?;
    // On a server, an `AsyncDb` opens with a connection that blocks, and then replaces it.
    let opened = 1 + u64::from(super::handles::ARE_AWAITED && !t.is_sqlite());
    db.transaction(|_| {
        let other = db.clone();
        refused(std::thread::spawn(move || other.ping()).join().unwrap(), ErrorKind::Timeout, &["max_connections"]);
        assert_eq!((db.stats().in_use, db.stats().idle), (1, 0));
        Ok::<_, rowsmith::Error>(())
    })?;
    db.ping()?;
    let stats = db.stats();
    assert_eq!((stats.max_connections, stats.in_use, stats.idle, stats.waiting), (1, 0, 1, 0));
    assert_eq!((stats.opened, stats.lost, stats.checkout_timeouts), (opened, 0, 1));
    db.close()?;
    refused(db.ping(), ErrorKind::Connection, &["closed"]);
    Ok(())
}

fn a_retry_is_not_for_errors_that_would_come_again(t: &Fixture) -> Outcome {
    let (db, mut attempts) = (t.with(schema![Item]), 0);
    let twice = db.transaction_retrying(Retry::new(), |tx| {
        attempts += 1;
        Item::insert(tx, &item(1)).and_then(|_| Item::insert(tx, &item(1)))
    });
    refused(twice, ErrorKind::UniqueViolation, &[]);
    assert_eq!((attempts, Item::count(db)?), (1, 0));
    Ok(())
}

#[allow(clippy::redundant_closure, reason = "the awaited `Tx` of the tests has a lifetime")]
fn a_reader_refuses_to_write_and_shares_the_names(t: &Fixture) -> Outcome {
    let (db, reader) = (t.with(schema![Item]), t.db.reader());
    Item::insert(db, &item(1))?;
    db.rename_col(Item::TEXT, "title")?;
    assert_eq!(reader.transaction(|tx| Item::all(tx))?, items([1]));
    for write in [
        Item::insert(&reader, &item(2)).map(drop),
        reader.transaction(|tx| Item::delete(tx, 1)).map(drop),
        reader.scoped().execute("DELETE FROM item", ()).map(drop),
        reader.drop_table::<Item>(),
    ] {
        refused(write, ErrorKind::PermissionDenied, &["`reader`"]);
    }
    Ok(())
}

on_every_backend!(
    a_statement_past_its_timeout_is_ended_and_changes_nothing,
    the_pool_tells_what_it_is_doing,
    a_retry_is_not_for_errors_that_would_come_again,
    a_reader_refuses_to_write_and_shares_the_names,
);

mod server {
    use super::*;

    fn idle_and_old_connections_are_closed(t: &Fixture) -> Outcome {
        let idle = Db::builder(&t.url).idle_timeout(Duration::from_millis(100)).open()?;
        eventually(|| idle.stats().idle == 0);
        idle.ping()?;
        let busy = Db::builder(&t.url).max_lifetime(Duration::from_millis(100)).open()?;
        let first = connection_id(&busy)?;
        eventually(|| connection_id(&busy).unwrap() != first);
        assert_eq!(busy.stats().lost, 0);
        Ok(())
    }

    fn deadlocks_and_serialisation_failures_are_retried(t: &Fixture) -> Outcome {
        let db = t.with(schema![Item]);
        Item::insert_many(db, &items(0..2))?;
        for level in [Isolation::ReadCommitted, Isolation::Serializable] {
            let (both_began, attempts) = (Barrier::new(2), AtomicU32::new(0));
            in_threads(2, |id| {
                let mut first = true;
                db.transaction_retrying(Retry::new().isolation(level), |tx| {
                    attempts.fetch_add(1, Relaxed);
                    let rows = Item::count(tx)? as i64;
                    (level == Isolation::ReadCommitted).then(|| Item::update(tx, &item(id))).transpose()?;
                    std::mem::take(&mut first).then(|| both_began.wait());
                    match level {
                        Isolation::ReadCommitted => Item::update(tx, &item(1 - id)),
                        _ => Item::insert(tx, &item(100 * rows + id)).map(drop),
                    }
                })
            })?;
            assert!(attempts.into_inner() > 2, "{level:?}");
        }
        // The second saw the row of the first.
        assert_eq!(Item::all(db)?.iter().map(|row| row.id / 100).collect::<Vec<_>>(), [0, 0, 2, 3]);
        Ok(())
    }

    fn a_lost_connection_is_retried_up_to_the_limit_but_a_lost_commit_never(t: &Fixture) -> Outcome {
        let (db, mut attempts) = (t.with(schema![Item]), 0);
        let lost = db.transaction_retrying(Retry::new().attempts(3), |tx| {
            attempts += 1;
            kill(t, connection_id(tx)?).and_then(|()| Item::insert(tx, &item(1)))
        });
        refused(lost, ErrorKind::Connection, &["lost"]);
        let in_doubt = db.transaction_retrying(Retry::new(), |tx| {
            attempts += 1;
            Item::insert(tx, &item(1)).and_then(|_| kill(t, connection_id(tx)?))
        });
        refused(in_doubt, ErrorKind::OutcomeUnknown, &[]);
        assert_eq!((attempts, db.stats().lost), (4, 4));
        Ok(())
    }

    fn a_host_that_is_down_is_passed_over(t: &Fixture) -> Outcome {
        // It accepts connections, and never answers.
        let silent = std::net::TcpListener::bind("127.0.0.1:0")?;
        let down = format!("@127.0.0.1:{},{},", rowsmith_tests::free_port(), silent.local_addr()?);
        Db::builder(t.url.replace('@', &down)).connect_timeout(Duration::from_secs(6)).open()?.ping()?;
        let none = format!("{}{}/app?connect_timeout=1", t.url.split_once('@').unwrap().0, down.trim_end_matches(','));
        refused(Db::open(none), ErrorKind::Connection, &["is the server running", "no answer"]);
        Ok(())
    }

    on_servers!(
        idle_and_old_connections_are_closed,
        deadlocks_and_serialisation_failures_are_retried,
        a_lost_connection_is_retried_up_to_the_limit_but_a_lost_commit_never,
        a_host_that_is_down_is_passed_over,
    );
}

fn a_frozen_server_is_given_up_on(engine: &'static str) -> Outcome {
    let server = OwnServer::started(engine, &[]);
    let t = Fixture::on_server(&server.url());
    t.with(schema![Item]);
    let open = || Db::open(format!("{}?statement_timeout=2s&connect_timeout=4s", t.url));
    let (reading, writing) = (open()?, open()?);
    Item::insert(&writing, &item(1))?;
    let at_commit = writing.transaction(|tx| Item::insert(tx, &item(2)).map(|_| server.signal("STOP")));
    refused(at_commit, ErrorKind::OutcomeUnknown, &["silent"]);
    refused(Item::count(&reading), ErrorKind::Timeout, &[]);
    server.signal("CONT");
    assert!(Item::exists(&reading, 1)? && Item::exists(&writing, 1)?);
    Ok(())
}

on_own_servers!(a_frozen_server_is_given_up_on);

#[test]
fn a_killed_sqlite_writer_loses_no_acknowledged_write() -> Outcome {
    for rounds in [1, 7, 30, 61, 150] {
        let t = Fixture::sqlite();
        t.with(schema![Item]).close()?;
        let mut writer =
            Command::new(env!("CARGO_BIN_EXE_worker")).args(["rush", &t.url]).stdout(Stdio::piped()).spawn()?;
        let mut lines = BufReader::new(writer.stdout.take().unwrap()).lines();
        assert_eq!(lines.by_ref().take(rounds).count(), rounds);
        writer.kill().and_then(|()| writer.wait())?;
        let (acknowledged, db) = ((rounds + lines.count()) as i64, t.reopen());
        assert_eq!(Item::get_many(&db, 0..acknowledged)?, items(0..acknowledged));
        assert_eq!(db.fetch::<String>("PRAGMA integrity_check", ())?, ["ok"]);
    }
    Ok(())
}
