//! PostgreSQL. What the other layers call a table's database is its schema here.

mod alter;
mod holders;
mod inspect;
mod load;
mod op;
mod remainders;
mod restore;
mod routines;
pub(crate) mod session;
mod tables;

use std::fmt::Write;

use super::lex::{Class, tokens};
use super::op::Op;
use super::types::widest;
use super::{Dialect, Isolation, Load, Runner, Sql, Syntax, Upsert};
use crate::def::{FieldDef, TableName};
use crate::error::Result;
use crate::value::{Kind, Value};

pub(crate) struct Postgres;

// A statement cannot raise an error, but it can fail to read a text as a number. The message quotes that text.
/// Followed by the position of the field.
pub(crate) const OUT_OF_RANGE_MARK: &str = "rowsmith: out of range: ";
pub(crate) const NO_NUMBER_MARK: &str = "rowsmith: no number";
pub(crate) const STALE_VERSION_MARK: &str = "rowsmith: stale version";

/// Gives each `?` its number. SQL that has numbers already is left alone, and can use `?` as an operator.
pub(crate) fn numbered(sql: &str) -> String {
    let is_numbered = |(class, token): (Class, &str)| class == Class::Word && token.starts_with('$');
    let translates = !tokens(Dialect::Postgres, sql).any(is_numbered);
    let mut count = 0;
    tokens(Dialect::Postgres, sql).fold(String::with_capacity(sql.len()), |mut text, (_, token)| {
        if translates && token == "?" {
            count += 1;
            let _ = write!(text, " ${count} ");
        } else {
            text.push_str(token);
        }
        text
    })
}

/// The same statement, with the columns that are marked cast to text.
pub(crate) fn as_text(sql: &str, columns: &[(&str, bool)]) -> String {
    let mut outer = tables::start("WITH rowsmith_result (");
    outer.list(0..columns.len(), ", ", |outer, at| outer.push(&format!("c{at}")));
    outer.push(") AS (").push(sql.trim_end_matches(|end: char| end == ';' || end.is_whitespace())).push("\n) SELECT ");
    outer.list(columns.iter().enumerate(), ", ", |outer, (at, (name, cast))| {
        outer.push(&format!("c{at}{} AS ", if *cast { "::text" } else { "" })).name(name)
    });
    outer.push(" FROM rowsmith_result").finish()
}

impl Syntax for Postgres {
    fn dialect(&self) -> Dialect {
        Dialect::Postgres
    }

    fn max_params(&self) -> usize {
        32_767
    }

    fn rows_per_insert(&self) -> usize {
        1000
    }

    fn has_one_writer(&self) -> bool {
        false
    }

    #[inline]
    fn refuses(&self, value: &Value<'_>) -> Option<&'static str> {
        match value {
            Value::UInt(_) => {
                Some("PostgreSQL's integers end at 9223372036854775807; store larger numbers in a `Decimal`")
            }
            Value::Text(text) if text.contains('\0') => Some("PostgreSQL's text cannot hold a NUL; store it as bytes"),
            _ => None,
        }
    }

    fn placeholder(&self, text: &mut String, number: usize) {
        let _ = write!(text, "${number}");
    }

    fn numbers_placeholders(&self) -> bool {
        true
    }

    // Without the clause, an index can serve the order.
    fn direction(&self, descending: bool, nullable: bool) -> &'static str {
        match (descending, nullable) {
            (false, false) => "",
            (false, true) => " NULLS FIRST",
            (true, false) => " DESC",
            (true, true) => " DESC NULLS LAST",
        }
    }

    fn direction_with_null_largest(&self, descending: bool) -> Option<&'static str> {
        Some(self.direction(descending, false))
    }

    fn overriding(&self) -> &'static str {
        " OVERRIDING SYSTEM VALUE"
    }

    fn begin(&self, isolation: Option<Isolation>) -> Vec<&'static str> {
        vec![match isolation {
            None => "BEGIN",
            Some(Isolation::ReadUncommitted | Isolation::ReadCommitted) => "BEGIN ISOLATION LEVEL READ COMMITTED",
            Some(Isolation::RepeatableRead) => "BEGIN ISOLATION LEVEL REPEATABLE READ",
            Some(Isolation::Serializable) => "BEGIN ISOLATION LEVEL SERIALIZABLE",
        }]
    }

    fn begin_read_only(&self) -> Vec<&'static str> {
        vec!["BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"]
    }

    fn vital_settings(&self) -> Option<(&'static str, &'static str)> {
        Some((session::VITAL_SETTINGS, session::OUR_VITAL_SETTINGS))
    }

    // One statement serves every length, and its plan can be kept.
    fn among(&self, sql: &mut Sql<'_>, field: &FieldDef<'_>, values: &[Value<'_>]) -> bool {
        // A small integer may be kept in a column that only takes its text, such as a boolean.
        if values.len() < 2
            || !matches!(field.kind, Kind::Int { bits: 32.., .. })
            || field.sql_type[Dialect::Postgres as usize].is_some()
        {
            return false;
        }
        let mut array = String::new();
        for value in values {
            let Value::Int(number) = value else { return false };
            let _ = write!(array, "{}{number}", if array.is_empty() { '{' } else { ',' });
        }
        sql.column(field.col).push(" = ANY (CAST(").bind(Value::Text((array + "}").into())).push(" AS BIGINT[]))");
        true
    }

    // An array.
    fn pack(&self, values: &[Value<'_>]) -> Value<'static> {
        let element = |value: &Value<'_>| match value {
            Value::Null => "NULL".to_owned(),
            _ => format!("\"{}\"", value.to_text().replace('\\', r"\\").replace('"', "\\\"")),
        };
        Value::Text(format!("{{{}}}", values.iter().map(element).collect::<Vec<_>>().join(",")).into())
    }

    // The server gives the array the column's own type, which may be an enum or ignore case.
    fn among_packed(&self, kind: Kind) -> Option<&'static str> {
        (kind == Kind::Text).then_some("({0} = ANY ({1}))")
    }

    fn unpacking(&self, kind: Kind, _column: Option<&super::ColumnFacts>, _longest: usize) -> String {
        let item =
            if kind == Kind::Bytes { "decode(v, 'hex')".to_owned() } else { format!("CAST(v AS {})", widest(kind)) };
        format!("(SELECT {item} AS v FROM unnest(CAST({{0}} AS TEXT[])) AS packed (v)) AS listed")
    }

    fn template(&self, op: Op, kind: Kind) -> &'static str {
        op::template(op, kind)
    }

    fn guard(&self, field: &FieldDef<'_>) -> String {
        op::guard(field)
    }

    fn decimal_literal(&self, digits: &str) -> String {
        format!("CAST({digits} AS NUMERIC)")
    }

    fn returning(&self, sql: &mut Sql<'_>, key: &FieldDef<'_>) {
        let guard = if matches!(key.kind, Kind::Int { bits: 64, .. }) { "{0}".to_owned() } else { op::guard(key) };
        sql.push(" RETURNING ").around(&guard, &mut |sql| sql.name(key.col));
    }

    // Reading the key takes a right that inserting does not, so only a column that is wider than its field is read.
    fn check_generated(&self, sql: &mut Sql<'_>, key: &FieldDef<'_>) {
        if matches!(key.kind, Kind::Int { bits: 8, .. } | Kind::Int { bits: 16 | 32, signed: false }) {
            self.returning(sql, key);
        }
    }

    fn counter_may_lag(&self) -> bool {
        true
    }

    fn counter_ahead(&self, table: TableName<'_>, key: &FieldDef<'_>, placeholder: Option<usize>) -> Option<String> {
        Some(load::counter_ahead(table, key, placeholder))
    }

    fn load(&self, conn: &mut dyn Runner, table: TableName<'_>, fields: &[FieldDef<'_>]) -> Result<Option<Load>> {
        load::copy(conn, table, fields)
    }

    fn catch_up_counter(
        &self,
        conn: &mut dyn Runner,
        table: TableName<'_>,
        key: &FieldDef<'_>,
        highest: i64,
    ) -> Result<()> {
        conn.rows(&format!("SELECT {}", load::counter_ahead(table, key, Some(1))), &[Value::Int(highest)]).map(drop)
    }

    fn upsert(&self, sql: &mut Sql<'_>, upsert: &Upsert<'_>) {
        upsert.on_conflict(sql, |sql, version| {
            sql.around(&op::guard(version), &mut |sql| {
                if !upsert.checks_version {
                    return sql.push("stored.").name(version.col).push("::numeric + 1");
                }
                sql.push("CASE WHEN stored.").name(version.col).push(" = excluded.").name(version.col);
                sql.push(" THEN stored.").name(version.col).push("::numeric + 1 ELSE CAST('").push(STALE_VERSION_MARK);
                sql.push("' || LEFT(stored.").name(version.col).push("::text, 0) AS NUMERIC) END")
            });
        });
    }
}
