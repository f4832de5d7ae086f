//! `plan`, `sync` and `check`.

/// A version of the table `t`.
macro_rules! version {
    ($(#[$outer:meta])* $name:ident { $($(#[$attribute:meta])* $field:ident: $type:ty),* $(,)? }) => {
        #[derive(Source, Debug, Clone, PartialEq)]
        #[source(table = "t")]
        $(#[$outer])*
        struct $name { $($(#[$attribute])* $field: $type),* }
    };
}

mod checks;
mod defaults;
mod elsewhere;
mod forms;
mod held;
mod indexes;
mod keeping;
mod references;
mod referred;
mod renames;
mod risks;
mod routines;
mod schemas;
mod scripts;
mod views;

use rowsmith::Plan;
use rowsmith::prelude::*;
use rowsmith_tests::releases::{new, old};
use rowsmith_tests::{Fixture, refused};

use crate::Outcome;

/// Syncs, and asserts that nothing is left to do.
#[track_caller]
fn converge(db: &Db, schema: &Schema) -> rowsmith::Result<Plan> {
    let applied = db.sync(schema)?;
    let left = db.plan(schema)?;
    assert!(left.is_empty(), "after:\n{applied}\nthere is still:\n{left}");
    db.check(schema).map(|()| applied)
}

fn a_release_is_synced_and_the_one_before_it_keeps_working(t: &Fixture) -> Outcome {
    let (db, before) = (&t.db, t.db.scoped());
    old::fill(&before)?;
    refused(
        db.check(&new::schema()),
        ErrorKind::Schema,
        &["add the column `author`.`prize`", "rename the table `author`"],
    );
    refused(db.create_tables(&new::schema()), ErrorKind::Schema, &["Writer", "still called `author`"]);
    let plan = db.plan(&new::schema())?;
    assert_eq!(converge(db, &new::schema())?, plan);
    new::verify(db)?;
    let long =
        new::NewWriter { full_name: "Augusta Ada King".into(), born: Some(1), prize: String::new(), shelf: None };
    assert_eq!(new::Writer::insert(db, &long)?, 4, "the counter is kept");

    assert!(converge(&before, &old::schema())?.is_empty());
    assert_eq!(old::Author::insert(&before, &old::NewAuthor { name: "Cy".into(), born: 1 })?, 5);
    old::Author::delete(&before, 1)?;
    assert_eq!(new::Book::count(db)?, 1);
    assert!(db.plan(&new::schema())?.is_empty());
    Ok(())
}

fn a_plan_reads_as_a_review_and_runs_as_a_script(t: &Fixture) -> Outcome {
    old::fill(&t.db)?;
    let plan = t.db.plan(&new::schema())?;
    let review = plan.to_string();
    for words in [
        "add the column `author`.`prize` [safe]",
        "add a unique index on `author` (`name`) [depends on the data: 0 rows are in the way]",
        "RENAME COLUMN",
    ] {
        assert!(review.contains(words), "{review}");
    }
    let json = serde_json::to_value(&plan)?;
    assert_eq!(json["steps"].as_array().unwrap().last().unwrap()["risk"], "safe");
    t.db.execute_script(&serde_json::from_value::<Plan>(json)?.to_script())?;
    new::verify(&t.db)?;
    assert_eq!(old::Author::count(&t.db)?, 2);
    Ok(())
}

fn every_column_type_is_as_planned_after_a_sync(t: &Fixture) -> Outcome {
    #[derive(Source)]
    #[source(table = "defaults")]
    struct Bare {
        given: i32,
    }
    converge(&t.db, &schema![Bare])?;
    Bare::insert(&t.db, &Bare { given: 1 })?;
    converge(&t.db, &schema![crate::property::Sample, crate::derive::Defaults])?;
    assert_eq!(crate::derive::Defaults::all(&t.db)?.len(), 1);
    Ok(())
}

on_every_backend!(
    a_release_is_synced_and_the_one_before_it_keeps_working,
    a_plan_reads_as_a_review_and_runs_as_a_script,
    every_column_type_is_as_planned_after_a_sync,
);
