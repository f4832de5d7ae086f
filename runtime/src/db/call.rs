//! The one way by which an operation gets its connection and its names, and is tried again.

use super::link::outcome_unknown;
use super::pool::Pool;
use super::retry::{Failure, Retry};
use super::tx::{self, Holder};
use super::{Conn, Db, Lease, Names, Sink};
use crate::def::SourceId;
use crate::dialect::effect::Residue;
use crate::error::{Detail, Error, ErrorKind, Result};
use crate::wait;

/// Decides whether a statement may be repeated after its connection was lost.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    Read,
    /// A query that calls a function which may write.
    Unproven,
    Write,
}

impl Access {
    /// That of a query which may leave this in its session.
    pub fn of_query(residue: Residue) -> Self {
        if residue == Residue::Any { Self::Unproven } else { Self::Read }
    }
}

/// What an operation depends on.
#[derive(Clone, Copy)]
pub(crate) enum Scope {
    Connection,
    /// If the names prove to be out of date, it is tried again with newer ones, so it must have no effect when it fails.
    Names,
    /// As `Names`, for work on one table. That is checked first, and an error is related to its fields.
    Table(&'static SourceId),
}

/// What a query is to do, as data. It is the same for a blocking call and an awaited one.
pub(crate) trait Operation: Sized {
    fn access(&self) -> Access;

    fn scope(&self) -> Scope;

    /// Whether there is nothing to ask the database.
    fn is_void(&self) -> bool {
        false
    }

    /// Whether callers are expected to race for the same rows. Outside a transaction, a deadlock then starts it again.
    fn expects_rivals(&self) -> bool {
        false
    }

    /// It may be made again, so it starts afresh. Returns the number of rows that it wrote.
    async fn attempt(&mut self, call: &mut Call<'_>, names: &Names, sink: &mut impl Sink) -> Result<u64>;
}

/// One call of a user's, on a transaction's connection or on one of the pool.
pub(crate) struct Call<'c> {
    pub db: &'c Db,
    pub(super) tx: Option<&'c mut Holder>,
    pub(super) lease: Option<Lease<&'c Pool>>,
    /// The call is in a transaction of its own, in which the server refuses any write.
    pub(super) is_guarded: bool,
    is_repeat: bool,
}

impl<'c> Call<'c> {
    #[inline]
    pub fn new(db: &'c Db, tx: Option<&'c mut Holder>) -> Self {
        Self { db, tx, lease: None, is_guarded: false, is_repeat: false }
    }

    #[cfg(feature = "tokio")]
    pub fn on(db: &'c Db, lease: Lease<&'c Pool>) -> Self {
        Self { lease: Some(lease), ..Self::new(db, None) }
    }

    pub fn is_transaction(&self) -> bool {
        self.tx.is_some()
    }

    #[inline]
    pub fn conn(&mut self) -> Result<&mut Conn> {
        match (&mut self.tx, &mut self.lease) {
            (Some(holder), _) => holder.conn(),
            (None, Some(lease)) => Ok(lease),
            (None, None) => Err(tx::unavailable()),
        }
    }

    /// Takes the connection, for something that outlasts the call.
    pub(super) fn take_lease(&mut self) -> Result<Lease> {
        let lease = match &mut self.tx {
            Some(holder) => holder.lease.take(),
            None => self.lease.take().map(|lease| lease.keeping(&self.db.pool)),
        };
        lease.ok_or_else(tx::unavailable)
    }

    #[inline]
    pub async fn perform(&mut self, operation: &mut impl Operation, sink: &mut impl Sink) -> Result<u64> {
        if operation.is_void() {
            return Ok(0);
        }
        let access = operation.access();
        let scope = operation.scope();
        let mut allowed = self.db.allow(access);
        let mut clashes = 0;
        let error = loop {
            if let Err(error) = allowed {
                break error;
            }
            if !self.has_connection(access)
                && let Err(error) = Box::pin(self.connect(access)).await
            {
                break error;
            }
            let names = self.db.registry.names.load();
            sink.restart();
            let mut done = Ok(0);
            if !self.is_prepared(access, scope, &names) {
                done = Box::pin(self.prepare(access, scope, &names)).await.map(|()| 0);
            }
            if done.is_ok() {
                done = operation.attempt(self, &names, sink).await;
            }
            if done.is_ok() && self.is_guarded {
                done = Box::pin(self.end_guard(done)).await;
            }
            match done {
                Ok(rows) => {
                    if self.lease.as_ref().is_some_and(|lease| lease.link.needs_tidying()) {
                        Box::pin(self.release()).await;
                    }
                    self.lease = None;
                    return Ok(rows);
                }
                Err(error) if *error.detail() == Detail::Clash && operation.expects_rivals() && self.tx.is_none() => {
                    clashes += 1;
                    allowed = Box::pin(self.give_way(clashes, error)).await;
                }
                Err(error) => allowed = Box::pin(self.recover(access, scope, &names, error)).await,
            }
        };
        Err(if let Scope::Table(source) = scope { error.about(source.def.source, &[]) } else { error })
    }

    /// Whether `connect` can be spared. Most calls never wait, and this keeps them out of async code.
    #[inline]
    fn has_connection(&mut self, access: Access) -> bool {
        if let Some(holder) = &self.tx {
            return holder.stream.is_none();
        }
        if self.lease.is_none() && !tx::would_wait_for_itself(&self.db.pool, access) {
            self.lease = self.db.pool.try_lease();
        }
        self.lease.is_some()
    }

    async fn connect(&mut self, access: Access) -> Result<()> {
        match &mut self.tx {
            Some(holder) => holder.reclaim().await,
            None => {
                tx::check_can_wait(&self.db.pool, access)?;
                self.lease = Some(self.db.pool.turn().await?.connected().await?);
            }
        }
        Ok(())
    }

    /// Whether `prepare` can be spared.
    #[inline]
    fn is_prepared(&self, access: Access, scope: Scope, names: &Names) -> bool {
        let is_table_ready = match scope {
            Scope::Table(source) => names.resolve(source).is_ready_for(access),
            _ => true,
        };
        is_table_ready && !(access == Access::Unproven && self.db.reads_only)
    }

    async fn prepare(&mut self, access: Access, scope: Scope, names: &Names) -> Result<()> {
        if access == Access::Unproven && self.db.reads_only && !self.is_guarded {
            self.is_guarded = self.conn()?.link.begin_read_only().await?;
        }
        let Scope::Table(source) = scope else { return Ok(()) };
        let table = names.table(source)?;
        let conn = self.conn()?;
        table.check_encryption(conn, access).await?;
        table.learn_forms(conn).await
    }

    async fn end_guard(&mut self, done: Result<u64>) -> Result<u64> {
        let has_begun = std::mem::take(&mut self.is_guarded);
        match self.conn() {
            Ok(conn) => conn.link.end_if(has_begun, done).await,
            Err(_) => done,
        }
    }

    async fn release(&mut self) {
        if let Some(lease) = &mut self.lease {
            lease.link.tidy().await;
        }
        self.lease = None;
    }

    /// Pauses after a deadlock, unless there have been too many.
    async fn give_way(&mut self, clashes: u32, error: Error) -> Result<()> {
        self.release().await;
        let pause = Retry::new().after(clashes, Failure(error, true))?;
        wait::nap(std::time::Instant::now() + pause).await;
        Ok(())
    }

    /// `Ok` means that another attempt is safe, and may do better.
    async fn recover(&mut self, access: Access, scope: Scope, names: &Names, mut error: Error) -> Result<()> {
        if let Scope::Table(source) = scope {
            error = names.resolve(source).explain(self.conn().ok(), error).await;
        }
        let is_about_names =
            matches!(error.detail(), Detail::UnknownTable | Detail::UnknownColumn(_) | Detail::StaleNames);
        if is_about_names && !matches!(scope, Scope::Connection) && self.has_newer_names(names).await {
            return Ok(());
        }
        // The server has seen to it that nothing was written.
        let access = if self.db.reads_only && self.tx.is_none() { Access::Read } else { access };
        let Err(error) = self.end_guard(Err(error)).await else { return Ok(()) };
        // The host was demoted. A new connection finds the one that writes now.
        let is_demoted =
            access != Access::Read && *error.detail() == Detail::ReadOnly && self.db.connector().has_other_hosts();
        let verdict = self.judge(access, is_demoted, error);
        if is_demoted {
            self.db.pool.renew();
        }
        self.release().await;
        self.is_repeat = true;
        verdict
    }

    /// Whether the call may start again on another connection.
    fn judge(&self, access: Access, is_demoted: bool, error: Error) -> Result<()> {
        let Some(link) = self.lease.as_ref().map(|lease| &lease.link) else { return Err(error) };
        let is_lost = link.broken && matches!(error.kind(), ErrorKind::Connection | ErrorKind::Timeout);
        let may_have_written = access != Access::Read && (link.took_effect || *error.detail() != Detail::NotSent);
        if is_demoted {
            if self.is_repeat || link.took_effect { Err(error) } else { Ok(()) }
        } else if is_lost && may_have_written {
            Err(outcome_unknown(&error))
        } else if is_lost && !self.is_repeat && error.kind() != ErrorKind::Timeout {
            Ok(())
        } else {
            Err(error)
        }
    }

    async fn has_newer_names(&mut self, used: &Names) -> bool {
        wait::leave_runtime().await;
        let db = self.db;
        // A transaction on a server may read the log as it was when the transaction began.
        let reloaded = if self.tx.is_some() && !db.syntax().has_one_writer() {
            db.pool.connect_aside().and_then(|mut aside| db.registry.reload(&mut aside))
        } else {
            self.conn().and_then(|conn| db.registry.reload(conn))
        };
        reloaded.is_ok_and(|names| !names.log.agrees_with(&used.log))
    }
}

impl Db {
    #[inline]
    pub(crate) fn allow(&self, access: Access) -> Result<()> {
        if access == Access::Write && self.reads_only {
            return Err(Error::new(
                ErrorKind::PermissionDenied,
                "this handle is from `reader`, and only reads; write through the `Db` that it came from",
            ));
        }
        Ok(())
    }
}
