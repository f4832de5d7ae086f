//! Statements as `tracing` events.

use rowsmith::prelude::*;
use rowsmith_tests::models::*;
use rowsmith_tests::{Fixture, logged};

use crate::Outcome;

fn each_statement_is_an_event_without_its_values(t: &Fixture) -> Outcome {
    let db = t.with(schema![User]);
    // The first write may look up the table's columns.
    User::insert(db, &user("first", 1)).and_then(|id| User::delete(db, id))?;
    let lines = logged(|| {
        db.transaction(|tx| User::insert(tx, &user("secret", 1)))?;
        assert!(User::insert(db, &user("secret", 1)).is_err());
        db.execute("UPDATE users SET full_name = 'secret'", ())?;
        User::query().filter(User::NAME.eq("secret")).stream(db)?.try_for_each(|row| row.map(drop))
    })?;
    let expected = ["params=0", "rows_written=1", "COMMIT", "error=UniqueViolation", "full_name = '?'", "SELECT"];
    assert_eq!(lines.len(), expected.len(), "{lines:#?}");
    for (line, words) in lines.iter().zip(expected) {
        assert!(line.contains(words) && !line.contains("secret"), "{line}");
    }
    Ok(())
}

on_every_backend!(each_statement_is_an_event_without_its_values);
