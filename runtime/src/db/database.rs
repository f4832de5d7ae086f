//! The `Db` itself: opening and closing it.

use std::fmt;
use std::sync::Arc;

use once_cell::sync::OnceCell;

use super::pool::Pool;
use super::registry::Registry;
use super::{DbBuilder, PoolStats, variable};
use crate::def::secret::Cipher;
use crate::dialect::{Dialect, Syntax};
use crate::error::{Error, ErrorKind, Result};

/// A database. Clones share the connections, so clone it freely and use it from any thread.
///
/// ```
/// # use rowsmith::prelude::*;
/// let db = Db::open("sqlite::memory:")?;
/// assert_eq!(db.fetch::<i64>("SELECT 6 * ?", (7,))?, [42]);
/// # Ok::<(), rowsmith::Error>(())
/// ```
///
/// | to | call |
/// |---|---|
/// | open and close it | [`open`](Self::open), [`builder`](Self::builder), [`close`](Self::close) |
/// | run raw SQL | [`execute`](Self::execute), [`fetch`](Self::fetch), [`execute_script`](Self::execute_script) |
/// | make a transaction | [`transaction`](Self::transaction), [`begin`](Self::begin), [`transaction_retrying`](Self::transaction_retrying) |
/// | create and change tables | [`create_tables`](Self::create_tables), [`plan`](Self::plan), [`sync`](Self::sync), [`check`](Self::check) |
/// | use other names | [`rename_col`](Self::rename_col), [`with_prefix`](Self::with_prefix), [`with_database`](Self::with_database) |
/// | run a service | [`ping`](Self::ping), [`stats`](Self::stats), [`reader`](Self::reader), [`lock`](Self::lock), [`backup`](Self::backup) |
#[derive(Clone)]
pub struct Db {
    pub(super) pool: Arc<Pool>,
    pub(super) registry: Arc<Registry>,
    pub(super) reads_only: bool,
}

static GLOBAL: OnceCell<Db> = OnceCell::new();

impl Db {
    /// Opens `sqlite:app.db`, `sqlite::memory:`, or a server such as `mysql://user:password@host:3306/database`
    /// (also `mariadb://` and `postgres://`). The first connection is made at once, so a wrong URL or password fails here.
    pub fn open(url: impl AsRef<str>) -> Result<Self> {
        Self::builder(url).open()
    }

    /// Opens the URL in the environment variable `DATABASE_URL`.
    pub fn from_env() -> Result<Self> {
        Self::open(variable("DATABASE_URL")?)
    }

    /// The process's default database: the one given to [`set_global`](Self::set_global), or else that of
    /// `DATABASE_URL`, which is opened at the first call. A failure is not remembered.
    pub fn global() -> Result<&'static Self> {
        GLOBAL.get_or_try_init(Self::from_env)
    }

    /// Makes this the process's default database. That can be done once, and only before [`global`](Self::global) has opened one.
    pub fn set_global(&self) -> Result<()> {
        GLOBAL
            .set(self.clone())
            .map_err(|_| Error::new(ErrorKind::Config, "the process has a default database already"))
    }

    /// A handle that reads from the [replicas](DbBuilder::replicas), which may be behind. Without any, it reads
    /// from this database. Either way it refuses to write, and has this handle's names and keyring.
    #[must_use]
    pub fn reader(&self) -> Self {
        match &self.pool.replicas {
            Some(pool) => Self { pool: Arc::clone(pool), registry: self.registry.of_replicas(), reads_only: true },
            None => Self { reads_only: true, ..self.clone() },
        }
    }

    /// What the pool is doing, and has done so far.
    #[must_use]
    pub fn stats(&self) -> PoolStats {
        self.pool.stats()
    }

    /// The same settings, on another database of the server or in a file beside this one.
    pub(crate) fn open_beside(&self, name: &str) -> Result<Self> {
        let pool = Pool::open(self.pool.connector().of_database(name)?, &self.pool.options)?.shared();
        Ok(Self { pool, registry: Arc::new(Registry::new(self.dialect())), reads_only: false })
    }

    pub(crate) fn connector(&self) -> Arc<dyn crate::driver::Connector> {
        self.pool.connector()
    }

    /// Starts to open a database with other settings than the usual ones.
    pub fn builder(url: impl AsRef<str>) -> DbBuilder {
        DbBuilder::new(url.as_ref())
    }

    /// The engine's flavour of SQL. MariaDB and MySQL are told apart by the server's answer, not by the URL.
    #[must_use]
    pub fn dialect(&self) -> Dialect {
        self.syntax().dialect()
    }

    /// Closes the database for this `Db` and all its clones, after waiting for the calls in progress for at
    /// most the checkout timeout. An SQLite database is then whole in its one file.
    ///
    /// Dropping the last clone does the same without waiting.
    pub fn close(&self) -> Result<()> {
        self.pool.close()
    }

    #[cfg(feature = "tokio")]
    pub(crate) fn pool(&self) -> &Arc<Pool> {
        &self.pool
    }

    pub(crate) fn cipher(&self) -> Option<Arc<dyn Cipher>> {
        Option::clone(&self.registry.names.load().cipher.load())
    }

    pub(crate) fn set_cipher(&self, cipher: Arc<dyn Cipher>) {
        self.registry.names.load().cipher.store(Arc::new(Some(cipher)));
    }

    pub(crate) fn log_in_as(&self, user: &str, password: &str) -> Result<()> {
        self.pool.log_in_as(user, password)
    }

    pub(crate) fn has_statement_timeout(&self) -> bool {
        self.pool.options.settings.statement_timeout.is_some()
    }

    pub(crate) fn syntax(&self) -> &'static dyn Syntax {
        self.pool.syntax
    }
}

impl fmt::Debug for Db {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Db").field(&self.pool.connector().describe()).finish()
    }
}
