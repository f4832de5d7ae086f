//! Ends a statement that runs for too long.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// The steps of SQLite's machine between two looks at the clock.
const STEPS: i32 = 10_000;

pub(super) struct Timer {
    epoch: Instant,
    /// In milliseconds since `epoch`.
    started: Arc<AtomicU64>,
}

impl Timer {
    pub fn install(conn: &mut rusqlite::Connection, timeout: Duration) -> rusqlite::Result<Self> {
        let epoch = Instant::now();
        let started = Arc::new(AtomicU64::new(0));
        let timer = Self { epoch, started: Arc::clone(&started) };
        conn.progress_handler(
            STEPS,
            Some(move || epoch.elapsed() > Duration::from_millis(started.load(Relaxed)) + timeout),
        )
        .map(|()| timer)
    }

    pub fn start(&self) {
        self.started.store(self.epoch.elapsed().as_millis() as u64, Relaxed);
    }
}
