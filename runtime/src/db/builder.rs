//! The settings of a `Db`.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::Db;
use super::pool::{Limits, Pool};
use crate::driver::{self, Settings};
use crate::error::{Error, ErrorKind, Result};

/// Longer timeouts count as this, which every clock and engine can hold.
const LONGEST_WAIT: Duration = Duration::from_secs(365 * 24 * 3600);

/// Opens a [`Db`] with settings of your own.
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
    url: String,
    settings: Settings,
    limits: Limits,
    pub(crate) cipher: Option<Arc<dyn crate::def::secret::Cipher>>,
}

impl DbBuilder {
    pub(super) fn new(url: &str) -> Self {
        let settings = Settings {
            user: None,
            password: None,
            connect_timeout: Duration::from_secs(10),
            lock_timeout: Duration::from_secs(30),
            statement_cache: 128,
        };
        Self {
            url: url.to_owned(),
            cipher: None,
            settings,
            limits: Limits { connections: 10, checkout_timeout: Duration::from_secs(30) },
        }
    }

    /// The user name, in place of the URL's. It needs no percent-encoding.
    pub fn user(mut self, user: impl Into<String>) -> Self {
        self.settings.user = Some(user.into());
        self
    }

    /// The password, in place of the URL's. It needs no percent-encoding.
    pub fn password(mut self, password: impl Into<String>) -> Self {
        self.settings.password = Some(password.into());
        self
    }

    /// The most connections that are open at once: 10 by default, and always 1 for `sqlite::memory:`.
    pub fn max_connections(mut self, count: usize) -> Self {
        self.limits.connections = count;
        self
    }

    /// How long connecting and logging in to a server may take: 10 seconds by default.
    pub fn connect_timeout(mut self, timeout: Duration) -> Self {
        self.settings.connect_timeout = timeout.min(LONGEST_WAIT);
        self
    }

    /// How long a call waits for a connection while all are in use: 30 seconds by default.
    pub fn checkout_timeout(mut self, timeout: Duration) -> Self {
        self.limits.checkout_timeout = timeout.min(LONGEST_WAIT);
        self
    }

    /// How long a statement waits for another transaction's lock: 30 seconds by default. MySQL counts whole seconds.
    pub fn lock_timeout(mut self, timeout: Duration) -> Self {
        self.settings.lock_timeout = timeout.min(LONGEST_WAIT);
        self
    }

    /// The most prepared statements that each connection keeps: 128 by default.
    pub fn statement_cache(mut self, count: usize) -> Self {
        self.settings.statement_cache = count;
        self
    }

    /// Makes the first connection.
    pub fn open(self) -> Result<Db> {
        let zero = [
            ("max_connections", self.limits.connections == 0),
            ("statement_cache", self.settings.statement_cache == 0),
            ("connect_timeout", self.settings.connect_timeout.is_zero()),
        ];
        if let Some((name, _)) = zero.iter().find(|(_, is_zero)| *is_zero) {
            return Err(Error::new(ErrorKind::Config, format!("`{name}` must be above zero")));
        }
        let connector = driver::connector(&self.url, &self.settings)?;
        let pool = Pool::open(connector, self.limits, self.settings.connect_timeout)?;
        let db = Db { pool: Arc::new(pool), registry: Arc::default() };
        self.cipher.into_iter().for_each(|cipher| db.set_cipher(cipher));
        db.reload_names().map(|()| db)
    }
}

// The URL may hold a password.
impl fmt::Debug for DbBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DbBuilder").field("limits", &self.limits).finish_non_exhaustive()
    }
}
