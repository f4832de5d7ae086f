//! The savepoints that make a failed statement undo only itself on PostgreSQL.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use rowsmith::prelude::*;
use rowsmith_tests::models::*;
use rowsmith_tests::refused;

use super::handles::{Fixture, Tx};
use crate::Outcome;

fn a_cancel_undoes_no_statement_that_was_acknowledged(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item]);
    let observer = t.reopen();
    let mut survived = 0;
    for round in 0..3000 {
        let is_done = AtomicBool::new(false);
        let mut acknowledged = Vec::new();
        let done = db.transaction(|tx| {
            let process = tx.fetch::<i32>("SELECT pg_backend_pid()", ())?[0];
            std::thread::scope(|scope| {
                scope.spawn(|| {
                    while !is_done.load(SeqCst) {
                        db.execute("SELECT pg_cancel_backend(?)", (process,)).unwrap();
                        std::thread::sleep(Duration::from_millis(1));
                    }
                });
                acknowledged.extend((0..50).filter_map(|at| Item::insert(tx, &item(50 * round + at)).ok()));
                is_done.store(true, SeqCst);
            });
            // The last signal must not hit the next round.
            std::thread::sleep(Duration::from_millis(2));
            rowsmith::ok(())
        });
        let stored =
            Item::query().filter(Item::ID.ge(50 * round)).order_by(Item::ID.asc()).select(Item::ID).all(&observer)?;
        assert_eq!(stored, if done.is_ok() { acknowledged.clone() } else { Vec::new() }, "{done:?}");
        survived += usize::from(done.is_ok() && acknowledged.len() < 50);
        if survived == 20 {
            return Ok(());
        }
    }
    panic!("only {survived} transactions went on after a cancel");
}

fn a_transaction_can_set_its_own_mode(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item]);
    for setting in [
        "SET TRANSACTION READ ONLY",
        "SET LOCAL transaction_read_only = on",
        "SELECT set_config('transaction_read_only', 'on', true)",
    ] {
        let write = db.transaction(|tx| tx.execute(setting, ()).and_then(|_| Item::insert(tx, &item(1))));
        refused(write, ErrorKind::PermissionDenied, &["read-only"]);
    }
    let level = db.transaction(|tx| {
        tx.execute("SET TRANSACTION ISOLATION LEVEL SERIALIZABLE", ())?;
        tx.execute("SELECT pg_export_snapshot()", ())?;
        tx.fetch::<String>("SHOW transaction_isolation", ())
    })?;
    assert_eq!(level, ["serializable"]);
    Ok(())
}

#[derive(Source, Debug, PartialEq)]
struct Counter {
    #[source(key)]
    id: i64,
    count: u32,
}

fn count_up(tx: &Tx, rounds: u32) -> rowsmith::Result<()> {
    for _ in 0..rounds {
        let counter = Counter::query().filter(Counter::ID.eq(1)).for_update().one(tx)?;
        Counter::update(tx, &Counter { count: counter.count + 1, ..counter })?;
    }
    Ok(())
}

fn a_row_that_is_locked_and_updated_again_and_again_takes_few_savepoints(t: &Fixture) -> Outcome {
    let db = t.with(schema![Counter, Item]);
    Counter::insert(db, &Counter { id: 1, count: 0 })?;
    db.execute("CREATE EXTENSION pageinspect", ())?;
    db.transaction(|tx| {
        count_up(tx, 300)?;
        // A failure among those that share a savepoint still undoes only itself, whatever follows.
        for _ in 0..3 {
            refused(Counter::update_where(Filter::all()).decrement(Counter::COUNT, 9999).run(tx), ErrorKind::InvalidValue, &[]);
            count_up(tx, 50)?;
            refused(Counter::insert(tx, &Counter { id: 1, count: 0 }), ErrorKind::UniqueViolation, &[]);
            count_up(tx, 25)?;
            refused(tx.transaction(|tx| count_up(tx, 5).and_then(|()| Item::update(tx, &item(1)))), ErrorKind::NotFound, &[]);
            tx.transaction(|tx| count_up(tx, 25))?;
        }
        // Each savepoint that writes has a number of its own, which the row's versions carry.
        let writers = "SELECT count(DISTINCT t_xmin::text) FROM generate_series(0, pg_relation_size('counter') / 8192 - 1) AS page, \
                       heap_page_items(get_raw_page('counter', page::int))";
        let writers = tx.fetch::<i64>(writers, ())?[0];
        assert!(writers < 100, "600 updates took {writers} savepoints");
        rowsmith::ok(())
    })?;
    assert_eq!(Counter::all(db)?, [Counter { id: 1, count: 600 }]);
    Ok(())
}

fn a_transaction_ends_if_what_shared_a_savepoint_would_answer_differently(t: &Fixture) -> Outcome {
    let db = t.with(schema![Counter, Item]);
    Counter::insert(db, &Counter { id: 1, count: 0 })?;
    let done = db.transaction(|tx| {
        let take = |amount: u32| Counter::update_where(Filter::all()).decrement(Counter::COUNT, amount).run(tx);
        take(0).and_then(|_| Item::count(tx))?;
        count_up(tx, 50)?;
        assert_eq!(Item::count(tx)?, 0);
        Item::insert(db, &item(1))?;
        refused(take(9999), ErrorKind::Conflict, &["could not be undone alone"]);
        rowsmith::ok(())
    });
    refused(done, ErrorKind::Conflict, &["rolled back"]);
    assert_eq!(Counter::all(db)?, [Counter { id: 1, count: 0 }]);
    Ok(())
}

on_postgres!(
    a_cancel_undoes_no_statement_that_was_acknowledged,
    a_transaction_can_set_its_own_mode,
    a_row_that_is_locked_and_updated_again_and_again_takes_few_savepoints,
    a_transaction_ends_if_what_shared_a_savepoint_would_answer_differently,
);
