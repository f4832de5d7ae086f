//! Blocking transactions without a closure.

use rowsmith::prelude::*;
use rowsmith_tests::models::*;
use rowsmith_tests::{Fixture, refused};

use crate::Outcome;

fn only_a_commit_stores(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item]);
    let tx = db.begin()?;
    Item::insert(&tx, &item(1))?;
    tx.rollback()?;
    let tx = db.begin_with(Isolation::Serializable)?;
    Item::insert(&tx, &item(2))?;
    drop(tx);
    let tx = db.begin()?;
    Item::insert(&tx, &item(3))?;
    refused(tx.transaction(|inner| Item::insert_many(inner, &items([4, 3]))), ErrorKind::UniqueViolation, &[]);
    tx.commit()?;
    assert_eq!((db.transaction(Item::all)?, db.stats().in_use), (items([3]), 0));
    Ok(())
}

on_every_backend!(only_a_commit_stores);
