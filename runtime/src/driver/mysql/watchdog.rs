//! `statement_timeout` on MySQL, whose own limit holds only for `SELECT`. A thread watches the clock, and has a
//! statement killed through another connection.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};
use std::time::{Duration, Instant};

#[derive(Default)]
struct Watch {
    deadline: Option<Instant>,
    has_killed: bool,
}

pub(super) struct Watchdog {
    timeout: Duration,
    /// The thread holds this while it kills, so that the next statement cannot start and be hit.
    watch: Arc<Mutex<Watch>>,
    /// Dropping it ends the thread.
    _alive: mpsc::Sender<()>,
}

fn lock(watch: &Mutex<Watch>) -> MutexGuard<'_, Watch> {
    watch.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Watchdog {
    pub fn spawn(timeout: Duration, kill: impl Fn() + Send + 'static) -> std::io::Result<Self> {
        let (alive, ended) = mpsc::channel();
        let watch = Arc::new(Mutex::new(Watch::default()));
        let shared = Arc::clone(&watch);
        std::thread::Builder::new().name("rowsmith-timeout".to_owned()).spawn(move || {
            // A statement that starts during a pause has its deadline after that pause, so nobody needs to wake this.
            let mut pause = timeout;
            while ended.recv_timeout(pause) == Err(mpsc::RecvTimeoutError::Timeout) {
                let mut watch = lock(&shared);
                pause = watch.deadline.map_or(timeout, |deadline| deadline.saturating_duration_since(Instant::now()));
                if pause.is_zero() {
                    kill();
                    *watch = Watch { deadline: None, has_killed: true };
                }
            }
        })?;
        Ok(Self { timeout, watch, _alive: alive })
    }

    pub fn start(&self) {
        lock(&self.watch).deadline = Some(Instant::now() + self.timeout);
    }

    /// Returns whether it has killed since the start.
    pub fn stop(&self) -> bool {
        std::mem::take(&mut *lock(&self.watch)).has_killed
    }
}
