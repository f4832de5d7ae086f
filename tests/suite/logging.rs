//! Statements as `tracing` events.

use rowsmith::prelude::*;
use rowsmith_tests::models::*;
use rowsmith_tests::{logged, spans};

use super::handles::{Db, Fixture};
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

fn each_statement_is_a_span_with_its_rows(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item]);
    Item::insert_many(db, &items(1..=3))?;
    for (fields, expected) in [
        (spans(|| Item::all(db).map(drop))?, "rows=3"),
        (spans(|| Item::delete_where(db, Item::ID.le(2)).map(drop))?, "rows=2"),
        (spans(|| Item::insert(db, &item(3)).map(drop).or(Ok(())))?, "error=UniqueViolation"),
    ] {
        assert!(fields.starts_with("sql=") && fields.contains(expected), "{fields}");
    }
    Ok(())
}

fn a_slow_statement_is_a_warning_without_its_values(t: &Fixture) -> Outcome {
    for (limit, warnings) in [("1h", 0), ("0s", 1)] {
        let db = Db::open(format!("{}?slow_statement={limit}", t.url))?;
        let lines = logged(|| db.fetch::<String>("SELECT 'secret'", ()).map(drop))?;
        let slow: Vec<_> = lines.iter().filter(|line| line.contains("slow statement")).collect();
        assert_eq!(slow.len(), warnings);
        assert!(slow.iter().all(|line| line.contains("rows=1") && !line.contains("secret")), "{slow:?}");
    }
    Ok(())
}

on_every_backend!(
    each_statement_is_an_event_without_its_values,
    each_statement_is_a_span_with_its_rows,
    a_slow_statement_is_a_warning_without_its_values,
);
