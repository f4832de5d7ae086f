//! Statements as `tracing` events.

use std::fmt::{Debug, Write};
use std::sync::{Arc, Mutex, Once};

use rowsmith::prelude::*;
use rowsmith_tests::Fixture;
use rowsmith_tests::models::*;
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Metadata, Subscriber};

use crate::Outcome;

/// Without lines, it listens to nothing.
struct Log(Option<Arc<Mutex<Vec<String>>>>);

impl Subscriber for Log {
    fn register_callsite(&self, _: &'static Metadata<'static>) -> tracing::subscriber::Interest {
        tracing::subscriber::Interest::sometimes()
    }

    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        self.0.is_some() && metadata.target() == "rowsmith::sql"
    }

    fn event(&self, event: &Event<'_>) {
        let mut line = String::new();
        event.record(&mut |field: &tracing::field::Field, value: &dyn Debug| {
            write!(line, "{field}={value:?} ").unwrap()
        });
        self.0.as_ref().unwrap().lock().unwrap().push(line);
    }

    fn new_span(&self, _: &Attributes<'_>) -> Id {
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}

    fn record_follows_from(&self, _: &Id, _: &Id) {}

    fn enter(&self, _: &Id) {}

    fn exit(&self, _: &Id) {}
}

/// A line for each statement that `work` sends.
pub fn logged(work: impl FnOnce() -> rowsmith::Result<()>) -> rowsmith::Result<Vec<String>> {
    // With no global subscriber, another test's thread could switch a call site off for all threads.
    static GLOBAL: Once = Once::new();
    GLOBAL.call_once(|| tracing::subscriber::set_global_default(Log(None)).unwrap());
    let lines = Arc::default();
    tracing::subscriber::with_default(Log(Some(Arc::clone(&lines))), work)?;
    Ok(lines.lock().unwrap().clone())
}

fn each_statement_is_an_event_without_its_values(t: &Fixture) -> Outcome {
    let db = t.with(schema![User]);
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
