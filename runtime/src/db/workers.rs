//! The threads on which async code's calls run: at most one for each connection. Other calls wait in a queue.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Mutex};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

use super::options::Limits;
use super::pool::exhausted;
use super::{Db, PoolStats, lock};
use crate::error::{Error, ErrorKind, Result};

/// A thread without work ends after this.
const LINGER: Duration = Duration::from_secs(10);

/// It is given an error if it is not to run.
type Job = Box<dyn FnOnce(Result<()>) + Send>;

pub(crate) struct Workers(Arc<Shared>);

struct Shared {
    limits: Limits,
    queue: Mutex<Queue>,
}

#[derive(Default)]
struct Queue {
    /// Each with the time at which it gives up.
    jobs: VecDeque<(Instant, Job)>,
    threads: usize,
    /// The one that worked last is woken first, since its caches are warm.
    idle: Vec<Thread>,
    /// A thread ends the jobs that have waited for too long.
    watched: bool,
    timeouts: u64,
    ended: bool,
}

impl Workers {
    pub fn new(limits: Limits) -> Self {
        Self(Arc::new(Shared { limits, queue: Mutex::default() }))
    }

    pub fn added_to(&self, stats: PoolStats) -> PoolStats {
        let queue = lock(&self.0.queue);
        PoolStats {
            waiting: stats.waiting + queue.jobs.len(),
            checkout_timeouts: stats.checkout_timeouts + queue.timeouts,
            ..stats
        }
    }

    fn submit(&self, job: Job) {
        let mut queue = lock(&self.0.queue);
        queue.jobs.push_back((Instant::now() + self.0.limits.checkout_timeout, job));
        if let Some(worker) = queue.idle.pop() {
            drop(queue);
            worker.unpark();
        } else if queue.threads < self.0.limits.connections && self.spawn("rowsmith-worker", Shared::serve) {
            queue.threads += 1;
        } else if queue.threads == 0 {
            queue.jobs.clear();
        } else if !queue.watched {
            queue.watched = self.spawn("rowsmith-queue", Shared::watch);
        }
    }

    fn spawn(&self, name: &str, body: fn(&Shared)) -> bool {
        let shared = Arc::clone(&self.0);
        std::thread::Builder::new().name(name.to_owned()).spawn(move || body(&shared)).is_ok()
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        let mut queue = lock(&self.0.queue);
        queue.ended = true;
        for thread in &queue.idle {
            thread.unpark();
        }
    }
}

impl Shared {
    fn next(&self) -> Option<Job> {
        let mut queue = lock(&self.queue);
        let mut since = None;
        loop {
            if let Some((_, job)) = queue.jobs.pop_front() {
                return Some(job);
            }
            let me = thread::current();
            let left = LINGER.saturating_sub(since.get_or_insert_with(Instant::now).elapsed());
            if queue.ended || left.is_zero() {
                queue.threads -= 1;
                return None;
            }
            queue.idle.push(me.clone());
            drop(queue);
            thread::park_timeout(left);
            queue = lock(&self.queue);
            queue.idle.retain(|other| other.id() != me.id());
        }
    }

    fn serve(&self) {
        while let Some(job) = self.next() {
            job(Ok(()));
        }
    }

    fn watch(&self) {
        loop {
            let mut queue = lock(&self.queue);
            let Some(left) = queue.jobs.front().map(|(deadline, _)| deadline.saturating_duration_since(Instant::now()))
            else {
                queue.watched = false;
                return;
            };
            let late = left.is_zero().then(|| queue.jobs.pop_front()).flatten();
            queue.timeouts += u64::from(late.is_some());
            drop(queue);
            match late {
                Some((_, job)) => job(Err(exhausted(self.limits))),
                None => std::thread::sleep(left.min(Duration::from_secs(1))),
            }
        }
    }
}

impl Db {
    /// Runs `work` on one of this pool's threads, so that async code does not block.
    ///
    /// Callers beyond `max_connections` wait without a thread, for at most the `checkout_timeout`. If the future
    /// is dropped, work that has not begun never does, and work that has begun runs to its end: a transaction
    /// commits or rolls back as it would have. A panic in `work` goes on in the caller.
    ///
    /// ```
    /// # use rowsmith::prelude::*;
    /// # #[derive(Source)]
    /// # struct User { #[source(key)] id: i64 }
    /// async fn user(db: &Db, id: i64) -> rowsmith::Result<Option<User>> {
    ///     db.run(move |db| User::get(db, id)).await
    /// }
    /// ```
    pub async fn run<T: Send + 'static, E: From<Error> + Send + 'static>(
        &self,
        work: impl FnOnce(&Self) -> Result<T, E> + Send + 'static,
    ) -> Result<T, E> {
        let (sender, receiver) = tokio::sync::oneshot::channel();
        let db = self.clone();
        let subscriber = tracing::dispatcher::get_default(Clone::clone);
        let span = tracing::Span::current();
        self.pool.workers.submit(Box::new(move |allowed| {
            if !sender.is_closed() {
                let traced = move || tracing::dispatcher::with_default(&subscriber, || span.in_scope(|| work(&db)));
                let _ =
                    sender.send(catch_unwind(AssertUnwindSafe(|| allowed.map_err(E::from).and_then(|()| traced()))));
            }
        }));
        let done = receiver.await.map_err(|_| Error::new(ErrorKind::Io, "no thread could be started for the call"))?;
        done.unwrap_or_else(|panic| resume_unwind(panic))
    }
}
