//! Turning rows into Rust values, and structs into values.

mod decoder;
mod read;
mod write;

pub(crate) use decoder::ReadRow;
pub use read::{ByName, FromRow, Part, Reader, Row, Shape};
pub(crate) use read::{Cell, OwnedRow, RawRow, find_column};
pub use write::{Params, Writer};
