//! The engines' client libraries, behind one interface. No other module names one.

mod function;
#[cfg(feature = "mysql")]
mod mysql;
mod password_file;
#[cfg(feature = "postgres")]
mod postgres;
mod receiver;
mod server;
mod settings;
#[cfg(feature = "sqlite")]
mod sqlite;
mod tls;
mod tools;
pub(crate) mod url;

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;

pub(crate) use function::Function;
pub(crate) use receiver::{Discard, Flow, Receiver};
pub(crate) use server::within;
pub(crate) use settings::{Address, HostRole, Pooler, Settings};
pub(crate) use tls::ChannelBinding;
pub use tls::TlsMode;

use crate::dialect::{Dialect, Load, Syntax};
use crate::error::{Error, ErrorKind, Result};
use crate::row::RawRow;
use crate::value::Value;
use crate::wait::{Boxed, Runtime, RuntimeId, ready};

/// Makes connections to one database.
pub(crate) trait Connector: Send + Sync {
    /// It blocks. With a runtime, a server's connection is one that the tasks of that runtime await.
    fn connect(&self, runtime: Option<Runtime>) -> Result<Box<dyn Connection>>;

    /// The database, in words that hold no secret.
    fn describe(&self) -> String;

    fn place(&self) -> Place;

    /// The connector with another login, where there are logins.
    fn with_login(&self, _user: &str, _password: &str) -> Option<Arc<dyn Connector>> {
        None
    }

    /// Whether another host could take over from one that no longer takes writes.
    fn has_other_hosts(&self) -> bool {
        false
    }

    /// The connector for another database on the same server, or in a file beside this one.
    fn of_database(&self, name: &str) -> Result<Arc<dyn Connector>>;

    /// The database's own name.
    fn name(&self) -> String;

    /// Refuses a file that is no whole backup of this engine.
    fn check_backup(&self, path: &Path) -> Result<()>;

    /// A server's programs for dumping and loading.
    fn tools(&self, _dialect: Dialect) -> Option<Box<dyn crate::dialect::client::Client + '_>> {
        None
    }

    /// The file that holds the database, if it is one.
    fn file(&self) -> Option<&Path> {
        None
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Place {
    /// Across a network: a connection can die or hang.
    Server,
    File,
    /// The one connection is the database.
    Memory,
}

/// Of a whole database, to or from a file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Direction {
    Out,
    In,
}

pub(crate) type EachRow<'a> = dyn FnMut(&mut dyn RawRow) -> Result<ControlFlow<()>> + 'a;

/// The rows of a load.
pub(crate) trait Feed {
    /// Offers the next row, and says whether there was one and it was taken.
    fn offer(&mut self, take: &mut dyn FnMut(&[Value<'_>]) -> bool) -> bool;
}

/// Asks the server, through another connection, to end the statement that a connection runs. It blocks.
pub(crate) type Canceller = Arc<dyn Fn() + Send + Sync>;

/// What a statement did.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Outcome {
    /// The rows that a write matched.
    pub rows: u64,
    /// The rows that were given to the receiver.
    pub rows_read: u64,
    pub insert_id: i128,
    /// The rows that an `INSERT` brought, where `rows` counts twice each that replaces another. It is 0 for a single row.
    pub rows_offered: u64,
}

/// What a connection is still good for after an error.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Health {
    Sound,
    /// The engine has rolled the transaction back, if there was one.
    RolledBack,
    Broken,
}

impl Health {
    /// A broken connection stays so.
    fn take(&mut self) -> Self {
        if *self == Self::Broken { *self } else { std::mem::replace(self, Self::Sound) }
    }
}

pub(crate) trait Connection: Send {
    fn syntax(&self) -> &'static dyn Syntax;

    /// The most bytes of values in a statement.
    fn max_bytes(&self) -> usize;

    /// Runs one statement through the statement cache, on a connection that blocks.
    fn run_blocking(&mut self, sql: &str, params: &[Value<'_>], rows: &mut dyn Receiver) -> Result<Outcome>;

    /// The same on any connection.
    fn run<'a>(
        &'a mut self,
        sql: &'a str,
        params: &'a [Value<'a>],
        rows: &'a mut (dyn Receiver + Send),
    ) -> Boxed<'a, Result<Outcome>> {
        ready(self.run_blocking(sql, params, rows))
    }

    /// Streams rows into a table, up to the first that it cannot take, on a connection that blocks.
    fn load_blocking(&mut self, _load: &Load, _rows: &mut dyn Feed) -> Result<Outcome> {
        Ok(Outcome::default())
    }

    /// The same on any connection.
    fn load<'a>(&'a mut self, load: &'a Load, rows: &'a mut (dyn Feed + Send)) -> Boxed<'a, Result<Outcome>> {
        ready(self.load_blocking(load, rows))
    }

    /// Runs any number of statements without values, up to the first that fails.
    fn script<'a>(&'a mut self, sql: &'a str) -> Boxed<'a, Result<Outcome>>;

    /// Begins or ends a transaction or a savepoint, after which there is a transaction or not.
    fn control<'a>(&'a mut self, sql: &'a str, _in_transaction: bool) -> Boxed<'a, Result<Outcome>> {
        self.script(sql)
    }

    /// Copies an embedded database to a file, or a file over it.
    fn copy_whole(&mut self, _direction: Direction, _path: &Path) -> Result<()> {
        Err(Error::new(ErrorKind::Database, "this engine cannot copy itself"))
    }

    /// Called where a setting may have changed what the prepared statements mean.
    fn forget_statements(&mut self) -> Boxed<'_, ()> {
        ready(())
    }

    /// Asked after each error.
    fn health(&mut self) -> Health;

    fn in_transaction(&mut self) -> Boxed<'_, Result<bool>>;

    /// Fails where the engine would answer a `COMMIT` by rolling back without a word.
    fn check_can_commit(&mut self) -> Boxed<'_, Result<()>> {
        ready(Ok(()))
    }

    fn pooler(&self) -> Pooler {
        Pooler::None
    }

    /// Keeps the session from one transaction to the next, until the reset. `what` needs that.
    fn claim_session<'a>(&'a mut self, _what: &'a str) -> Boxed<'a, Result<()>> {
        ready(Ok(()))
    }

    /// Called before statements that may change the session.
    fn expect_changes(&mut self) {}

    /// Whether the server vouches that the session has not changed since, which spares it a reset.
    fn is_untouched(&mut self) -> Boxed<'_, bool> {
        ready(false)
    }

    fn ping(&mut self) -> Boxed<'_, bool>;

    /// Makes the session as good as new, with no transaction. Where that fails, the connection is dropped.
    fn reset(&mut self) -> Boxed<'_, bool>;

    /// The runtime whose tasks await it. Without one, its futures block and are ready at once.
    fn runtime(&self) -> Option<RuntimeId> {
        None
    }

    /// For a connection that is awaited.
    fn canceller(&self) -> Option<Canceller> {
        None
    }
}

/// The connector for a URL. Nothing is opened yet.
pub(crate) fn connector(url: &str, settings: &Settings) -> Result<Arc<dyn Connector>> {
    let (scheme, rest) = url::split_scheme(url)?;
    if scheme != "postgres" {
        settings.check_not_for_postgres()?;
    }
    match scheme {
        #[cfg(feature = "sqlite")]
        "sqlite" => Ok(Arc::new(sqlite::Sqlite::new(rest, settings)?)),
        #[cfg(feature = "mysql")]
        "mysql" => Ok(Arc::new(server::Server::new(scheme, 3306, mysql::connect, rest, settings)?)),
        #[cfg(feature = "postgres")]
        "postgres" => Ok(Arc::new(server::Server::new(scheme, 5432, postgres::connect, rest, settings)?)),
        _ => {
            let _ = (rest, settings);
            Err(Error::new(
                ErrorKind::Config,
                format!("this build of rowsmith has no `{scheme}` driver; turn on that feature"),
            ))
        }
    }
}

#[cold]
fn wrong_parameter_count(wanted: usize, given: usize) -> Error {
    Error::new(
        ErrorKind::InvalidQuery,
        format!("the statement has {wanted} placeholders, but {given} values were given"),
    )
}

#[cold]
pub(crate) fn needs_session(what: &str) -> Error {
    let problem = format!("{what} needs a session of its own, and this URL is of a pooler that shares sessions");
    Error::new(ErrorKind::Config, problem + " (`pgbouncer=true`); use a direct connection to the server for it")
}

const LOCK_TIMED_OUT: &str =
    "another transaction held a lock for too long; try again, raise `lock_timeout`, or drop a `no_wait`";
const STATEMENT_TIMED_OUT: &str = "the statement ran past its `statement_timeout`, or was cancelled";
const CLASHED: &str =
    "the transaction clashed with another and was rolled back; run it again, as `transaction_retrying` does";
const NUL_IN_SQL: &str = "the SQL holds a NUL character; bind such text as a value";
pub(crate) const NO_NUMBER: &str =
    "a text that is read as a number must be up to 28 plain digits, with a sign and a point at most";
const OUT_OF_RANGE: &str =
    "the result is out of range for its column, so nothing was changed; round or shorten it, or use a wider type";

/// Cuts a message that quotes SQL before the first literal in it, which may be a password.
fn before_literal(mut message: String) -> String {
    if let Some(at) = message.find('\'') {
        message.replace_range(at.., "'...");
    }
    message
}

fn syntax_error(near: &str) -> Error {
    let place =
        if near.is_empty() { "at its end".to_owned() } else { format!("near {}", before_literal(near.to_owned())) };
    Error::new(ErrorKind::InvalidQuery, format!("the SQL has a syntax error {place}"))
}

/// The error for a connection that cannot be used again.
fn lost(reason: &str, cause: Option<&std::io::Error>) -> Error {
    match cause.map(std::io::Error::kind) {
        Some(std::io::ErrorKind::WouldBlock | std::io::ErrorKind::TimedOut) => {
            Error::new(ErrorKind::Timeout, "the server stayed silent for too long, and the connection was given up")
        }
        _ => Error::new(ErrorKind::Connection, format!("the connection was lost: {reason}")),
    }
}
