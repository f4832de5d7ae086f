//! Queries: the quick functions, the builder, and raw SQL.

mod abilities;
#[cfg(feature = "tokio")]
mod async_executor;
#[cfg(feature = "tokio")]
mod async_stream;
mod builder;
mod bulk;
mod clause;
mod condition;
mod create;
mod cursor;
mod decoders;
mod encoder;
mod executor;
mod field;
mod filter;
mod fitting;
mod groups;
mod if_absent;
mod incoming;
mod mode;
mod order;
mod page;
mod patch;
#[cfg(feature = "tokio")]
mod pending;
pub(crate) mod projection;
mod raw;
mod read;
mod relations;
mod select;
mod source;
mod statements;
mod stored;
mod stream;
mod subquery;
#[cfg(feature = "tokio")]
mod together;
mod unique;
mod update;
mod upsert;
pub(crate) mod vec_field;
mod write;

pub use abilities::{Abilities, CanDelete, CanInsert, CanUpdate, CanUpsert, Keyed};
#[cfg(feature = "tokio")]
pub use async_executor::AsyncExecutor;
#[cfg(feature = "tokio")]
pub use async_stream::AsyncStream;
pub use builder::Query;
pub(crate) use decoders::Collect;
pub use executor::{AnyExecutor, Executor};
#[cfg(feature = "json")]
pub use field::json_field;
pub use field::{
    AnyField, Assign, BlindIndexed, Comparable, Encrypted, Field, Json, List, Operand, Ordered, Plain, Reference,
    RefersTo, Same, Selection, column_field, marked,
};
pub use filter::Filter;
pub(crate) use mode::Request;
pub use mode::{Blocking, Mode, Out};
pub(crate) use mode::{Dispatch, Outputs, perform, perform_write, request};
pub use order::Order;
pub use page::{CursorPage, Page};
#[cfg(feature = "serde")]
pub use patch::present;
pub use patch::{DerivedPatch, Edits, Patch, patched};
#[cfg(feature = "tokio")]
pub use pending::{Awaited, Pending, Waited, Waiter};
#[cfg(feature = "csv")]
pub(crate) use raw::each_raw_row;
pub use read::{find_by, get_by, get_only_by};
pub(crate) use select::page_of_raw_rows;
pub use source::{Insertable, Source};
pub use stream::Stream;
pub(crate) use stream::open_stream;
pub use subquery::ListedFor;
pub use unique::{HasUnique, UniqueFields};
pub use update::Update;
pub(crate) use {
    builder::only,
    encoder::{among, ready_to_store},
};
