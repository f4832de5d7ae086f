//! What a query is given, and how a call on it blocks.

use std::sync::Arc;

use super::sink::Direct;
use super::tx::{self, Begin};
use super::{Access, Call, Conn, Db, Decode, Lease, Names, Operation, Scope, Sink, Table, Tx};
use crate::def::SourceId;
use crate::dialect::Isolation;
use crate::error::{Error, Result};
use crate::wait::block_on;

/// A database, and perhaps a transaction on it.
#[derive(Clone, Copy)]
pub struct Handle<'h> {
    pub(crate) db: &'h Db,
    pub(super) within: Within<'h>,
}

#[derive(Clone, Copy)]
pub(super) enum Within<'h> {
    Nothing,
    Tx(&'h Tx),
    #[cfg(feature = "tokio")]
    AsyncTx(&'h super::AsyncTx),
}

/// Work that is written as blocking code.
struct Upkeep<'u> {
    access: Access,
    scope: Scope,
    work: &'u mut dyn FnMut(&mut Conn, &Names) -> Result<()>,
}

impl Operation for Upkeep<'_> {
    fn access(&self) -> Access {
        self.access
    }

    fn scope(&self) -> Scope {
        self.scope
    }

    async fn attempt(&mut self, call: &mut Call<'_>, names: &Names, _sink: &mut impl Sink) -> Result<u64> {
        (self.work)(call.conn()?, names).map(|()| 0)
    }
}

impl<'h> Handle<'h> {
    #[inline]
    pub(crate) fn of_db(db: &'h Db) -> Self {
        Self { db, within: Within::Nothing }
    }

    #[inline]
    pub(crate) fn of_tx(tx: &'h Tx) -> Self {
        Self { db: &tx.db, within: Within::Tx(tx) }
    }

    pub(crate) fn is_transaction(self) -> bool {
        !matches!(self.within, Within::Nothing)
    }

    /// The current names, for work that needs no connection.
    pub(crate) fn names(self) -> Arc<Names> {
        self.db.registry.names.load_full()
    }

    /// Blocks until the operation is done.
    #[inline]
    pub(crate) fn perform(self, operation: &mut impl Operation, decoder: &mut dyn Decode) -> Result<u64> {
        let mut holder = match self.within {
            Within::Tx(tx) => Some(tx.holder()?),
            _ => None,
        };
        block_on(Call::new(self.db, holder.as_deref_mut()).perform(operation, &mut Direct(decoder)))
    }

    fn upkeep(self, access: Access, scope: Scope, work: &mut dyn FnMut(&mut Conn, &Names) -> Result<()>) -> Result<()> {
        self.perform(&mut Upkeep { access, scope, work }, &mut ()).map(drop)
    }

    /// Runs `work` with a connection. It may be run again after a lost one, so it starts afresh.
    pub(crate) fn connect(self, access: Access, work: &mut dyn FnMut(&mut Conn) -> Result<()>) -> Result<()> {
        self.upkeep(access, Scope::Connection, &mut |conn, _| work(conn))
    }

    /// As `connect`, in `Scope::Names`.
    pub(crate) fn run(self, access: Access, work: &mut dyn FnMut(&mut Conn, &Names) -> Result<()>) -> Result<()> {
        self.upkeep(access, Scope::Names, work)
    }

    /// As `connect`, in `Scope::Table`.
    pub(crate) fn on_table(
        self,
        source: &'static SourceId,
        access: Access,
        work: &mut dyn FnMut(&mut Conn, &Table) -> Result<()>,
    ) -> Result<()> {
        self.upkeep(access, Scope::Table(source), &mut |conn, names| work(conn, names.table(source)?))
    }

    /// A connection of the pool for as long as the caller likes.
    pub(crate) fn lease(self, access: Access) -> Result<Lease> {
        let pool = &self.db.pool;
        self.db.allow(access)?;
        tx::check_can_wait(pool, access)?;
        block_on(async { Ok(pool.turn().await?.connected().await?.keeping(pool)) })
    }

    pub(crate) fn transaction<T, E: From<Error>>(
        self,
        isolation: Option<Isolation>,
        work: impl FnOnce(&Tx) -> Result<T, E>,
    ) -> Result<T, E> {
        let tx = match self.within {
            Within::Tx(outer) => outer.savepoint()?,
            _ => self.begin(isolation)?,
        };
        let value = work(&tx)?;
        tx.commit()?;
        Ok(value)
    }

    pub(crate) fn begin(self, isolation: Option<Isolation>) -> Result<Tx> {
        let mut begin = Begin::new(self.db, isolation);
        self.perform(&mut begin, &mut ())?;
        Ok(Tx::new(self.db, begin.holder))
    }
}
