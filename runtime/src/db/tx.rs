//! Transactions.

use std::cell::RefCell;
use std::fmt;
use std::rc::Rc;
use std::sync::Arc;

use super::pool::Pool;
use super::{Conn, Db, Lease, RowChannel};
use crate::error::{Error, ErrorKind, Result};

thread_local! {
    /// The pools on which this thread has a transaction open.
    static OPEN: RefCell<Vec<*const Pool>> = const { RefCell::new(Vec::new()) };
}

pub(super) fn is_open_on_this_thread(pool: &Arc<Pool>) -> bool {
    OPEN.try_with(|open| open.borrow().contains(&Arc::as_ptr(pool))).unwrap_or(false)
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
pub struct Tx {
    pub(super) db: Db,
    holder: Rc<RefCell<Holder>>,
}

/// Who has the transaction's connection.
#[derive(Default)]
struct Holder {
    lease: Option<Lease>,
    stream: Option<Arc<RowChannel>>,
}

impl Tx {
    /// Runs `work` in this same transaction under the names of `db`, a [scoped](Db::scoped) handle on the same
    /// connections. That makes a change to the tables of several tenants or months all or nothing.
    pub fn with_names<T, E: From<Error>>(&self, db: &Db, work: impl FnOnce(&Self) -> Result<T, E>) -> Result<T, E> {
        if !Arc::ptr_eq(&self.db.pool, &db.pool) {
            let problem = "that `Db` has other connections, so it cannot take part in this transaction";
            return Err(Error::new(ErrorKind::InvalidQuery, problem).into());
        }
        work(&Self { db: db.clone(), holder: Rc::clone(&self.holder) })
    }

    pub(super) fn nest<T, E: From<Error>>(&self, work: impl FnOnce(&Self) -> Result<T, E>) -> Result<T, E> {
        let depth = self.with_conn(&mut |conn| conn.begin(None).map(|()| conn.depth()))?;
        self.complete(depth, work)
    }

    fn complete<T, E: From<Error>>(&self, depth: usize, work: impl FnOnce(&Self) -> Result<T, E>) -> Result<T, E> {
        let _undo = Undo { tx: self, depth };
        let value = work(self)?;
        self.with_conn(&mut |conn| {
            // A panic that was caught inside may have left a savepoint behind.
            roll_back_to(conn, depth);
            conn.commit()
        })?;
        Ok(value)
    }

    pub(super) fn with_conn<T>(&self, work: &mut dyn FnMut(&mut Conn) -> Result<T>) -> Result<T> {
        self.with_holder(|holder| work(holder.lease.as_mut().ok_or_else(unavailable)?))
    }

    /// Gives the connection to a stream, until the next statement needs it.
    pub(super) fn lend(&self, stream: &Arc<RowChannel>) -> Result<Lease> {
        self.with_holder(|holder| {
            let lease = holder.lease.take().ok_or_else(unavailable)?;
            holder.stream = Some(Arc::clone(stream));
            Ok(lease)
        })
    }

    fn with_holder<T>(&self, work: impl FnOnce(&mut Holder) -> Result<T>) -> Result<T> {
        let mut holder = self.holder.try_borrow_mut().map_err(|_| unavailable())?;
        if let Some(stream) = holder.stream.take() {
            holder.lease = stream.reclaim();
        }
        work(&mut holder)
    }
}

#[cold]
fn unavailable() -> Error {
    Error::new(
        ErrorKind::Connection,
        "the transaction's connection is busy with another statement, or was lost by a stream",
    )
}

fn roll_back_to(conn: &mut Conn, depth: usize) {
    while conn.depth() > depth {
        conn.rollback();
    }
}

/// Rolls back what was not committed, after an error and after a panic alike.
struct Undo<'t> {
    tx: &'t Tx,
    depth: usize,
}

impl Drop for Undo<'_> {
    fn drop(&mut self) {
        let _ = self.tx.with_conn(&mut |conn| {
            roll_back_to(conn, self.depth - 1);
            Ok(())
        });
    }
}

/// A transaction that has begun. It is rolled back unless it is committed.
pub(crate) struct OpenTx(pub Tx);

impl OpenTx {
    pub(super) fn new(db: &Db, lease: Lease) -> Self {
        let _ = OPEN.try_with(|open| open.borrow_mut().push(Arc::as_ptr(&db.pool)));
        Self(Tx { db: db.clone(), holder: Rc::new(RefCell::new(Holder { lease: Some(lease), stream: None })) })
    }

    pub fn run<T, E: From<Error>>(self, work: impl FnOnce(&Tx) -> Result<T, E>) -> Result<T, E> {
        self.0.complete(1, work)
    }
}

impl Drop for OpenTx {
    fn drop(&mut self) {
        drop(Undo { tx: &self.0, depth: 1 });
        let _ = OPEN.try_with(|open| {
            let mut open = open.borrow_mut();
            open.iter().rposition(|pool| *pool == Arc::as_ptr(&self.0.db.pool)).map(|at| open.remove(at))
        });
    }
}

impl fmt::Debug for Tx {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Tx").field(&self.db).finish()
    }
}
