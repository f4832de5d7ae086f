//! SQLite. The `rowsmith_` functions and the collation are the driver's. They appear in queries only, never in
//! a schema, so any other program can still use the file.

mod alter;
pub(crate) mod forms;
mod holders;
mod inspect;
mod op;
mod rebuild;
mod remainders;
mod tables;

use super::op::Op;
use super::syntax::json_array;
use super::{Dialect, Isolation, Locking, Pattern, Sql, Syntax, Upsert};
use crate::def::FieldDef;
use crate::value::{Kind, Value};

pub(crate) struct Sqlite;

/// What every connection runs first.
pub(crate) const SESSION: &str = "PRAGMA foreign_keys = ON; PRAGMA synchronous = FULL; PRAGMA query_only = OFF";
pub(crate) const USE_WAL: &str = "PRAGMA journal_mode = WAL";
/// A file in WAL mode gets two more beside it even when it is only read.
pub(crate) const LEAVE_WAL: &str = "PRAGMA journal_mode = DELETE";
pub(crate) const PAGE_SIZE: &str = "PRAGMA page_size";
pub(crate) const CHECK_FILE: &str = "PRAGMA quick_check(1)";
/// Fails if the file is no database.
pub(crate) const READ_HEADER: &str = "PRAGMA schema_version";

/// The first text that sorts after everything that starts with `prefix`.
fn after_prefix(prefix: &str) -> Option<String> {
    let mut text = prefix.trim_end_matches(char::MAX).to_owned();
    let last = text.pop()?;
    text.extend((last..=char::MAX).nth(1));
    Some(text)
}

impl Syntax for Sqlite {
    fn dialect(&self) -> Dialect {
        Dialect::Sqlite
    }

    fn max_params(&self) -> usize {
        32_766
    }

    fn rows_per_insert(&self) -> usize {
        32
    }

    fn rows_per_returning(&self) -> usize {
        1
    }

    fn has_one_writer(&self) -> bool {
        true
    }

    #[inline]
    fn refuses(&self, value: &Value<'_>) -> Option<&'static str> {
        matches!(value, Value::UInt(_))
            .then_some("SQLite's integers end at 9223372036854775807; store larger numbers in a `Decimal`")
    }

    fn fold(&self, text: &str) -> String {
        text.to_ascii_lowercase()
    }

    fn keeps_any_form(&self) -> bool {
        true
    }

    fn in_own_form(&self, field: &FieldDef<'_>, column: &str) -> String {
        forms::converted(field, column)
    }

    fn order_collation(&self, kind: Kind) -> &'static str {
        if kind == Kind::Decimal { " COLLATE rowsmith_decimal" } else { "" }
    }

    // TRUE would name a column called `true`, if there is one.
    fn is_not_true(&self) -> &'static str {
        " IS NOT 1"
    }

    // A transaction holds the write lock of the whole database from its start.
    fn for_update(&self, _locking: Locking) -> &'static str {
        ""
    }

    fn after_subquery(&self, field: &FieldDef<'_>) -> &'static str {
        if field.nocase { " COLLATE NOCASE" } else { self.order_collation(field.kind) }
    }

    // A deferred transaction that turns to writing can fail at once, whatever the busy timeout.
    fn begin(&self, _isolation: Option<Isolation>) -> Vec<&'static str> {
        vec!["BEGIN IMMEDIATE"]
    }

    fn begin_snapshot(&self) -> Vec<&'static str> {
        vec!["BEGIN"]
    }

    // Where it looks, it prepares the statement anew at every call.
    fn unseen(&self) -> &'static str {
        "+"
    }

    fn range_of_matches(&self, sql: &mut Sql<'_>, field: &FieldDef<'_>, pattern: &Pattern) {
        let prefix = pattern.prefix();
        if let Some(end) = after_prefix(&prefix).filter(|_| !field.nocase && prefix.is_ascii()) {
            sql.column(field.col).push(" COLLATE BINARY >= ").bind(Value::Text(prefix.into())).push(" AND ");
            sql.column(field.col).push(" COLLATE BINARY < ").bind(Value::Text(end.into())).push(" AND ");
        }
    }

    // SQLite's own reading of a float can be off in the last digit, so floats go as text to ours.
    fn pack(&self, values: &[Value<'_>]) -> Value<'static> {
        let spelled = values
            .iter()
            .map(|value| if let Value::Float(_) = value { Value::Text(value.to_text()) } else { value.borrowed() });
        json_array(&spelled.collect::<Vec<_>>())
    }

    fn unpacking(&self, kind: Kind, _column: Option<&super::ColumnFacts>, _longest: usize) -> String {
        let item = match kind {
            Kind::Bytes | Kind::Uuid => "unhex(value)",
            Kind::F32 | Kind::F64 => "rowsmith_float(value)",
            _ => "value",
        };
        format!("(SELECT {item} AS v FROM json_each({{0}}))")
    }

    fn template(&self, op: Op, kind: Kind) -> &'static str {
        op::template(op, kind)
    }

    fn guard(&self, field: &FieldDef<'_>) -> String {
        op::guard(field)
    }

    fn decimal_literal(&self, digits: &str) -> String {
        format!("'{digits}'")
    }

    // A rowid has 64 bits, whatever the field has.
    fn returning(&self, sql: &mut Sql<'_>, key: &FieldDef<'_>) {
        if !matches!(key.kind, Kind::Int { bits: 64, .. }) {
            sql.push(" RETURNING ").around(&op::guard(key), &mut |sql| sql.name(key.col));
        }
    }

    fn upsert(&self, sql: &mut Sql<'_>, upsert: &Upsert<'_>) {
        upsert.on_conflict(sql, |sql, version| {
            sql.around(&op::guard(version), &mut |sql| {
                if !upsert.checks_version {
                    return sql.name(version.col).push(" + 1");
                }
                sql.push("rowsmith_same_version(").name(version.col).push(", excluded.").name(version.col).push(") + 1")
            });
        });
    }
}
