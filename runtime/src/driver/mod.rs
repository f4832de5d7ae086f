//! The engines' client libraries, behind one interface. No other module names one.

#[cfg(feature = "mysql")]
mod mysql;
#[cfg(feature = "sqlite")]
mod sqlite;
mod url;

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;

use crate::dialect::Syntax;
use crate::error::{Error, ErrorKind, Result};
use crate::row::RawRow;
use crate::value::Value;

/// How to connect, apart from the URL.
#[derive(Clone)]
pub(crate) struct Settings {
    pub user: Option<String>,
    pub password: Option<String>,
    pub connect_timeout: Duration,
    pub lock_timeout: Duration,
    pub statement_cache: usize,
}

/// Makes connections to one database.
pub(crate) trait Connector: Send + Sync {
    fn connect(&self) -> Result<Box<dyn Connection>>;

    /// The database, in words that hold no secret.
    fn describe(&self) -> String;

    fn place(&self) -> Place;

    /// The connector with another login, where there are logins.
    fn with_login(&self, _user: &str, _password: &str) -> Option<Arc<dyn Connector>> {
        None
    }

    /// The connector for another database, unless a table's name can simply say which one it is in.
    fn sibling(&self, _name: &str) -> Result<Option<Arc<dyn Connector>>> {
        Ok(None)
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

pub(crate) type EachRow<'a> = dyn FnMut(&mut dyn RawRow) -> Result<ControlFlow<()>> + 'a;

/// What a statement did.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Outcome {
    /// The rows that a write matched.
    pub rows: u64,
    pub insert_id: i128,
}

/// What a connection is still good for after an error.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Health {
    Sound,
    /// The engine has rolled the transaction back, if there was one.
    RolledBack,
    Broken,
}

pub(crate) trait Connection: Send {
    fn syntax(&self) -> &'static dyn Syntax;

    /// The most bytes of values in a statement.
    fn max_bytes(&self) -> usize;

    /// Runs one statement through the statement cache.
    fn run(&mut self, sql: &str, params: &[Value<'_>], each: &mut EachRow<'_>) -> Result<Outcome>;

    /// Runs any number of statements without values, up to the first that fails.
    fn script(&mut self, sql: &str) -> Result<Outcome>;

    /// Asked after each error.
    fn health(&mut self) -> Health;

    /// Whether a transaction is open, as far as the engine can tell.
    fn in_transaction(&mut self) -> Result<bool>;

    fn ping(&mut self) -> bool;

    /// Makes the session as good as new, with no transaction. Where that fails, the connection is dropped.
    fn reset(&mut self) -> bool;
}

/// The connector for a URL. Nothing is opened yet.
pub(crate) fn connector(url: &str, settings: &Settings) -> Result<Arc<dyn Connector>> {
    let (scheme, rest) = url::split_scheme(url)?;
    match scheme {
        #[cfg(feature = "sqlite")]
        "sqlite" => Ok(Arc::new(sqlite::Sqlite::new(rest, settings)?)),
        #[cfg(feature = "mysql")]
        "mysql" => Ok(Arc::new(mysql::MySql::new(rest, settings)?)),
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

const LOCK_TIMED_OUT: &str = "another transaction held a lock for too long; try again, or raise `lock_timeout`";
const OUT_OF_RANGE: &str =
    "the result is out of range for its column, so nothing was changed; round it, or use a wider type";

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
