//! Queries: the quick functions, the builder, and raw SQL.

mod abilities;
#[cfg(feature = "tokio")]
mod async_stream;
mod builder;
mod bulk;
mod condition;
mod executor;
mod field;
mod filter;
mod raw;
mod read;
mod relations;
mod select;
mod source;
mod statements;
mod stream;
mod update;
mod write;

pub use abilities::{Abilities, CanDelete, CanInsert, CanUpdate, CanUpsert, Keyed};
#[cfg(feature = "tokio")]
pub use async_stream::AsyncStream;
pub use builder::Query;
pub use executor::Executor;
#[cfg(feature = "json")]
pub use field::json_field;
pub use field::{
    AnyField, Assign, BlindIndexed, Comparable, Encrypted, Field, Json, Operand, Order, Ordered, Plain, Reference,
    Same, Selection, column_field, marked,
};
pub use filter::Filter;
#[cfg(feature = "csv")]
pub(crate) use raw::each_raw_row;
pub use read::{find_by, get_by, get_only_by};
pub(crate) use select::page_of_raw_rows;
pub use source::{Insertable, Source};
pub use stream::Stream;
pub use update::Update;
pub(crate) use {
    builder::only,
    write::{among, ready_to_store},
};
