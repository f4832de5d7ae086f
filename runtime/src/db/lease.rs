//! A connection that is out of its pool.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use super::Conn;
use super::pool::Pool;

/// A connection that goes back to its pool when this is dropped.
pub(crate) struct Lease<P: Deref<Target = Pool> = Arc<Pool>> {
    /// `None` once another lease has taken over.
    pub(super) pool: Option<P>,
    /// `None` only while the pool fills the lease, and while it is dropped.
    pub(super) conn: Option<Box<Conn>>,
    pub(super) generation: u64,
}

impl Lease<&Pool> {
    /// One that can outlive the call. A single statement spares itself the shared counter.
    pub fn keeping(mut self, pool: &Arc<Pool>) -> Lease {
        Lease { pool: self.pool.take().map(|_| Arc::clone(pool)), conn: self.conn.take(), generation: self.generation }
    }
}

impl Lease {
    pub fn borrowing(mut self, pool: &Pool) -> Lease<&Pool> {
        Lease { pool: self.pool.take().map(|_| pool), conn: self.conn.take(), generation: self.generation }
    }
}

impl<P: Deref<Target = Pool>> Deref for Lease<P> {
    type Target = Conn;

    fn deref(&self) -> &Conn {
        self.conn.as_ref().expect("a lease leaves the pool with a connection")
    }
}

impl<P: Deref<Target = Pool>> DerefMut for Lease<P> {
    fn deref_mut(&mut self) -> &mut Conn {
        self.conn.as_mut().expect("a lease leaves the pool with a connection")
    }
}

impl<P: Deref<Target = Pool>> Drop for Lease<P> {
    fn drop(&mut self) {
        if let Some(pool) = &self.pool {
            pool.give_back(self.conn.take(), self.generation);
        }
    }
}
