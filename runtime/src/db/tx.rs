//! Transactions.

use std::cell::{RefCell, RefMut};
use std::fmt;
use std::rc::Rc;
use std::sync::Arc;

use super::link::{abandoned, after_doom};
use super::pool::Pool;
use super::{Access, Call, Conn, Db, Handle, Lease, Names, Operation, RowChannel, Scope, Sink};
use crate::dialect::Isolation;
use crate::error::{Error, ErrorKind, Result};
use crate::wait::{self, block_on};

thread_local! {
    /// The pools on which this thread has a blocking transaction open.
    static OPEN: RefCell<Vec<*const Pool>> = const { RefCell::new(Vec::new()) };
    /// The pools whose awaited transactions have their closures polled by this thread at this moment.
    static POLLED: RefCell<Vec<*const Pool>> = const { RefCell::new(Vec::new()) };
}

/// Marks the calls that the closure of an awaited transaction makes, until this is dropped.
#[cfg(feature = "tokio")]
pub(super) struct WithinClosure(());

#[cfg(feature = "tokio")]
impl WithinClosure {
    pub fn of(db: &Db) -> Self {
        POLLED.with_borrow_mut(|polled| polled.push(Arc::as_ptr(&db.pool)));
        Self(())
    }
}

#[cfg(feature = "tokio")]
impl Drop for WithinClosure {
    fn drop(&mut self) {
        POLLED.with_borrow_mut(Vec::pop);
    }
}

#[inline]
pub(crate) fn would_wait_for_itself(pool: &Pool, access: Access) -> bool {
    let is_exclusive = pool.limits.connections == 1 || access == Access::Write && pool.syntax.has_one_writer();
    let is_among = |pools: &RefCell<Vec<*const Pool>>| pools.borrow().contains(&std::ptr::from_ref(pool));
    is_exclusive
        && (POLLED.try_with(is_among) == Ok(true) || !wait::is_awaited() && OPEN.try_with(is_among) == Ok(true))
}

pub(crate) fn check_can_wait(pool: &Pool, access: Access) -> Result<()> {
    if would_wait_for_itself(pool, access) {
        let problem = "this call would wait for a transaction that its own thread or task has open; pass it the `Tx`, not the `Db`";
        return Err(Error::new(ErrorKind::InvalidQuery, problem));
    }
    Ok(())
}

#[cold]
pub(super) fn unavailable() -> Error {
    Error::new(
        ErrorKind::Connection,
        "the transaction's connection is busy with another statement, or was lost by a stream",
    )
}

/// Who has a transaction's connection. A depth is 1 for the transaction, and one more for each savepoint within it.
#[derive(Default)]
pub(crate) struct Holder {
    pub(super) lease: Option<Lease>,
    /// It has the connection until the next statement needs that.
    pub(super) stream: Option<Arc<RowChannel>>,
    /// Its connection was closed, after a statement had to be cancelled.
    was_cancelled: bool,
}

impl Holder {
    #[inline]
    pub(super) async fn reclaim(&mut self) {
        if let Some(stream) = &self.stream {
            self.lease = stream.reclaim().await;
            self.stream = None;
        }
    }

    #[inline]
    pub(super) fn conn(&mut self) -> Result<&mut Conn> {
        self.lease
            .as_deref_mut()
            .ok_or_else(|| if self.was_cancelled { after_doom(&abandoned()) } else { unavailable() })
    }

    /// After a call. Such a transaction is lost, and closing its connection frees its locks.
    #[cfg(feature = "tokio")]
    pub(super) fn end_if_cancelled(&mut self) {
        self.was_cancelled |= self.lease.take_if(|lease| lease.link.is_spoilt).is_some();
    }

    /// Returns its depth.
    pub(super) async fn set_savepoint(&mut self) -> Result<usize> {
        self.reclaim().await;
        let link = &mut self.conn()?.link;
        link.begin(None).await.map(|()| link.depth())
    }

    pub(super) async fn commit(&mut self, depth: usize) -> Result<()> {
        // A panic that was caught inside may have left a savepoint behind.
        self.roll_back(depth + 1).await;
        let link = &mut self.conn()?.link;
        if link.depth() != depth {
            return Err(Error::new(
                ErrorKind::InvalidQuery,
                "the savepoint was rolled back, since another was dropped beside it",
            ));
        }
        let done = link.commit().await;
        self.roll_back(depth).await;
        done
    }

    /// Undoes all that is open at this depth or deeper. With the transaction itself, the connection goes back to its pool.
    pub(super) async fn roll_back(&mut self, depth: usize) {
        if let Some(stream) = self.stream.as_ref().filter(|_| depth == 1) {
            stream.abandon_if_unwanted();
        }
        self.reclaim().await;
        let Some(lease) = &mut self.lease else { return };
        while lease.link.depth() >= depth {
            lease.link.rollback().await;
        }
        if depth == 1 {
            lease.link.tidy().await;
            self.lease = None;
        }
    }

    pub(super) async fn may_succeed_again(&mut self) -> bool {
        self.reclaim().await;
        self.conn().is_ok_and(|conn| conn.link.may_succeed_again())
    }
}

/// Begins a transaction, and keeps its connection.
pub(super) struct Begin {
    isolation: Option<Isolation>,
    reads_only: bool,
    pub holder: Holder,
}

impl Begin {
    pub fn new(db: &Db, isolation: Option<Isolation>) -> Self {
        Self { isolation, reads_only: db.reads_only, holder: Holder::default() }
    }
}

impl Operation for Begin {
    fn access(&self) -> Access {
        if self.reads_only { Access::Read } else { Access::Write }
    }

    fn scope(&self) -> Scope {
        Scope::Connection
    }

    async fn attempt(&mut self, call: &mut Call<'_>, _names: &Names, _sink: &mut impl Sink) -> Result<u64> {
        let link = &mut call.conn()?.link;
        if self.reads_only {
            link.begin_read_only().await?;
        } else {
            link.begin(self.isolation).await?;
        }
        self.holder.lease = Some(call.take_lease()?);
        Ok(0)
    }
}

/// Refuses a handle whose statements cannot be part of a transaction on `own`.
pub(super) fn check_same_pool(own: &Db, other: &Db) -> Result<()> {
    if Arc::ptr_eq(&own.pool, &other.pool) {
        return Ok(());
    }
    let problem = "that `Db` has other connections, so it cannot take part in this transaction";
    Err(Error::new(ErrorKind::InvalidQuery, problem))
}

/// An open transaction. Pass it wherever a [`Db`] goes.
///
/// ```
/// # use rowsmith::prelude::*;
/// # let db = Db::open("sqlite::memory:")?;
/// # db.execute("CREATE TABLE stock (items INTEGER)", ())?;
/// db.transaction(|tx| {
///     tx.execute("INSERT INTO stock VALUES (?)", (5,))?;
///     tx.execute("UPDATE stock SET items = items - 1", ())
/// })?;
/// # Ok::<(), rowsmith::Error>(())
/// ```
#[must_use = "a transaction is rolled back unless it is committed"]
pub struct Tx {
    pub(super) db: Db,
    holder: Rc<RefCell<Holder>>,
    /// The depth that is rolled back when this is dropped, if it is this handle's to end.
    ends: Option<usize>,
}

impl Db {
    /// Begins a transaction that lasts until [`Tx::commit`]. Dropped without that, it is rolled back.
    ///
    /// ```
    /// # use rowsmith::prelude::*;
    /// # let db = Db::open("sqlite::memory:")?;
    /// # db.execute("CREATE TABLE stock (items INTEGER)", ())?;
    /// let tx = db.begin()?;
    /// tx.execute("INSERT INTO stock VALUES (?)", (5,))?;
    /// tx.commit()?;
    /// # Ok::<(), rowsmith::Error>(())
    /// ```
    pub fn begin(&self) -> Result<Tx> {
        Handle::of_db(self).begin(None)
    }

    /// As [`begin`](Self::begin), at an isolation level other than the database's default.
    pub fn begin_with(&self, isolation: Isolation) -> Result<Tx> {
        Handle::of_db(self).begin(Some(isolation))
    }
}

impl Tx {
    pub(super) fn new(db: &Db, holder: Holder) -> Self {
        let _ = OPEN.try_with(|open| open.borrow_mut().push(Arc::as_ptr(&db.pool)));
        Self { db: db.clone(), holder: Rc::new(RefCell::new(holder)), ends: Some(1) }
    }

    /// Stores what the transaction has done. If that fails, it is rolled back, unless the error is an
    /// [`ErrorKind::OutcomeUnknown`].
    pub fn commit(self) -> Result<()> {
        let Some(depth) = self.ends else { return Ok(()) };
        block_on(self.holder()?.commit(depth))
    }

    /// Undoes what the transaction has done, as dropping it does. If the connection fails meanwhile, it is closed, which
    /// has the same effect.
    pub fn rollback(self) -> Result<()> {
        let Some(depth) = self.ends else { return Ok(()) };
        block_on(self.holder()?.roll_back(depth));
        Ok(())
    }

    /// Runs `work` in this same transaction under the names of `db`, a [scoped](Db::scoped) handle on the same
    /// connections. That makes a change to the tables of several tenants or months all or nothing.
    pub fn with_names<T, E: From<Error>>(&self, db: &Db, work: impl FnOnce(&Self) -> Result<T, E>) -> Result<T, E> {
        check_same_pool(&self.db, db)?;
        work(&Self { db: db.clone(), holder: Rc::clone(&self.holder), ends: None })
    }

    pub(super) fn savepoint(&self) -> Result<Self> {
        let depth = block_on(self.holder()?.set_savepoint())?;
        Ok(Self { db: self.db.clone(), holder: Rc::clone(&self.holder), ends: Some(depth) })
    }

    #[inline]
    pub(super) fn holder(&self) -> Result<RefMut<'_, Holder>> {
        self.holder.try_borrow_mut().map_err(|_| unavailable())
    }
}

// After an error and after a panic alike.
impl Drop for Tx {
    fn drop(&mut self) {
        if let (Some(depth), Ok(mut holder)) = (self.ends, self.holder()) {
            block_on(holder.roll_back(depth));
        }
        if self.ends == Some(1) {
            let _ = OPEN.try_with(|open| {
                let mut open = open.borrow_mut();
                open.iter().rposition(|pool| *pool == Arc::as_ptr(&self.db.pool)).map(|at| open.remove(at))
            });
        }
    }
}

impl fmt::Debug for Tx {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Tx").field(&self.db).finish()
    }
}
