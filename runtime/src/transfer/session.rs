//! Statements that a person wrote, on one connection.

use std::fmt;
use std::io::Write;
use std::ops::ControlFlow;

use super::Export;
use crate::db::{Access, Db, Handle, Lease};
use crate::error::Result;
use crate::row::RawRow;
use crate::wait::block_on;

/// One connection that takes statements as a console does: settings, temporary tables and transactions last from
/// one to the next. When it is dropped, an open transaction is rolled back and the settings are undone;
/// only `sqlite::memory:`, whose connection is the database, keeps temporary tables and most pragmas.
///
/// ```
/// # use rowsmith::{prelude::*, transfer::{Export, Session}};
/// # let db = Db::open("sqlite::memory:")?;
/// let (mut session, mut printed) = (Session::open(&db)?, Vec::new());
/// for sql in ["BEGIN", "CREATE TEMP TABLE t AS SELECT 1 AS one", "SELECT * FROM t"] {
///     session.run(sql, Export::csv(), &mut printed)?;
/// }
/// assert!(printed == b"one\n1\n" && session.in_transaction()?);
/// # Ok::<(), rowsmith::Error>(())
/// ```
pub struct Session(Lease);

impl Session {
    /// Takes a connection of the pool.
    pub fn open(db: &Db) -> Result<Self> {
        Handle::of_db(db).lease(Access::Write).map(Self)
    }

    /// As [`Export::sql`], for any one statement.
    pub fn run(&mut self, sql: &str, format: Export, out: impl Write) -> Result<u64> {
        format.result(out, |each| {
            block_on(self.0.link.as_typed(sql, &mut |row: &mut dyn RawRow| each(row).map(ControlFlow::Continue)))
        })
    }

    /// Whether a transaction has begun and not ended.
    pub fn in_transaction(&mut self) -> Result<bool> {
        block_on(self.0.link.has_own_transaction())
    }
}

impl fmt::Debug for Session {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Session").finish_non_exhaustive()
    }
}
