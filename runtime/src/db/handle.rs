//! The one way by which a statement gets its connection and its names, and is tried again.

use std::sync::Arc;

use super::names::Names;
use super::pool::Pool;
use super::{Conn, Db, Lease, OpenTx, RowChannel, Table, Tx, outcome_unknown, tx};
use crate::def::SourceId;
use crate::dialect::effect::Residue;
use crate::dialect::{Isolation, Sql};
use crate::error::{Detail, Error, ErrorKind, Result};
use crate::value::Value;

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

/// A `Db` or a `Tx`.
#[derive(Clone, Copy)]
pub struct Handle<'h> {
    pub(crate) db: &'h Db,
    tx: Option<&'h Tx>,
}

impl<'h> Handle<'h> {
    #[inline]
    pub(crate) fn of_db(db: &'h Db) -> Self {
        Self { db, tx: None }
    }

    #[inline]
    pub(crate) fn of_tx(tx: &'h Tx) -> Self {
        Self { db: &tx.db, tx: Some(tx) }
    }

    pub(crate) fn is_transaction(self) -> bool {
        self.tx.is_some()
    }

    /// The current names, for work that needs no connection.
    pub(crate) fn names(self) -> Arc<Names> {
        self.db.registry.names.load_full()
    }

    /// Runs `work` with a connection. It may be run again after a lost one, so it starts afresh.
    pub(crate) fn connect(self, access: Access, work: &mut dyn FnMut(&mut Conn) -> Result<()>) -> Result<()> {
        self.allow(access)?;
        match self.tx {
            Some(tx) => tx.with_conn(work).inspect_err(|error| {
                if self.means_demoted(access, error) {
                    self.db.pool.renew();
                }
            }),
            None if access == Access::Unproven && self.db.reads_only => {
                self.lease_and(Access::Read, &mut |conn| conn.read_only(&mut *work)).map(drop)
            }
            None => self.lease_and(access, work).map(drop),
        }
    }

    fn means_demoted(self, access: Access, error: &Error) -> bool {
        access != Access::Read && *error.detail() == Detail::ReadOnly && self.db.connector().has_other_hosts()
    }

    #[inline]
    pub(crate) fn allow(self, access: Access) -> Result<()> {
        if access == Access::Write && self.db.reads_only {
            return Err(Error::new(
                ErrorKind::PermissionDenied,
                "this handle is from `reader`, and only reads; write through the `Db` that it came from",
            ));
        }
        Ok(())
    }

    /// As `connect`, with one consistent set of names. If they prove to be out of date, `work` is run again
    /// with newer ones, so it must have no effect when it fails.
    pub(crate) fn run(self, access: Access, work: &mut dyn FnMut(&mut Conn, &Names) -> Result<()>) -> Result<()> {
        self.connect(access, &mut |conn| {
            loop {
                let names = self.db.registry.names.load();
                match work(conn, &names) {
                    Err(error) if is_about_names(&error) && self.has_newer_names(conn, &names) => {}
                    done => return done,
                }
            }
        })
    }

    #[cold]
    fn has_newer_names(self, conn: &mut Conn, used: &Names) -> bool {
        let registry = &self.db.registry;
        // A transaction on a server may read the log as it was when the transaction began.
        let reloaded = match self.tx {
            Some(_) if !conn.syntax.has_one_writer() => {
                self.db.pool.connect_aside().and_then(|mut aside| registry.reload(&mut aside))
            }
            _ => registry.reload(conn),
        };
        reloaded.is_ok_and(|names| !names.log.agrees_with(&used.log))
    }

    /// As `run`, for work on one table, to whose fields an error is then related.
    pub(crate) fn on_table(
        self,
        source: &'static SourceId,
        access: Access,
        work: &mut dyn FnMut(&mut Conn, &Table) -> Result<()>,
    ) -> Result<()> {
        let done = self.run(access, &mut |conn, names| {
            let table = names.table(source)?;
            table
                .check_encryption(conn, access)
                .and_then(|()| table.learn_forms(conn))
                .and_then(|()| work(conn, table))
                .map_err(|error| table.in_context(Some(conn), error))
        });
        done.map_err(|error| error.about(source.def.source, &[]))
    }

    pub(crate) fn lease(self, access: Access) -> Result<Lease> {
        self.borrow(access).map(|lease| lease.keeping(&self.db.pool))
    }

    #[inline]
    fn borrow(self, access: Access) -> Result<Lease<&'h Pool>> {
        let pool = &self.db.pool;
        let exclusive = pool.limits.connections == 1 || access == Access::Write && pool.syntax.has_one_writer();
        if exclusive && tx::is_open_on_this_thread(pool) {
            let problem =
                "this call would wait for a transaction that its own thread has open; pass it the `Tx`, not the `Db`";
            return Err(Error::new(ErrorKind::InvalidQuery, problem));
        }
        pool.lease()
    }

    /// Runs `work` on a connection of the pool, and on a new one if the first is lost and a repeat is safe.
    fn lease_and(self, access: Access, work: &mut dyn FnMut(&mut Conn) -> Result<()>) -> Result<Lease<&'h Pool>> {
        let mut repeated = false;
        loop {
            let mut lease = self.borrow(access)?;
            match work(&mut lease) {
                Ok(()) => return Ok(lease),
                // The host was demoted. A new connection finds the one that writes now.
                Err(error) if self.means_demoted(access, &error) => {
                    let took_effect = lease.took_effect;
                    drop(lease);
                    self.db.pool.renew();
                    if repeated || took_effect {
                        return Err(error);
                    }
                    repeated = true;
                }
                Err(error) if !lease.broken || !matches!(error.kind(), ErrorKind::Connection | ErrorKind::Timeout) => {
                    return Err(error);
                }
                Err(error) if access != Access::Read && (lease.took_effect || *error.detail() != Detail::NotSent) => {
                    return Err(outcome_unknown(&error));
                }
                Err(error) if repeated || error.kind() == ErrorKind::Timeout => return Err(error),
                Err(_) => repeated = true,
            }
        }
    }

    pub(crate) fn transaction<T, E: From<Error>>(
        self,
        isolation: Option<Isolation>,
        work: impl FnOnce(&Tx) -> Result<T, E>,
    ) -> Result<T, E> {
        match self.tx {
            Some(tx) => tx.nest(work),
            None => self.begin(isolation)?.run(work),
        }
    }

    pub(crate) fn begin(self, isolation: Option<Isolation>) -> Result<OpenTx> {
        let lease = if self.db.reads_only {
            self.lease_and(Access::Read, &mut Conn::begin_read_only)
        } else {
            self.lease_and(Access::Write, &mut |conn| conn.begin(isolation))
        };
        lease.map(|lease| OpenTx::new(self.db, lease.keeping(&self.db.pool)))
    }

    /// Starts the query that `statement` writes, and waits for its first rows. Its functions may leave `residue`.
    pub(crate) fn stream(
        self,
        residue: Residue,
        statement: &dyn Fn(&Names) -> Result<Sql<'static>>,
    ) -> Result<Arc<RowChannel>> {
        let mut reconnected = self.tx.is_some();
        loop {
            let names = self.names();
            let error = match statement(&names)
                .and_then(|sql| self.spawn(sql.text, sql.params, residue))
                .and_then(|channel| channel.started().map(|()| channel))
            {
                Ok(channel) => return Ok(channel),
                Err(error) => error,
            };
            let mut again = error.kind() == ErrorKind::Connection && !std::mem::replace(&mut reconnected, true);
            if is_about_names(&error) {
                self.connect(Access::Read, &mut |conn| {
                    again = self.has_newer_names(conn, &names);
                    Ok(())
                })?;
            }
            if !again {
                return Err(error);
            }
        }
    }

    fn spawn(self, sql: String, params: Vec<Value<'static>>, residue: Residue) -> Result<Arc<RowChannel>> {
        let channel = Arc::new(RowChannel::default());
        let lease = match self.tx {
            Some(tx) => tx.lend(&channel)?,
            None => self.lease(Access::Read).inspect(|_| self.db.pool.streaming(&channel))?,
        };
        let mut producer = Producer {
            channel: Arc::clone(&channel),
            lease: Some(lease),
            lent: self.tx.is_some(),
            residue,
            reads_only: self.db.reads_only,
            end: None,
        };
        // Without a thread the producer is dropped here, and reports that.
        let _ = std::thread::Builder::new().name("rowsmith-stream".to_owned()).spawn({
            let subscriber = tracing::dispatcher::get_default(Clone::clone);
            let span = tracing::Span::current();
            move || tracing::dispatcher::with_default(&subscriber, || span.in_scope(|| producer.run(&sql, &params)))
        });
        Ok(channel)
    }
}

fn is_about_names(error: &Error) -> bool {
    matches!(error.detail(), Detail::UnknownTable | Detail::UnknownColumn(_) | Detail::StaleNames)
}

/// Ends its flow when it is dropped, however that comes about.
struct Producer {
    channel: Arc<RowChannel>,
    lease: Option<Lease>,
    lent: bool,
    residue: Residue,
    /// It is a reader's.
    reads_only: bool,
    end: Option<Result<()>>,
}

impl Producer {
    fn run(&mut self, sql: &str, params: &[Value<'_>]) {
        let Some(conn) = &mut self.lease else { return };
        let produce = |conn: &mut Conn| conn.leaving(self.residue, |conn| self.channel.produce(conn, sql, params));
        let may_write = Access::of_query(self.residue) == Access::Unproven && !self.lent;
        if may_write && self.reads_only {
            self.end = Some(conn.read_only(produce));
            return;
        }
        let in_doubt = |conn: &Conn, error: &Error| may_write && conn.broken && *error.detail() != Detail::NotSent;
        self.end =
            Some(produce(conn).map_err(|error| if in_doubt(conn, &error) { outcome_unknown(&error) } else { error }));
    }
}

impl Drop for Producer {
    fn drop(&mut self) {
        let end = self
            .end
            .take()
            .unwrap_or_else(|| Err(Error::new(ErrorKind::Database, "the stream's thread could not run")));
        self.channel.finish(end, self.lease.take().filter(|_| self.lent));
    }
}
