//! Transactions on one thread.

use std::panic::{AssertUnwindSafe, catch_unwind};

use rowsmith::prelude::*;
use rowsmith_tests::models::*;
use rowsmith_tests::refused;

use super::handles::{Db, Executor, Fixture, Tx};
use crate::Outcome;

#[derive(Debug, PartialEq)]
enum Shop {
    SoldOut,
    Database(ErrorKind),
}

impl From<rowsmith::Error> for Shop {
    fn from(error: rowsmith::Error) -> Self {
        Self::Database(error.kind())
    }
}

fn add(db: &impl Executor, id: i64) -> Result<i64, Shop> {
    Ok(Item::insert(db, &item(id))?)
}

fn an_error_of_the_users_own_type_rolls_back(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item]);
    assert_eq!(db.transaction(|tx| add(tx, 1)), Ok(1));
    assert_eq!(db.transaction(|tx| add(tx, 2).and(Err::<(), _>(Shop::SoldOut))), Err(Shop::SoldOut));
    assert_eq!(db.transaction(|tx| add(tx, 3).and(add(tx, 1))), Err(Shop::Database(ErrorKind::UniqueViolation)));
    assert_eq!(Item::all(db)?, items([1]));
    Ok(())
}

fn a_panic_rolls_back(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item]);
    let panics = |tx: &Tx| -> Result<i64, Shop> { add(tx, 1).map(|_| std::panic::resume_unwind(Box::new(()))) };
    assert!(catch_unwind(AssertUnwindSafe(|| db.transaction(panics))).is_err());
    let outer = db.transaction(|tx| {
        assert!(catch_unwind(AssertUnwindSafe(|| tx.transaction(panics))).is_err());
        add(tx, 2)
    });
    assert_eq!((outer, Item::all(db)?), (Ok(2), items([2])));
    Ok(())
}

fn transactions_nest_as_savepoints(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item]);
    let done = db.transaction_with(Isolation::Serializable, |tx| {
        add(tx, 1)?;
        let inner = tx.transaction(|tx| tx.transaction(|tx| add(tx, 2)).and(Err::<(), _>(Shop::SoldOut)));
        assert_eq!(inner, Err(Shop::SoldOut));
        assert_eq!(
            add(tx, 1),
            Err(Shop::Database(ErrorKind::UniqueViolation)),
            "a failed statement alone ends nothing"
        );
        tx.transaction(|tx| add(tx, 3))
    });
    assert_eq!((done, Item::all(db)?), (Ok(3), items([1, 3])));
    Ok(())
}

fn nothing_inside_can_commit_early(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item]);
    let done = db.transaction(|tx| {
        add(tx, 1)?;
        refused(tx.execute("/* now */ commit", ()), ErrorKind::InvalidQuery, &["db.transaction"]);
        let created = tx.execute("CREATE TABLE other (a INTEGER)", ());
        assert_eq!(created.is_ok(), t.pick(true, false, true), "{created:?}");
        Err::<(), _>(Shop::SoldOut)
    });
    assert_eq!((done, Item::count(db)?), (Err(Shop::SoldOut), 0));
    refused(db.fetch::<i64>("SELECT a FROM other", ()), ErrorKind::Schema, &[]);
    Ok(())
}

fn using_the_db_where_it_would_wait_for_itself_is_an_error(t: &Fixture) -> Outcome {
    let db = Db::builder(&t.url).max_connections(if t.is_sqlite() { 5 } else { 1 }).open()?;
    db.create_table::<Item>()?;
    refused(db.transaction(|_| Item::insert(&db, &item(1))), ErrorKind::InvalidQuery, &["pass it the `Tx`"]);
    refused(Item::query().for_update().all(&db), ErrorKind::InvalidQuery, &["for_update", "`Tx`"]);
    Ok(())
}

#[test]
fn after_sqlite_rolls_back_by_itself_nothing_more_is_written() -> Outcome {
    let t = Fixture::memory();
    let db = t.with(schema![Item]);
    let done = db.transaction(|tx| {
        Item::insert(tx, &item(1))?;
        refused(tx.execute("INSERT OR ROLLBACK INTO item VALUES (1, '')", ()), ErrorKind::UniqueViolation, &[]);
        refused(Item::insert(tx, &item(2)), ErrorKind::UniqueViolation, &["earlier error"]);
        Ok(())
    });
    refused(done, ErrorKind::UniqueViolation, &["rolled back"]);
    assert_eq!(Item::count(db)?, 0);
    Ok(())
}

on_every_backend!(
    an_error_of_the_users_own_type_rolls_back,
    a_panic_rolls_back,
    transactions_nest_as_savepoints,
    nothing_inside_can_commit_early,
    using_the_db_where_it_would_wait_for_itself_is_an_error,
);
