//! SQLite's errors as ours.

use rusqlite::{ErrorCode, ffi};

use super::functions::{OUT_OF_RANGE, STALE_VERSION, UNREADABLE};
use crate::driver::{LOCK_TIMED_OUT, NO_NUMBER};
use crate::error::{Detail, Error, ErrorKind};

pub(super) fn is_busy(error: &rusqlite::Error) -> bool {
    error.sqlite_error_code() == Some(ErrorCode::DatabaseBusy)
}

#[cold]
pub(super) fn translate(error: rusqlite::Error) -> Error {
    match error {
        rusqlite::Error::SqliteFailure(code, message) => failure(code, message.unwrap_or_else(|| code.to_string())),
        rusqlite::Error::SqlInputError { error, msg, .. } => failure(error, msg),
        rusqlite::Error::MultipleStatement => Error::new(ErrorKind::InvalidQuery, crate::dialect::lex::ONE_STATEMENT),
        rusqlite::Error::NulError(_) => Error::new(ErrorKind::InvalidQuery, crate::driver::NUL_IN_SQL),
        other => Error::new(ErrorKind::Database, other.to_string()),
    }
}

fn failure(error: ffi::Error, message: String) -> Error {
    let subject = message.split_once(": ").map_or("", |(_, subject)| subject).to_owned();
    let table = Some(subject.clone()).filter(|subject| subject.contains('.') && !subject.starts_with("index '"));
    let (kind, detail) = match (error.code, error.extended_code.into()) {
        (_, ffi::SQLITE_CONSTRAINT_PRIMARYKEY | ffi::SQLITE_CONSTRAINT_ROWID) => {
            (ErrorKind::UniqueViolation, Detail::PrimaryKey)
        }
        (_, ffi::SQLITE_CONSTRAINT_UNIQUE) => (ErrorKind::UniqueViolation, Detail::Index(subject)),
        (ErrorCode::ConstraintViolation, _) if message.starts_with("FOREIGN KEY") => {
            (ErrorKind::ForeignKeyViolation, Detail::None)
        }
        (_, ffi::SQLITE_CONSTRAINT_CHECK) => (ErrorKind::InvalidValue, Detail::Check(subject)),
        (_, ffi::SQLITE_CONSTRAINT_NOTNULL) => {
            (ErrorKind::InvalidValue, Detail::Column(subject.split_once('.').map_or("", |(_, col)| col).to_owned()))
        }
        (ErrorCode::ConstraintViolation | ErrorCode::TypeMismatch | ErrorCode::TooBig, _) => {
            (ErrorKind::InvalidValue, Detail::None)
        }
        (ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked, _) => {
            return Error::new(ErrorKind::Timeout, LOCK_TIMED_OUT);
        }
        (ErrorCode::OperationInterrupted, _) => {
            return Error::new(ErrorKind::Timeout, crate::driver::STATEMENT_TIMED_OUT);
        }
        (ErrorCode::ReadOnly, _) => {
            return Error::new(
                ErrorKind::PermissionDenied,
                "the database is read-only; check `mode` in the URL, and the file's permissions",
            );
        }
        (ErrorCode::PermissionDenied, _) => (ErrorKind::PermissionDenied, Detail::None),
        (ErrorCode::Unknown, _) => return by_message(message),
        _ => (ErrorKind::Database, Detail::None),
    };
    Error::new(kind, message).with_detail(detail).in_table(table.as_deref())
}

/// These share one code.
fn by_message(message: String) -> Error {
    if message.starts_with(OUT_OF_RANGE) || message == "integer overflow" {
        let position = message.strip_prefix(OUT_OF_RANGE).and_then(|position| position.parse().ok());
        return Error::new(ErrorKind::InvalidValue, crate::driver::OUT_OF_RANGE)
            .with_detail(position.map_or(Detail::None, Detail::Field));
    }
    if message == NO_NUMBER {
        return Error::new(ErrorKind::InvalidValue, message);
    }
    if message == UNREADABLE {
        return Error::new(ErrorKind::Decode, message);
    }
    let (kind, detail) = if message == STALE_VERSION {
        (ErrorKind::Conflict, Detail::StaleVersion)
    } else if message.starts_with("no such table") {
        (ErrorKind::Schema, Detail::UnknownTable)
    } else if message.starts_with("no such column") || message.contains("has no column named") {
        let name = message.rsplit_once("named ").or(message.split_once(": ")).map_or("", |(_, name)| name);
        let name = name.split_once("\" - should").map_or(name, |(name, _)| name.trim_start_matches('"'));
        return Error::new(ErrorKind::Schema, format!("there is no column `{name}`"))
            .with_detail(Detail::UnknownColumn(name.to_owned()));
    } else if let Some(near) = message.strip_prefix("near ").and_then(|rest| rest.strip_suffix(": syntax error")) {
        return crate::driver::syntax_error(near);
    } else if message.starts_with("ON CONFLICT clause") {
        (ErrorKind::Schema, Detail::ConflictClause)
    } else if ["already exists", "duplicate column", "foreign key mismatch", "too many columns"]
        .iter()
        .any(|words| message.contains(words))
    {
        (ErrorKind::Schema, Detail::None)
    } else {
        (ErrorKind::InvalidQuery, Detail::None)
    };
    Error::new(kind, crate::driver::before_literal(message)).with_detail(detail)
}
