//! Getting data in and out: files of rows, backups, copies between databases, and structs for existing tables.

mod backup;
mod batch;
#[cfg(any(feature = "csv", feature = "introspect"))]
mod columns;
mod copy;
#[cfg(feature = "csv")]
mod export;
#[cfg(feature = "csv")]
mod import;
#[cfg(feature = "introspect")]
mod introspect;
#[cfg(feature = "csv")]
mod moments;
#[cfg(feature = "csv")]
mod numbers;
#[cfg(feature = "csv")]
mod session;

pub use backup::Backup;
#[cfg(feature = "introspect")]
pub use introspect::{IntrospectOptions, Introspection};
#[cfg(feature = "csv")]
pub use {
    export::Export,
    import::Import,
    moments::DateOrder,
    numbers::{DecimalMark, NumberParser, Rounding},
    session::Session,
};

use crate::error::{Error, ErrorKind};

fn io_error(what: impl std::fmt::Display, error: &std::io::Error) -> Error {
    Error::new(ErrorKind::Io, format!("{what}: {error}"))
}

/// For work that has passed rows on, and so must not start again on a new connection.
fn once(begun: &mut bool) -> crate::Result<()> {
    if std::mem::replace(begun, true) {
        Err(Error::new(ErrorKind::Connection, "the connection was lost before all rows were read; start again"))
    } else {
        Ok(())
    }
}
