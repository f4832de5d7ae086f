//! Ends a statement that runs for too long, or that nobody waits for any more.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::wait;

/// The steps of SQLite's machine between two looks at the clock.
const STEPS: i32 = 10_000;

pub(super) struct Timer {
    epoch: Instant,
    /// In milliseconds since `epoch`, if there is a timeout.
    started: Option<Arc<AtomicU64>>,
    lock_timeout: Duration,
    /// The last statement was an awaited one.
    waits_as_task: bool,
}

thread_local! {
    /// When the present statement stops waiting for a lock. SQLite's callback takes no data.
    static GIVES_UP: Cell<Option<Instant>> = const { Cell::new(None) };
}

fn wait_for_lock(attempts: i32) -> bool {
    std::thread::sleep(Duration::from_millis(attempts.clamp(1, 10) as u64));
    !wait::is_abandoned() && GIVES_UP.get().is_some_and(|deadline| Instant::now() < deadline)
}

impl Timer {
    pub fn install(
        conn: &mut rusqlite::Connection,
        timeout: Option<Duration>,
        lock_timeout: Duration,
    ) -> rusqlite::Result<Self> {
        let epoch = Instant::now();
        let started = timeout.map(|_| Arc::new(AtomicU64::new(0)));
        let limit = started.clone().zip(timeout);
        let must_end = move || {
            let is_late = limit.as_ref().is_some_and(|(started, timeout)| {
                epoch.elapsed() > Duration::from_millis(started.load(Relaxed)) + *timeout
            });
            is_late || wait::is_abandoned()
        };
        conn.progress_handler(STEPS, Some(must_end))?;
        Ok(Self { epoch, started, lock_timeout, waits_as_task: false })
    }

    #[inline]
    pub fn start(&mut self, conn: &mut rusqlite::Connection) -> rusqlite::Result<()> {
        if let Some(started) = &self.started {
            started.store(self.epoch.elapsed().as_millis() as u64, Relaxed);
        }
        let waited_as_task = std::mem::replace(&mut self.waits_as_task, wait::is_awaited());
        if self.waits_as_task {
            GIVES_UP.set(Some(Instant::now() + self.lock_timeout));
        }
        match (waited_as_task, self.waits_as_task) {
            (false, true) => conn.busy_handler(Some(wait_for_lock)),
            (true, false) => conn.busy_timeout(self.lock_timeout),
            _ => Ok(()),
        }
    }
}
