//! Listening to the statements that Rowsmith sends.

use std::fmt::{Debug, Write};
use std::sync::{Arc, Mutex, Once};

use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Metadata, Subscriber};

struct Listener(Option<Box<dyn Fn(String) + Send + Sync>>);

impl Subscriber for Listener {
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
        self.0.as_ref().unwrap()(line);
    }

    fn new_span(&self, _: &Attributes<'_>) -> Id {
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}

    fn record_follows_from(&self, _: &Id, _: &Id) {}

    fn enter(&self, _: &Id) {}

    fn exit(&self, _: &Id) {}
}

/// Calls `each` with a line after each statement that `work` sends.
pub fn listening<T>(each: impl Fn(String) + Send + Sync + 'static, work: impl FnOnce() -> T) -> T {
    // With no global subscriber, another test's thread could switch a call site off for all threads.
    static GLOBAL: Once = Once::new();
    GLOBAL.call_once(|| tracing::subscriber::set_global_default(Listener(None)).unwrap());
    tracing::subscriber::with_default(Listener(Some(Box::new(each))), work)
}

/// A line for each statement that `work` sends.
pub fn logged(work: impl FnOnce() -> rowsmith::Result<()>) -> rowsmith::Result<Vec<String>> {
    let lines = Arc::new(Mutex::new(Vec::new()));
    let shared = Arc::clone(&lines);
    listening(move |line| shared.lock().unwrap().push(line), work)?;
    Ok(lines.lock().unwrap().clone())
}
