//! The behaviour suite. A test is a function of a `Fixture`, listed at the end of its file for its backends.

type Outcome = Result<(), Box<dyn std::error::Error>>;

#[macro_use]
mod backends;

/// The files that `awaited` includes again take these names from their parent.
mod handles {
    pub use rowsmith::{Db, Executor, Tx};
    pub use rowsmith_tests::Fixture;

    pub const ARE_AWAITED: bool = false;
}

mod across;
mod asynchronous;
mod awaited;
mod batches;
mod begin;
mod blog;
mod builder;
mod chinook;
mod concurrency;
mod config;
mod connecting;
mod conveniences;
mod crypto;
mod derive;
mod docs;
mod elsewhere;
mod faults;
mod formats;
mod from_row;
mod hosted;
mod logging;
mod mysql;
mod names;
mod objects;
mod paging;
mod pooler;
mod postgres;
mod processes;
mod property;
mod quick;
mod raw;
mod relations;
mod savepoints;
mod server;
mod sessions;
mod sql;
mod sql_answers;
mod sql_ported;
mod streams;
mod sync;
mod tables;
mod tls;
mod transactions;
mod transfer;
mod types;
mod values;
mod whole_tables;
mod writes;
