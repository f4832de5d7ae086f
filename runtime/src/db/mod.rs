//! The `Db`: a pool of connections, the current names, and transactions.

mod blind;
mod builder;
mod conn;
mod explain;
mod flow;
mod handle;
pub(crate) mod log;
mod names;
mod pool;
mod registry;
mod table;
mod tx;

use std::fmt;
use std::sync::Arc;

pub use builder::DbBuilder;
pub(crate) use conn::Conn;
pub(crate) use flow::Flow;
pub(crate) use handle::Access;
pub use handle::Handle;
pub(crate) use names::{Names, check_name, check_not_retired};
pub(crate) use table::{Quick, Table};
pub use tx::Tx;

use crate::def::secret::Cipher;
use crate::dialect::{Dialect, Syntax};
use crate::error::Result;
use pool::Pool;
use registry::Registry;

/// A database. Clones share the connections, so clone it freely and use it from any thread.
///
/// ```
/// # use rowsmith::prelude::*;
/// let db = Db::open("sqlite::memory:")?;
/// assert_eq!(db.fetch::<i64>("SELECT 6 * ?", (7,))?, [42]);
/// # Ok::<(), rowsmith::Error>(())
/// ```
#[derive(Clone)]
pub struct Db {
    pool: Arc<Pool>,
    registry: Arc<Registry>,
}

impl Db {
    /// Opens `sqlite:app.db`, `sqlite::memory:`, or `mysql://user:password@host:3306/database` (also
    /// `mariadb://`). The first connection is made at once, so a wrong URL or password fails here.
    pub fn open(url: impl AsRef<str>) -> Result<Self> {
        Self::builder(url).open()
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

    pub(crate) fn cipher(&self) -> Option<Arc<dyn Cipher>> {
        Option::clone(&self.registry.names.load().cipher.load())
    }

    pub(crate) fn set_cipher(&self, cipher: Arc<dyn Cipher>) {
        self.registry.names.load().cipher.store(Arc::new(Some(cipher)));
    }

    pub(crate) fn log_in_as(&self, user: &str, password: &str) -> Result<()> {
        self.pool.log_in_as(user, password)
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

/// Nothing that is guarded here is left half-changed by a panic.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
