//! Reads the rows of the columns whose type does not settle that of their field.

use std::net::IpAddr;
use std::ops::ControlFlow;
use std::time::Duration;

use crate::db::Conn;
use crate::def::TableName;
use crate::dialect::catalog::{CatalogColumn, CatalogTable};
use crate::dialect::{Dialect, Sql};
use crate::error::Result;
use crate::value::types::array;
use crate::value::{Column, ColumnType, Kind, Value, Variety};

/// What the stored values leave possible for a column.
pub(super) struct Findings {
    pub kinds: Vec<Kind>,
    pub members: Vec<String>,
    pub has_null: bool,
    /// What it can be in place of text.
    pub rich: Option<Rich>,
}

#[derive(Clone, Copy)]
pub(super) struct Rich {
    /// That of the value, or of each element. Only an element is `nullable`.
    pub of: ColumnType,
    pub is_list: bool,
}

impl Rich {
    fn of(dialect: Dialect, column: &CatalogColumn) -> Option<Self> {
        let element = column.sql_type.strip_suffix("[]");
        let of = match element.unwrap_or(&column.sql_type) {
            _ if dialect != Dialect::Postgres || column.domain.is_some() => return None,
            "inet" => IpAddr::TYPE,
            "interval" => Duration::TYPE,
            _ => {
                let element = CatalogColumn { sql_type: element?.to_owned(), ..CatalogColumn::default() };
                ColumnType::of(Some(element.kinds(dialect, false)[0]).filter(|kind| *kind != Kind::Json)?)
            }
        };
        Some(Self { of, is_list: element.is_some() })
    }

    /// What is left of it after one more value.
    fn reading(mut self, value: Value<'_>) -> Option<Self> {
        let values = if self.is_list { array::elements(&value, &self.of).ok()? } else { vec![value] };
        self.of.nullable |= values.iter().any(Value::is_null);
        let is_read = |value: Value<'_>| match self.of.variety {
            _ if value.is_null() => true,
            Variety::Address => IpAddr::from_value(value).is_ok(),
            Variety::Duration => Duration::from_value(value).is_ok(),
            _ => reads_as(self.of.kind, value),
        };
        values.into_iter().all(is_read).then_some(self)
    }
}

fn reads_as(kind: Kind, value: Value<'_>) -> bool {
    match kind {
        Kind::Bool => bool::from_value(value).is_ok(),
        Kind::Int { .. } => {
            matches!((value, kind.range()), (Value::Int(number), Some((lowest, highest))) if (lowest..=highest).contains(&number.into()))
        }
        Kind::F32 | Kind::F64 => matches!(value, Value::Float(_) | Value::Int(_)),
        Kind::Decimal => rust_decimal::Decimal::from_value(value).is_ok(),
        Kind::Text => String::from_value(value).is_ok(),
        Kind::Bytes => Vec::<u8>::from_value(value).is_ok(),
        Kind::Date => value.read_date().is_ok(),
        Kind::Time => value.read_time().is_ok(),
        Kind::DateTime | Kind::Instant => value.read_date_time().is_ok(),
        Kind::Uuid => {
            matches!(value, Value::Uuid(_))
                || matches!(&value, Value::Bytes(bytes) if bytes.len() == 16)
                || crate::value::uuid_bytes(&value.to_text()).is_some()
        }
        Kind::Json => serde_json::Value::from_value(value).is_ok(),
    }
}

pub(super) fn survey(
    conn: &mut Conn,
    name: TableName<'_>,
    actual: &CatalogTable,
    reads_rows: bool,
) -> Result<Vec<Findings>> {
    let dialect = conn.syntax.dialect();
    let findings = |column: &CatalogColumn| {
        let mut kinds = column.kinds(dialect, actual.is_ours);
        if column.default.as_ref().is_some_and(|default| default.starts_with("'0000-00")) && kinds.contains(&Kind::Text)
        {
            kinds.retain(|kind| *kind == Kind::Text);
        }
        Findings { kinds, members: column.members(dialect), has_null: false, rich: Rich::of(dialect, column) }
    };
    let mut all: Vec<Findings> = actual.columns.iter().map(findings).collect();
    let open: Vec<usize> = (0..all.len())
        .filter(|&at| all[at].kinds.len() > 1 || !all[at].members.is_empty() || all[at].rich.is_some())
        .collect();
    if reads_rows {
        let mut sql = Sql::new(conn.syntax);
        sql.push("SELECT ")
            .list(&open, "", |sql, &at| sql.name(&actual.columns[at].name).push(", "))
            .push("1 FROM ")
            .table(name);
        conn.query(&sql.push(if open.is_empty() { " LIMIT 0" } else { "" }).finish(), &[], &mut |row| {
            for (index, &at) in open.iter().enumerate() {
                let value = row.take(index);
                let found = &mut all[at];
                found.rich = found
                    .rich
                    .and_then(|rich| if value.is_null() { Some(rich) } else { rich.reading(value.borrowed()) });
                found.has_null |= value.is_null();
                found.kinds.retain(|kind| value.is_null() || reads_as(*kind, value.borrowed()));
                if !value.is_null() && found.members.iter().all(|member| *member != value.to_text()) {
                    found.members.clear();
                }
            }
            Ok(ControlFlow::Continue(()))
        })?;
    }
    Ok(all)
}
