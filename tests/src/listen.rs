//! Listening to the statements that Rowsmith sends.

use std::fmt::{Debug, Write};
use std::sync::{Arc, Mutex, Once};

use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Metadata, Subscriber};

#[derive(Default)]
struct Listener {
    each: Option<Box<dyn Fn(String) + Send + Sync>>,
    /// The fields of all spans, one after another.
    spans: Arc<Mutex<String>>,
}

impl Subscriber for Listener {
    fn register_callsite(&self, _: &'static Metadata<'static>) -> tracing::subscriber::Interest {
        tracing::subscriber::Interest::sometimes()
    }

    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        self.each.is_some() && metadata.target() == "rowsmith::sql"
    }

    fn event(&self, event: &Event<'_>) {
        let mut line = String::new();
        event.record(&mut |field: &tracing::field::Field, value: &dyn Debug| {
            write!(line, "{field}={value:?} ").unwrap()
        });
        self.each.as_ref().unwrap()(line);
    }

    fn new_span(&self, span: &Attributes<'_>) -> Id {
        self.record(&Id::from_u64(1), &Record::new(span.values()));
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, values: &Record<'_>) {
        values.record(&mut |field: &tracing::field::Field, value: &dyn Debug| {
            write!(self.spans.lock().unwrap(), "{field}={value:?} ").unwrap()
        });
    }

    fn record_follows_from(&self, _: &Id, _: &Id) {}

    fn enter(&self, _: &Id) {}

    fn exit(&self, _: &Id) {}
}

/// Calls `each` with a line after each statement that `work` sends.
pub fn listening<T>(each: impl Fn(String) + Send + Sync + 'static, work: impl FnOnce() -> T) -> T {
    with_listener(Listener { each: Some(Box::new(each)), ..Listener::default() }, work)
}

/// The fields of the spans of the statements that `work` sends.
pub fn spans(work: impl FnOnce() -> rowsmith::Result<()>) -> rowsmith::Result<String> {
    let spans = Arc::default();
    with_listener(Listener { each: Some(Box::new(drop)), spans: Arc::clone(&spans) }, work)?;
    Ok(spans.lock().unwrap().clone())
}

fn with_listener<T>(listener: Listener, work: impl FnOnce() -> T) -> T {
    // With no global subscriber, another test's thread could switch a call site off for all threads.
    static GLOBAL: Once = Once::new();
    GLOBAL.call_once(|| tracing::subscriber::set_global_default(Listener::default()).unwrap());
    tracing::subscriber::with_default(listener, work)
}

/// A line for each statement that `work` sends.
pub fn logged(work: impl FnOnce() -> rowsmith::Result<()>) -> rowsmith::Result<Vec<String>> {
    let lines = Arc::new(Mutex::new(Vec::new()));
    let shared = Arc::clone(&lines);
    listening(move |line| shared.lock().unwrap().push(line), work)?;
    Ok(lines.lock().unwrap().clone())
}
