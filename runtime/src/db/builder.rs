//! The settings of a `Db`.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::Db;
use super::options::{LONGEST_WAIT, Options};
use super::pool::Pool;
use super::registry::Registry;
use crate::driver::{self, TlsMode};
use crate::error::{Error, ErrorKind, Result};

/// Opens a [`Db`] with settings of your own. They take the place of those in the URL.
///
/// ```
/// # use rowsmith::prelude::*;
/// # use std::time::Duration;
/// let db = Db::builder("sqlite::memory:").checkout_timeout(Duration::from_secs(5)).open()?;
/// # Ok::<(), rowsmith::Error>(())
/// ```
#[derive(Clone)]
#[must_use = "nothing is opened before `open`"]
pub struct DbBuilder {
    /// Without its options, unless it is malformed.
    url: Result<String>,
    pub(crate) options: Options,
    replicas: Option<String>,
    pub(crate) cipher: Option<Arc<dyn crate::def::secret::Cipher>>,
}

impl DbBuilder {
    pub(super) fn new(url: &str) -> Self {
        let mut options = Options::default();
        let url = options.take_from_environment(url).and_then(|()| options.take_from(url));
        Self { url, options, replicas: None, cipher: None }
    }

    fn with(mut self, change: impl FnOnce(&mut Options)) -> Self {
        change(&mut self.options);
        self
    }

    /// The user name. It needs no percent-encoding.
    pub fn user(self, user: impl Into<String>) -> Self {
        self.with(|options| options.settings.user = Some(user.into()))
    }

    /// The password. It needs no percent-encoding.
    pub fn password(self, password: impl Into<String>) -> Self {
        self.with(|options| options.settings.password = Some(password.into()))
    }

    /// The most connections that are open at once: 10 by default, and always 1 for `sqlite::memory:`.
    pub fn max_connections(self, count: usize) -> Self {
        self.with(|options| options.limits.connections = count)
    }

    /// How long connecting and logging in may take, over all hosts: 10 seconds by default.
    pub fn connect_timeout(self, timeout: Duration) -> Self {
        self.with(|options| options.settings.connect_timeout = timeout.min(LONGEST_WAIT))
    }

    /// How long a call waits for a connection while all are in use: 30 seconds by default.
    pub fn checkout_timeout(self, timeout: Duration) -> Self {
        self.with(|options| options.limits.checkout_timeout = timeout.min(LONGEST_WAIT))
    }

    /// How long a statement waits for another transaction's lock: 30 seconds by default. MySQL counts whole seconds.
    pub fn lock_timeout(self, timeout: Duration) -> Self {
        self.with(|options| options.settings.lock_timeout = timeout.min(LONGEST_WAIT))
    }

    /// How long a statement may run: without a limit by default. A server that stays silent for a second longer
    /// is given up on.
    pub fn statement_timeout(self, timeout: Duration) -> Self {
        self.with(|options| options.settings.statement_timeout = Some(timeout.min(LONGEST_WAIT)))
    }

    /// Statements that take this long are logged as warnings, under the target `rowsmith::sql` and without their values.
    /// By default none are.
    pub fn slow_statement(self, duration: Duration) -> Self {
        self.with(|options| options.settings.slow_statement = Some(duration))
    }

    /// How long an unused connection to a server is kept: 10 minutes by default.
    pub fn idle_timeout(self, timeout: Duration) -> Self {
        self.with(|options| options.limits.idle_timeout = timeout.min(LONGEST_WAIT))
    }

    /// The age at which a connection to a server is replaced, once it is not in use: 30 minutes by default.
    pub fn max_lifetime(self, age: Duration) -> Self {
        self.with(|options| options.limits.lifetime = age.min(LONGEST_WAIT))
    }

    /// The most prepared statements that each connection keeps: 128 by default.
    pub fn statement_cache(self, count: usize) -> Self {
        self.with(|options| options.settings.statement_cache = count)
    }

    /// How much of TLS is needed: all of it if a CA or a certificate is given. Else it is used where the server offers it,
    /// if the feature `tls` is on.
    pub fn tls(self, mode: TlsMode) -> Self {
        self.with(|options| options.settings.tls.mode = Some(mode))
    }

    /// The PEM file of the CA that signed the server's certificate. No other is trusted then, and
    /// without one the public CAs are.
    pub fn tls_ca(self, path: impl Into<PathBuf>) -> Self {
        self.with(|options| options.settings.tls.ca = Some(path.into()))
    }

    /// The PEM files of a client certificate and of its key.
    pub fn tls_identity(mut self, certificate: impl Into<PathBuf>, key: impl Into<PathBuf>) -> Self {
        self.options.settings.tls.certificate = Some(certificate.into());
        self.with(|options| options.settings.tls.key = Some(key.into()))
    }

    /// The read replicas for [`Db::reader`], as one URL with any number of hosts. They get all settings of this
    /// builder that their URL does not have options for.
    pub fn replicas(mut self, url: impl Into<String>) -> Self {
        self.replicas = Some(url.into());
        self
    }

    /// Gives SQL on embedded SQLite a function written in Rust. Its arguments are one column type, or a tuple of
    /// them; take an `Option` where NULL can come. Only statements can call it, not views, indexes or triggers, so
    /// that other programs can still use the file.
    ///
    /// ```
    /// # use rowsmith::prelude::*;
    /// let db = Db::builder("sqlite::memory:")
    ///     .function("repeat", |(text, times): (String, u8)| Ok(text.repeat(times.into())))
    ///     .open()?;
    /// assert_eq!(sql!("SELECT repeat('ab', 2)::String AS text").one(&db)?.text, "abab");
    /// # Ok::<(), rowsmith::Error>(())
    /// ```
    pub fn function<A: crate::FromRow, R: crate::ToValue>(
        self,
        name: &str,
        body: impl Fn(A) -> Result<R, crate::ValueError> + Send + Sync + 'static,
    ) -> Self {
        self.with(|options| options.settings.functions.push(driver::Function::new(name, body)))
    }

    /// Makes the first connection.
    pub fn open(self) -> Result<Db> {
        let url = self.url?;
        let mut pool = Pool::open(self.options.connector(&url)?, &self.options)?;
        if let Some(replicas) = &self.replicas {
            let mut options = self.options.clone();
            options.settings.is_replica = true;
            options.settings.socket = None;
            options.settings.address = driver::Address::default();
            options.settings.role = None;
            let replicas = options.take_from(replicas)?;
            if driver::url::split_scheme(&replicas)?.0 != driver::url::split_scheme(&url)?.0 {
                return Err(Error::new(ErrorKind::Config, "the replicas are of another engine than the database"));
            }
            pool.replicas = Some(Pool::new(options.connector(&replicas)?, pool.syntax, &options).shared());
        }
        let registry = Arc::new(Registry::new(pool.syntax.dialect()));
        let db = Db { pool: pool.shared(), registry, reads_only: false };
        if let Some(cipher) = self.cipher {
            db.set_cipher(cipher);
        }
        db.reload_names().map(|()| db)
    }
}

// The URL may hold a password.
impl fmt::Debug for DbBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DbBuilder").field("limits", &self.options.limits).finish_non_exhaustive()
    }
}
