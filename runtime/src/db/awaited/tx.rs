//! Transactions that are awaited.

use std::fmt;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use tokio::sync::{Mutex, MutexGuard};

use super::{AsyncDb, Buffer};
use crate::db::handle::Within;
use crate::db::link::abandoned;
use crate::db::tx::{Begin, Holder, WithinClosure, check_same_pool};
use crate::db::{Call, Db, Handle};
use crate::dialect::Isolation;
use crate::error::{Error, ErrorKind, Result};
use crate::wait::{self, Task};

struct Shared {
    /// Calls get it in the order in which they began. One that was dropped keeps it until it has come to an end.
    holder: Mutex<Holder>,
    has_dropped_write: Arc<AtomicBool>,
    /// The least depth whose handle was dropped while it was open. The next call rolls that back.
    dropped_depth: AtomicUsize,
}

/// A transaction, or one of its savepoints.
#[derive(Clone)]
pub(in crate::db) struct Level {
    shared: Arc<Shared>,
    depth: usize,
}

impl Level {
    pub(super) fn witness(&self) -> Arc<AtomicBool> {
        Arc::clone(&self.shared.has_dropped_write)
    }

    /// Waits for the earlier calls, and deals with what was dropped since.
    async fn lock(&self) -> Result<MutexGuard<'_, Holder>> {
        let mut holder = self.shared.holder.lock().await;
        if wait::is_abandoned() {
            return Err(abandoned());
        }
        let dropped = self.shared.dropped_depth.swap(usize::MAX, Relaxed);
        if dropped != usize::MAX {
            holder.roll_back(dropped).await;
        }
        if self.shared.has_dropped_write.load(Relaxed) {
            holder.reclaim().await;
            let cause = Error::new(ErrorKind::Timeout, "a write was dropped before its end");
            holder.conn()?.link.doom(&cause);
        }
        Ok(holder)
    }

    /// As `lock`, for a statement. One of another task would be undone with a savepoint that it knows nothing of.
    pub(super) async fn enter(&self) -> Result<MutexGuard<'_, Holder>> {
        let mut holder = self.lock().await?;
        holder.reclaim().await;
        if holder.conn()?.link.depth() != self.depth {
            let problem =
                "a savepoint is open in this transaction; until it ends, use the `tx` that its closure was given";
            return Err(Error::new(ErrorKind::InvalidQuery, problem));
        }
        Ok(holder)
    }
}

/// An open transaction whose calls are awaited. Pass it wherever an [`AsyncDb`] goes.
///
/// Calls that are awaited together run one after another. If a write is dropped before its end, all later calls fail, and
/// so does the commit.
///
/// ```
/// # use rowsmith::prelude::*;
/// # #[derive(Source)]
/// # struct Order { #[source(key)] id: i64 }
/// # async fn send_mail() {}
/// async fn place(db: &AsyncDb, order: &Order) -> rowsmith::Result<()> {
///     let tx = db.begin().await?;
///     Order::insert(&tx, order).await?;
///     send_mail().await;
///     tx.commit().await
/// }
/// ```
#[must_use = "a transaction is rolled back unless it is committed"]
pub struct AsyncTx {
    db: Db,
    pub(super) level: Level,
    /// Dropping it rolls its level back.
    is_open: bool,
}

impl AsyncTx {
    pub(super) async fn begin(db: &Db, isolation: Option<Isolation>) -> Result<Self> {
        let db = db.clone();
        // If nobody waits for it any more, the transaction is dropped with the task's answer, and so rolled back.
        Task::new(async move {
            let mut begin = Begin::new(&db, isolation);
            Call::new(&db, None).perform(&mut begin, &mut Buffer::default()).await?;
            let holder = Mutex::new(begin.holder);
            let shared = Shared { holder, has_dropped_write: Arc::default(), dropped_depth: usize::MAX.into() };
            Ok(Self { db, level: Level { shared: Arc::new(shared), depth: 1 }, is_open: true })
        })
        .await
    }

    pub(crate) async fn savepoint(&self) -> Result<Self> {
        let outer = self.level.clone();
        let inner = Level { depth: outer.depth + 1, ..outer.clone() };
        // It is there from the start, so that its savepoint is undone wherever this future is dropped.
        let mut tx = Self { db: self.db.clone(), level: inner, is_open: true };
        let set = Task::new(async move { outer.enter().await?.set_savepoint().await }).await;
        tx.is_open = set.is_ok();
        set.map(|_| tx)
    }

    pub(crate) fn handle(&self) -> Handle<'_> {
        Handle { db: &self.db, within: Within::AsyncTx(self) }
    }

    /// Stores what the transaction has done. If that fails, it is rolled back, unless the error is an
    /// [`ErrorKind::OutcomeUnknown`]. If this future is dropped half-way, the transaction ends in one way or the other.
    pub async fn commit(mut self) -> Result<()> {
        let level = self.level.clone();
        // A savepoint that may have been released can no longer be undone alone.
        let witness = (level.depth > 1).then(|| level.witness());
        let done = Task::new(async move { level.lock().await?.commit(level.depth).await }).telling(witness).await;
        self.is_open = done.is_err();
        done
    }

    /// Undoes what the transaction has done. Dropping it does the same, without waiting for that.
    pub async fn rollback(mut self) -> Result<()> {
        self.rolling_back().await?;
        self.is_open = false;
        Ok(())
    }

    fn rolling_back(&self) -> Task<()> {
        let level = self.level.clone();
        Task::new(async move {
            let mut holder = level.shared.holder.lock().await;
            holder.roll_back(level.depth).await;
            Ok(())
        })
    }

    /// As [`Tx::with_names`](crate::Tx::with_names).
    pub async fn with_names<T, E: From<Error>>(
        &self,
        db: &AsyncDb,
        work: impl AsyncFnOnce(&Self) -> Result<T, E>,
    ) -> Result<T, E> {
        check_same_pool(&self.db, db.blocking())?;
        work(&Self { db: db.blocking().clone(), level: self.level.clone(), is_open: false }).await
    }

    /// Runs `work`, and commits or rolls back as its result says.
    pub(crate) async fn run<T, E: From<Error>>(self, work: impl AsyncFnOnce(&Self) -> Result<T, E>) -> Result<T, E> {
        let done = self.within(work).await;
        self.end(done).await
    }

    pub(super) async fn within<T>(&self, work: impl AsyncFnOnce(&Self) -> T) -> T {
        let mut work = pin!(work(self));
        poll_fn(|context| {
            let _within = WithinClosure::of(&self.db);
            work.as_mut().poll(context)
        })
        .await
    }

    pub(super) async fn end<T, E: From<Error>>(self, done: Result<T, E>) -> Result<T, E> {
        if done.is_ok() {
            self.commit().await?;
        } else {
            // The error that caused this is the one to tell.
            let _ = self.rollback().await;
        }
        done
    }

    pub(super) async fn may_succeed_again(&self) -> bool {
        let level = self.level.clone();
        Task::new(async move { Ok(level.lock().await?.may_succeed_again().await) }).await.unwrap_or(false)
    }
}

impl Drop for AsyncTx {
    fn drop(&mut self) {
        match self.level.depth {
            _ if !self.is_open => {}
            // Without a runtime the connection is closed, which rolls back too.
            1 => wait::detach(self.rolling_back()),
            depth => drop(self.level.shared.dropped_depth.fetch_min(depth, Relaxed)),
        }
    }
}

impl fmt::Debug for AsyncTx {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("AsyncTx").field(&self.db).finish()
    }
}
