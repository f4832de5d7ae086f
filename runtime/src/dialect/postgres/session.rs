//! The statements that set up a session and clean it, and those that a transaction's savepoints need.

use std::time::Duration;

use super::tables::start;
use crate::dialect::lex::{Class, among, tokens};
use crate::dialect::{Dialect, effect};

/// Gives the server's process, and whether it takes writes.
pub(crate) const ABOUT_SERVER: &str =
    "SELECT pg_backend_pid(), current_setting('transaction_read_only') = 'off', pg_is_in_recovery()";
/// `DISCARD ALL` would also take the statements that the driver has prepared.
pub(crate) const RESET: &str = "CLOSE ALL; SET SESSION AUTHORIZATION DEFAULT; RESET ALL; UNLISTEN *; DISCARD TEMP; \
                                DISCARD SEQUENCES; SELECT pg_advisory_unlock_all()";
pub(crate) const FORGET_PREPARED: &str = "DEALLOCATE ALL";
/// Runs the checks and triggers that wait for the commit, while the settings are still in force.
pub(crate) const BEFORE_RESET: &str = "SET CONSTRAINTS ALL IMMEDIATE";

pub(super) const VITAL_SETTINGS: &str = "SELECT format('SET LOCAL TimeZone = %L; SET LOCAL DateStyle = %L; \
    SET LOCAL standard_conforming_strings = %L; SET LOCAL client_encoding = %L', current_setting('TimeZone'), \
    current_setting('DateStyle'), current_setting('standard_conforming_strings'), current_setting('client_encoding'))";
pub(super) const OUR_VITAL_SETTINGS: &str = "SET LOCAL TimeZone = 'UTC'; SET LOCAL DateStyle = 'ISO, YMD'; \
    SET LOCAL standard_conforming_strings = 'on'; SET LOCAL client_encoding = 'UTF8'";

/// What Rowsmith's statements and its reading of values depend on.
const FIXED: [&str; 5] = [
    "TimeZone = 'UTC'",
    "DateStyle = 'ISO, YMD'",
    "standard_conforming_strings = on",
    "extra_float_digits = 3",
    "bytea_output = hex",
];
const QUIET: &str = "client_min_messages = warning";

/// How long settings last.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scope {
    Session,
    Transaction,
}

/// The settings at the start of a saved script.
pub(super) fn of_script() -> String {
    FIXED.iter().chain([&QUIET]).map(|setting| format!("SET {setting}")).collect::<Vec<_>>().join("; ")
}

/// `parameters` are the user's, which count before the timeouts and after what is fixed.
pub(crate) fn set_up(
    scope: Scope,
    lock_timeout: Duration,
    statement_timeout: Option<Duration>,
    parameters: &[(String, String)],
) -> String {
    let millis = |timeout: Duration| timeout.as_millis().clamp(1, i32::MAX as u128);
    let mut settings = vec![QUIET.to_owned(), format!("lock_timeout = {}", millis(lock_timeout))];
    settings.extend(statement_timeout.map(|timeout| format!("statement_timeout = {}", millis(timeout))));
    settings.extend(parameters.iter().map(|(name, value)| assignment(scope, name, value)));
    settings.extend(FIXED.map(str::to_owned));
    let verb = if scope == Scope::Session { "SET " } else { "SET LOCAL " };
    start("").list(&settings, "; ", |sql, setting| sql.push(verb).push(setting)).finish()
}

fn assignment(scope: Scope, name: &str, value: &str) -> String {
    // In this form a backslash means the same under every setting.
    let literal = |text: &str| format!("E'{}'", text.replace('\\', r"\\").replace('\'', "''"));
    let name = name.to_ascii_lowercase();
    // A default counts only for transactions that begin later.
    let name = match name.strip_prefix("default_") {
        Some(present) if scope == Scope::Transaction && present.starts_with("transaction_") => present,
        _ => &name,
    };
    let values: Vec<String> = match name {
        "search_path" => schemas(value).iter().map(|schema| literal(schema)).collect(),
        _ => vec![literal(value)],
    };
    start("").list(name.split('.'), ".", |sql, part| sql.name(part)).push(" = ").push(&values.join(", ")).finish()
}

/// The names in a search path. Those without quotes are in lower case.
fn schemas(path: &str) -> Vec<String> {
    let mut names = vec![String::new()];
    for (class, token) in tokens(Dialect::Postgres, path) {
        let last = names.len() - 1;
        match (class, token) {
            (Class::Blank, _) => {}
            (_, ",") => names.push(String::new()),
            (Class::Name, _) => names[last].push_str(&crate::dialect::catalog::definition::unquote(token)),
            _ => names[last].push_str(&token.to_ascii_lowercase()),
        }
    }
    names
}

/// Whether a statement concerns its whole transaction, so that a savepoint would refuse it or take it back.
pub(crate) fn is_about_transaction(sql: &str) -> bool {
    let names = "TRANSACTION transaction_isolation transaction_read_only transaction_deferrable";
    let is_set = effect::starts_with(Dialect::Postgres, sql, "SET");
    let mut significant =
        tokens(Dialect::Postgres, sql).filter(|(class, _)| *class != Class::Blank).map(|(_, token)| token);
    while let Some(token) = significant.next() {
        let names_setting = is_set && among(token.trim_matches('"'), names)
            || among(token, "set_config")
                && significant.nth(1).is_some_and(|name| among(name.trim_matches('\''), names));
        if names_setting || among(token, "pg_export_snapshot") {
            return true;
        }
    }
    false
}

/// Whether SQL makes or drops prepared statements, which a reset leaves as they are.
pub(crate) fn touches_prepared_statements(sql: &str) -> bool {
    tokens(Dialect::Postgres, sql)
        .any(|(class, token)| class == Class::Word && among(token, "PREPARE DEALLOCATE DISCARD"))
}
