//! Turning rows into Rust values, and structs into values.

mod decoder;
mod read;
mod write;

pub(crate) use decoder::ReadRow;
pub(crate) use read::{Cell, OwnedRow, RawRow, find_column};
pub use read::{FromRow, Reader, Row, Shape};
pub use write::{Params, Writer};
