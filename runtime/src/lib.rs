//! One struct is the whole truth about a table. From it the compiler makes the constants, the queries and the
//! DDL, with no database, cache file or build script.
//!
//! ```
//! use rowsmith::prelude::*;
//!
//! #[derive(Source, Debug, PartialEq)]
//! #[source(table = "users")]
//! struct User {
//!     #[source(key, auto)]
//!     id: i64,
//!     #[source(unique, size = 120)]
//!     email: String,
//!     age: Option<u8>,
//! }
//!
//! let db = Db::open("sqlite::memory:")?;
//! db.create_tables(&schema![User])?;
//!
//! let id = User::insert(&db, &NewUser { email: "ada@example.com".into(), age: Some(36) })?;
//! assert_eq!(User::get_by_email(&db, "ada@example.com")?, User::get(&db, id)?);
//! assert_eq!(User::query().filter(User::AGE.ge(18)).count(&db)?, 1);
//! # Ok::<(), rowsmith::Error>(())
//! ```
//!
//! # A tour
//!
//! | to | see |
//! |---|---|
//! | describe a table | [the derive](derive@Source) for its attributes, and [`Column`](trait@Column) for its fields' types |
//! | connect | [`Db`], and [`DbBuilder`] for other settings |
//! | read and write by key | [the trait `Source`](trait@Source) |
//! | change some fields of a row | [`Patch`](derive@Patch) |
//! | filter, order, page and sum | [`Query`], [`Field`] and [`Update`] |
//! | load related rows | [`Field::children_of`], and [`Field::parent_matches`] to filter by them |
//! | write SQL | `sql!`, which is checked at compile time, and [`Db::fetch`] with [`FromRow`](derive@FromRow), which is not |
//! | change several rows as one | [`Db::transaction`] and [`Db::begin`] |
//! | await any of these | `AsyncDb`, with the feature `tokio` |
//! | keep the tables in step with the structs | [`Db::sync`] and [`Plan`] |
//! | encrypt fields | the module `crypto` |
//! | test | [`TestDb`] |
//! | handle a failure | [`ErrorKind`] |

#![warn(missing_docs)]
// Without one of these, some of what serves it is unused.
#![cfg_attr(
    not(all(
        feature = "sqlite",
        feature = "mysql",
        feature = "postgres",
        feature = "csv",
        feature = "introspect",
        feature = "tls",
        feature = "tokio",
        feature = "crypto",
        feature = "sql"
    )),
    allow(dead_code, unused_imports)
)]

// From the lowest layers up, which is also the order of `Db`'s methods in the documentation.
#[doc(hidden)]
mod def;
mod error;
mod row;
mod value;
mod wait;

mod dialect;
mod driver;

mod db;
mod query;

#[cfg(feature = "sql")]
mod checked;
mod tables;

mod sync;

#[cfg(feature = "crypto")]
pub mod crypto;
mod testing;
pub mod transfer;

#[doc(hidden)]
#[path = "private.rs"]
pub mod __private;

#[cfg(feature = "sql")]
pub use checked::{SqlQuery, SqlWrite};
#[cfg(feature = "serde")]
pub use db::Config;
pub use db::{Db, DbBuilder, Lock, PoolStats, Retry, Tx};
pub use dialect::{Ddl, Dialect, Isolation};
pub use driver::TlsMode;
pub use error::{Error, ErrorKind, Result, ok};
#[cfg(feature = "serde")]
pub use query::present;
pub use query::{AnyField, CursorPage, Executor, Field, Filter, Order, Page, Patch, Query, Source, Stream, Update};
pub use row::{FromRow, Params, Row};
pub use rowsmith_macros::{Column, FromRow, Patch, Source};
pub use sync::{Consent, Plan, RetiredName, Risk, Step};
pub use tables::{Schema, Script, TableLock};
pub use testing::TestDb;
pub use value::{Column, Date, Time, ToValue, Value, ValueError};
#[cfg(feature = "tokio")]
pub use {db::AsyncDb, db::AsyncTx, query::AsyncExecutor, query::AsyncStream, query::Pending};

#[cfg(feature = "json")]
pub use value::types::array::Array;

/// The type of a JSON column whose shape is not known.
// A re-export would bring in the variant `String`, and make rustc spell out the path of the type in every message.
#[cfg(feature = "json")]
pub type JsonValue = serde_json::Value;

/// The traits and markers that appear in signatures. Only generic code needs to name them.
pub mod bounds {
    #[cfg(feature = "sql")]
    #[doc(hidden)]
    pub use crate::checked::EncryptedField;
    #[cfg(feature = "tokio")]
    pub use crate::query::Awaited;
    pub use crate::query::projection::RowOf;
    pub use crate::query::{
        AnyExecutor, Assign, BlindIndexed, Blocking, CanDelete, CanInsert, CanUpdate, CanUpsert, Comparable, Encrypted,
        Insertable, Json, Keyed, List, ListedFor, Mode, Operand, Ordered, Out, Plain, Reference, RefersTo, Selection,
        UniqueFields,
    };
    pub use crate::value::{Arg, KeyArg, Number, Textual};
}

/// What most programs need: `use rowsmith::prelude::*;`.
pub mod prelude {
    #[cfg(feature = "chrono")]
    #[doc(no_inline)]
    pub use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, Utc};
    #[cfg(feature = "decimal")]
    #[doc(no_inline)]
    pub use rust_decimal::Decimal;
    #[cfg(feature = "uuid")]
    #[doc(no_inline)]
    pub use uuid::Uuid;

    #[cfg(feature = "sql")]
    #[doc(no_inline)]
    pub use crate::sql;
    #[cfg(feature = "tokio")]
    #[doc(no_inline)]
    pub use crate::{AsyncDb, AsyncExecutor, AsyncTx};
    #[doc(no_inline)]
    pub use crate::{Column, Db, Dialect, ErrorKind, Executor, Filter, Isolation, Query, Schema, Source, Tx, schema};
}
