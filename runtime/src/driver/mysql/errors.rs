//! The server's errors as ours. Messages that quote a value are written anew without it.

use std::io;

use mysql::DriverError;

use crate::dialect::mysql::{FIRST_POSITION, INEXACT_MARK, NO_NUMBER_MARK, OTHER_UNIQUE_MARK, STALE_VERSION_MARK};
use crate::driver::{
    CLASHED, Health, LOCK_TIMED_OUT, NO_NUMBER, OUT_OF_RANGE, STATEMENT_TIMED_OUT, server, syntax_error, tls,
};
use crate::error::{Detail, Error, ErrorKind};
use crate::value::Value;

pub(super) const OUT_OF_SORT_MEMORY: u16 = 1038;
pub(super) const NO_SUCH_SAVEPOINT: u16 = 1305;
pub(super) const INTERRUPTED: u16 = 1317;
pub(super) const IN_TRANSACTION: u16 = 1568;
pub(super) const CANNOT_BE_PREPARED: u16 = 1295;
pub(super) const TOO_MANY_STATEMENTS: u16 = 1461;
pub(super) const PREPARE_AGAIN: u16 = 1615;
const UNCONVERTIBLE: u16 = 3988;

pub(super) fn code(error: &mysql::Error) -> Option<u16> {
    match error {
        mysql::Error::MySqlError(error) => Some(error.code),
        _ => None,
    }
}

fn describe(error: &mysql::Error) -> String {
    match error {
        mysql::Error::MySqlError(error) => error.message.clone(),
        mysql::Error::IoError(error) => error.to_string(),
        mysql::Error::CodecError(error) => error.to_string(),
        mysql::Error::DriverError(DriverError::CouldNotConnect(Some((_, reason, _)))) => reason.clone(),
        mysql::Error::DriverError(DriverError::TlsNotSupported) => tls::NOT_OFFERED.to_owned(),
        mysql::Error::DriverError(error) => error.to_string(),
        #[cfg(feature = "tls")]
        mysql::Error::TlsError(error) => error.to_string(),
        // The other variants would print a value or a row.
        _ => "the server's answer cannot be read".to_owned(),
    }
}

/// Whether a login without TLS might do better. A handshake that fails is an error of the socket.
#[cfg(feature = "tls")]
pub(super) fn may_be_about_tls(error: &mysql::Error) -> bool {
    match error {
        mysql::Error::DriverError(DriverError::TlsNotSupported) | mysql::Error::TlsError(_) => true,
        _ => io_cause(error)
            .is_some_and(|cause| !matches!(cause.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut)),
    }
}

fn io_cause(error: &mysql::Error) -> Option<&io::Error> {
    match error {
        mysql::Error::IoError(cause) => Some(cause),
        mysql::Error::CodecError(codec) => std::error::Error::source(codec).and_then(|cause| cause.downcast_ref()),
        _ => None,
    }
}

pub(super) fn while_connecting(error: &mysql::Error) -> String {
    let cure = match code(error) {
        Some(1045 | 1698) => "; check the user name and the password",
        Some(1049) => "; create it, or correct its name in the URL",
        Some(_) => "",
        None if matches!(
            error,
            mysql::Error::IoError(_) | mysql::Error::DriverError(DriverError::CouldNotConnect(_))
        ) =>
        {
            server::NOT_RUNNING
        }
        None => "",
    };
    describe(error) + cure
}

#[cold]
pub(super) fn translate(error: mysql::Error) -> (Error, Health) {
    let lost = |error: &mysql::Error| (crate::driver::lost(&describe(error), io_cause(error)), Health::Broken);
    match &error {
        // A cluster's node that is cut off refuses statements before it runs them.
        mysql::Error::MySqlError(server) if server.code == 1047 => {
            (lost(&error).0.with_detail(Detail::NotSent), Health::Broken)
        }
        // The storage engine's deadlock, met in a commit: another member's transaction has rolled this one back.
        mysql::Error::MySqlError(server) if server.code == 1180 && server.message.contains(" 149 ") => {
            (from_server(1213, &server.message), Health::RolledBack)
        }
        // The server is shutting down, has closed this connection, or has failed within a commit.
        mysql::Error::MySqlError(server) if matches!(server.code, 1053 | 1152..=1161 | 1180 | 1184 | 1927 | 4031) => {
            lost(&error)
        }
        mysql::Error::MySqlError(server) => {
            // A lock timeout ends the transaction only under a server option; one rule serves both cases.
            let rolled_back = matches!(server.code, 1020 | 1205 | 1206 | 1213 | 1614 | 3100 | 3101 | 3572);
            (from_server(server.code, &server.message), if rolled_back { Health::RolledBack } else { Health::Sound })
        }
        mysql::Error::DriverError(DriverError::MixedParams | DriverError::Params(_)) => {
            (Error::new(ErrorKind::InvalidQuery, "write each placeholder as `?`"), Health::Sound)
        }
        _ => lost(&error),
    }
}

/// MySQL does not say which value has a character that its column cannot hold. Often only one can be meant.
#[cold]
pub(super) fn unconvertible_parameter(error: &mysql::Error, params: &[Value<'_>]) -> Option<usize> {
    let mysql::Error::MySqlError(error) = error else { return None };
    let surely_held = match character_set(&error.message) {
        _ if error.code != UNCONVERTIBLE => return None,
        "utf8mb3" | "ucs2" => '\u{ffff}',
        "latin1" => '\u{ff}',
        _ => '\u{7f}',
    };
    let may_be_meant =
        |value: &Value<'_>| matches!(value, Value::Text(text) if text.contains(|found| found > surely_held));
    let first = params.iter().position(may_be_meant)?;
    (params.iter().rposition(may_be_meant) == Some(first)).then_some(first)
}

/// The character set in `Conversion from collation .. into latin1_swedish_ci impossible for parameter`.
fn character_set(message: &str) -> &str {
    between(message, " into ", " impossible").split('_').next().unwrap_or("")
}

/// The text between `before` and the last `after` that follows it.
fn between<'m>(message: &'m str, before: &str, after: &str) -> &'m str {
    message.rsplit_once(before).and_then(|(_, rest)| rest.rsplit_once(after)).map_or("", |(inside, _)| inside)
}

/// The column in `... for column 'name' at row 1`, which MariaDB also writes as `` `db`.`table`.`name` ``.
fn column(message: &str) -> Detail {
    let quoted = between(message, " for column ", " at row");
    let name = quoted.rsplit_once("`.").map_or(quoted, |(_, name)| name);
    Detail::Column(name.get(1..name.len().saturating_sub(1)).unwrap_or("").to_owned())
}

fn from_server(code: u16, message: &str) -> Error {
    use ErrorKind as Kind;
    let error = |kind: Kind, message: &str| Error::new(kind, message);
    let in_column = |problem: &str| match column(message) {
        Detail::Column(name) if !name.is_empty() => error(
            Kind::InvalidValue,
            &format!("{problem} for the column `{name}`; compare the field with the table's definition"),
        )
        .with_detail(Detail::Column(name)),
        _ => error(Kind::InvalidValue, &format!("{problem} (server error {code})")),
    };
    match code {
        1062 | 1586 => {
            let key = between(message, " for key '", "'");
            // MySQL 8 puts the table's name first.
            let detail = if key.rsplit('.').next() == Some("PRIMARY") {
                Detail::PrimaryKey
            } else {
                Detail::Index(key.to_owned())
            };
            error(Kind::UniqueViolation, &format!("another row has the same value in the unique index `{key}`"))
                .in_table(key.strip_suffix(".PRIMARY"))
                .with_detail(detail)
        }
        1452 => {
            let name = message
                .split_once("FOREIGN KEY (`")
                .and_then(|(_, rest)| rest.split_once("`)"))
                .map_or("", |(name, _)| name);
            error(Kind::ForeignKeyViolation, message).with_detail(Detail::Column(name.replace("``", "`")))
        }
        1216 | 1217 | 1451 | 1701 | 3730 => error(Kind::ForeignKeyViolation, message),
        1690 if between(message, "in '", "'").trim_start_matches('(').starts_with(OTHER_UNIQUE_MARK) => {
            error(Kind::UniqueViolation, "another row has the same value in a unique index")
                .with_detail(Detail::OtherUnique)
        }
        1690 if between(message, "in '", "'").trim_start_matches('(').starts_with(STALE_VERSION_MARK) => {
            error(Kind::Conflict, "the version is stale").with_detail(Detail::StaleVersion)
        }
        1690 if message.contains(NO_NUMBER_MARK) => error(Kind::InvalidValue, NO_NUMBER),
        1690 if message.contains(INEXACT_MARK) => {
            let number = message.split_once(INEXACT_MARK).and_then(|(_, rest)| {
                rest.split(|character: char| !character.is_ascii_digit())
                    .find_map(|digits| digits.parse::<usize>().ok())
            });
            error(Kind::InvalidValue, OUT_OF_RANGE)
                .with_detail(number.map_or(Detail::None, |number| Detail::Field(number.saturating_sub(FIRST_POSITION))))
        }
        1690 => {
            error(Kind::InvalidValue, OUT_OF_RANGE).with_detail(Detail::Column(between(message, "`.`", "`").to_owned()))
        }
        1264 => error(Kind::InvalidValue, OUT_OF_RANGE).with_detail(column(message)),
        1406 => in_column("the value is too long"),
        1265 | 1292 | 1300 | 1366 | 1367 | 1411 | 1416 | 1525 | 3140 | 3854 | 4078 => {
            in_column("the value is not valid")
        }
        UNCONVERTIBLE => {
            let problem =
                format!("a character does not exist in the column's character set, `{}`", character_set(message));
            error(Kind::InvalidValue, &problem)
        }
        1048 | 1364 => {
            error(Kind::InvalidValue, message).with_detail(Detail::Column(between(message, " '", "'").to_owned()))
        }
        167 | 1441 | 1467 | 1916 => error(Kind::InvalidValue, OUT_OF_RANGE).with_detail(column(message)),
        1365 | 1644 => error(Kind::InvalidValue, message),
        3819 => error(Kind::InvalidValue, message)
            .with_detail(Detail::Check(between(message, "constraint '", "' is").to_owned())),
        4025 => error(Kind::InvalidValue, message)
            .with_detail(Detail::Check(between(message, "CONSTRAINT `", "` failed").to_owned())),
        1146 => error(Kind::Schema, message).with_detail(Detail::UnknownTable),
        1054 => {
            let name = between(message, "Unknown column '", "' in '");
            error(Kind::Schema, &format!("there is no column `{name}`"))
                .with_detail(Detail::UnknownColumn(name.to_owned()))
        }
        1046 => error(Kind::Config, "no database is chosen; add its name to the URL, as in `mysql://host/app`"),
        1005 | 1049..=1051 | 1059..=1061 | 1069..=1071 | 1091 | 1103 | 1117 | 1118 | 1166 | 1170 | 1273 | 1824 => {
            error(Kind::Schema, message)
        }
        // Group Replication gives 3101 to the transaction that another member was ahead of.
        1020 | 1213 | 3101 => error(Kind::Conflict, CLASHED).with_detail(Detail::Clash),
        1205 | 3572 => error(Kind::Timeout, LOCK_TIMED_OUT),
        1317 | 1969 | 3024 => error(Kind::Timeout, STATEMENT_TIMED_OUT),
        1290 | 1792 | 1836 => error(Kind::PermissionDenied, message).with_detail(Detail::ReadOnly),
        1044 | 1142 | 1143 | 1227 | 1370 | 1419 => error(Kind::PermissionDenied, message),
        1064 => {
            let near = message.split_once(" near '").map_or("", |(_, near)| near);
            let near = near.rsplit_once("' at line").map_or(near, |(near, _)| near);
            syntax_error(near)
        }
        1052 | 1065 | 1111 | 1136 | 1241 | 1242 | 1305 | 1318 | 1390 | 1582 => error(Kind::InvalidQuery, message),
        _ => error(Kind::Database, &format!("{message} (server error {code})")),
    }
}
