//! The server's errors as ours. A message that may quote a value is written anew, and no detail is passed on.

use std::error::Error as _;

use tokio_postgres::error::DbError;

use crate::dialect::postgres::{NO_NUMBER_MARK, OUT_OF_RANGE_MARK, STALE_VERSION_MARK};
use crate::driver::{
    CLASHED, Health, LOCK_TIMED_OUT, NO_NUMBER, OUT_OF_RANGE, STATEMENT_TIMED_OUT, before_literal, lost, syntax_error,
};
use crate::error::{Detail, Error, ErrorKind};

pub(super) fn code(error: &tokio_postgres::Error) -> &str {
    error.code().map_or("", |state| state.code())
}

/// Whether other types for the placeholders might cure it.
pub(super) fn is_about_types(error: &tokio_postgres::Error) -> bool {
    matches!(code(error), "42P18" | "42P08" | "42725" | "42883" | "42804")
}

/// Whether preparing the statement again might cure it.
pub(super) fn may_be_stale(error: &tokio_postgres::Error) -> bool {
    is_about_types(error)
        || matches!(code(error), "0A000" | "26000" | "42704" | "XX000")
        || code(error).starts_with("22")
}

fn describe(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), error.source()) {
        (Some(server), _) => server.message().to_owned(),
        (None, Some(cause)) => cause.to_string(),
        (None, None) => error.to_string(),
    }
}

pub(super) fn while_connecting(error: &tokio_postgres::Error) -> String {
    describe(error)
        + match code(error) {
            "28P01" => "; check the user name and the password",
            "3D000" => "; create it, or correct its name in the URL",
            _ => "",
        }
}

#[cold]
pub(super) fn translate(error: &tokio_postgres::Error) -> (Error, Health) {
    match error.as_db_error() {
        Some(server) if server.parsed_severity() == Some(tokio_postgres::error::Severity::Error) => {
            // As on MySQL, these end the transaction.
            let ends = matches!(code(error), "40001" | "40P01" | "55P03");
            (from_server(server), if ends { Health::RolledBack } else { Health::Sound })
        }
        _ => (lost(&describe(error), error.source().and_then(|cause| cause.downcast_ref())), Health::Broken),
    }
}

/// The placeholder, or the column of a `COPY`, whose value the server could not read.
fn parameter(server: &DbError) -> Detail {
    if let Some((_, column)) =
        server.where_().and_then(|context| context.strip_prefix("COPY ")?.split_once(", column "))
    {
        return Detail::Column(column.split(':').next().unwrap_or("").to_owned());
    }
    let rest =
        server.where_().and_then(|context| context.split_once("portal parameter $")).map_or("", |(_, rest)| rest);
    let number = rest.split(' ').next().and_then(|digits| digits.parse::<usize>().ok()?.checked_sub(1));
    number.map_or(Detail::None, Detail::Param)
}

fn from_server(server: &DbError) -> Error {
    use ErrorKind as Kind;
    let code = server.code().code();
    let message = server.message();
    let error = |kind: Kind| Error::new(kind, before_literal(message.to_owned()));
    let quoted = message.split_once('"').and_then(|(_, rest)| rest.rsplit_once('"')).map_or("", |(inside, _)| inside);
    if let Some(position) = quoted.strip_prefix(OUT_OF_RANGE_MARK).and_then(|position| position.parse().ok()) {
        return Error::new(Kind::InvalidValue, OUT_OF_RANGE).with_detail(Detail::Field(position));
    }
    let column = || server.column().map_or(Detail::None, |name| Detail::Column(name.to_owned()));
    match code {
        "22P02" if quoted == NO_NUMBER_MARK => Error::new(Kind::InvalidValue, NO_NUMBER),
        "22P02" if quoted == STALE_VERSION_MARK => {
            Error::new(Kind::Conflict, "the version is stale").with_detail(Detail::StaleVersion)
        }
        "23505" => {
            let index = server.constraint().unwrap_or("");
            let is_key = index.trim_end_matches(|end: char| end.is_ascii_digit()).ends_with("_pkey");
            // Otherwise the table may be a partition of the one that was written to.
            let is_from_trigger = server.where_().is_some_and(|context| context.starts_with("SQL "));
            Error::new(Kind::UniqueViolation, format!("another row has the same value in the unique index `{index}`"))
                .in_table(server.table().filter(|_| is_from_trigger))
                .with_detail(if is_key { Detail::PrimaryKey } else { Detail::Index(index.to_owned()) })
        }
        "42P10" | "55000" | "0A000" if message.contains("ON CONFLICT") => {
            error(Kind::Schema).with_detail(Detail::ConflictClause)
        }
        "23503" | "23001" => {
            let missing = server.detail().filter(|detail| detail.contains(") is not present in table"));
            let name = missing
                .and_then(|detail| detail.strip_prefix("Key (")?.split_once(")=("))
                .map(|(name, _)| name.to_owned());
            error(Kind::ForeignKeyViolation).with_detail(name.map_or(Detail::None, Detail::Column))
        }
        "23514" if server.constraint().is_some() => {
            error(Kind::InvalidValue).with_detail(Detail::Check(server.constraint().unwrap_or("").to_owned()))
        }
        "23502" | "23514" | "23P01" | "P0001" | "428C9" | "54000" | "22001" => {
            error(Kind::InvalidValue).with_detail(column())
        }
        "22003" | "22008" | "2200H" => Error::new(Kind::InvalidValue, OUT_OF_RANGE),
        "22021" => Error::new(Kind::InvalidValue, "PostgreSQL's text cannot hold a NUL; use bytes"),
        "42P01" => error(Kind::Schema).with_detail(Detail::UnknownTable),
        "42703" => {
            let rest =
                message.strip_prefix("column ").and_then(|rest| rest.strip_suffix(" does not exist")).unwrap_or(quoted);
            let name = rest.split_once(" of relation \"").map_or(rest, |(name, _)| name);
            let name = name.strip_prefix('"').and_then(|name| name.strip_suffix('"')).unwrap_or(name);
            Error::new(Kind::Schema, format!("there is no column `{name}`"))
                .with_detail(Detail::UnknownColumn(name.to_owned()))
        }
        "42601" if message.starts_with("cannot insert multiple commands") => {
            Error::new(Kind::InvalidQuery, crate::dialect::lex::ONE_STATEMENT)
        }
        "42601" if message.starts_with("syntax error") => syntax_error(quoted),
        "42501" => error(Kind::PermissionDenied),
        "25006" => error(Kind::PermissionDenied).with_detail(Detail::ReadOnly),
        "42P07" | "42701" | "42710" | "42P10" | "42830" | "42809" | "2BP01" | "3F000" | "54011" => error(Kind::Schema),
        "40001" | "40P01" => Error::new(Kind::Conflict, CLASHED).with_detail(Detail::Clash),
        "55P03" => Error::new(Kind::Timeout, LOCK_TIMED_OUT),
        "57014" => Error::new(Kind::Timeout, STATEMENT_TIMED_OUT),
        _ if code.starts_with("22") => {
            let problem = message.split([':', '"']).next().unwrap_or("").trim();
            Error::new(Kind::InvalidValue, format!("the value is not valid: {problem} (server error {code})"))
                .with_detail(parameter(server))
        }
        _ if code.starts_with("42") || matches!(code, "21000" | "25001" | "0A000") => error(Kind::InvalidQuery),
        _ => Error::new(Kind::Database, format!("{} (server error {code})", before_literal(message.to_owned()))),
    }
}
