//! The `Db`: a pool of connections, the current names, and transactions.

// First, so that the methods for opening are the first in the documentation.
mod database;

#[cfg(feature = "tokio")]
mod awaited;
mod builder;
mod call;
#[cfg(feature = "serde")]
mod config;
mod conn;
mod encrypted;
mod error_context;
mod facts;
mod forms;
mod handle;
mod lease;
mod link;
mod locks;
mod names;
mod options;
mod pool;
mod producer;
mod registry;
pub(crate) mod rename_log;
mod retry;
mod row_channel;
mod sink;
mod table;
mod tx;
#[cfg(feature = "tokio")]
mod workers;

#[cfg(feature = "tokio")]
pub(crate) use awaited::{Answer, Buffer};
#[cfg(feature = "tokio")]
pub use awaited::{AsyncDb, AsyncTx};
pub use builder::DbBuilder;
pub(crate) use call::{Access, Call, Operation, Scope};
#[cfg(feature = "serde")]
pub use config::Config;
pub(crate) use conn::Conn;
pub use database::Db;
pub(crate) use facts::Facts;
pub use handle::Handle;
pub(crate) use lease::Lease;
pub(crate) use link::{Author, Link, Statement, outcome_unknown};
pub use locks::Lock;
pub(crate) use names::{Definition, Names, check_not_retired};
pub use pool::PoolStats;
pub use retry::Retry;
pub(crate) use row_channel::RowChannel;
pub(crate) use sink::{Decode, Layout, Probe, Sink, Undecoded};
pub(crate) use table::{Quick, Table};
pub use tx::Tx;
#[cfg(feature = "tokio")]
pub(crate) use {link::abandoned, pool::Turn, tx::check_can_wait};

use crate::error::{Error, ErrorKind, Result};

pub(crate) fn variable(name: &str) -> Result<String> {
    crate::driver::url::variable(name).ok_or_else(|| {
        Error::new(ErrorKind::Config, format!("the environment variable `{name}` is not set, or is not text"))
    })
}

/// A number that differs between calls and processes. It is not for secrets.
pub(crate) fn random() -> u64 {
    std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), (std::process::id(), std::time::SystemTime::now()))
}

/// Nothing that is guarded here is left half-changed by a panic.
pub(crate) fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
