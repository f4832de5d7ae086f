//! Chooses a field for each column of one table.

use std::ops::ControlFlow;

use super::identifiers::Identifiers;
use crate::db::Conn;
use crate::def::{FieldDef, Role, TableDef, TableName};
use crate::dialect::catalog::{CatalogColumn, CatalogLiteral, CatalogTable, Fit, SqlType, literal, same_col};
use crate::dialect::{Dialect, Sql, Syntax};
use crate::error::Result;
use crate::transfer::columns::field_of;
use crate::value::decimal_text::Digits;
use crate::value::{Column, Kind, Value};

pub(super) struct Field<'t> {
    pub column: &'t CatalogColumn,
    pub name: String,
    pub def: FieldDef<'t>,
    pub is_key: bool,
    /// The name of its enum, and the stored names.
    pub choice: Option<(String, Vec<String>)>,
    /// The `sql_type` for MySQL, and that for the database's own dialect.
    pub mysql_type: Option<String>,
    pub own_type: Option<String>,
    pub remark: Option<String>,
}

/// What the stored values leave possible for a column.
pub(super) struct Findings {
    pub kinds: Vec<Kind>,
    members: Vec<String>,
    has_null: bool,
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
            matches!(&value, Value::Bytes(bytes) if bytes.len() == 16)
                || crate::value::uuid_bytes(&value.to_text()).is_some()
        }
        Kind::Json => serde_json::Value::from_value(value).is_ok(),
    }
}

/// Reads the columns whose type does not settle their kind.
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
        Findings { kinds, members: column.members(dialect), has_null: false }
    };
    let mut all: Vec<Findings> = actual.columns.iter().map(findings).collect();
    let open: Vec<usize> =
        (0..all.len()).filter(|&at| all[at].kinds.len() > 1 || !all[at].members.is_empty()).collect();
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

/// The fields of a table. What has none is told to `warn`.
pub(super) fn fields<'t>(
    syntax: &dyn Syntax,
    actual: &'t CatalogTable,
    findings: Vec<Findings>,
    warn: &mut dyn FnMut(String),
) -> Vec<Field<'t>> {
    let dialect = syntax.dialect();
    let mut names = Identifiers::default();
    let mut fields = Vec::<Field<'t>>::new();
    for (column, found) in actual.columns.iter().zip(findings) {
        let obstacle = match (dialect.check_name(&column.name), found.kinds.first()) {
            (Err(error), _) => Err(error.message().to_owned()),
            _ if fields.iter().any(|other| same_col(&other.column.name, &column.name)) => {
                Err("another column's name differs only in case".to_owned())
            }
            (_, None) => Err("no one type reads all its values".to_owned()),
            (_, Some(kind)) => Ok(*kind),
        };
        let Ok(mut kind) =
            obstacle.inspect_err(|reason| warn(format!("the column {:?} is left out: {reason}", column.name)))
        else {
            continue;
        };
        let likeliest = column.kinds(dialect, actual.is_ours)[0];
        let remark = (kind != likeliest && !column.sql_type.is_empty())
            .then(|| format!("Not all its values, or its default, are {}.", likeliest.describe()));
        let refers = actual.foreign_keys.iter().any(|key| key.columns.contains(&column.name));
        // There, a key that is an integer always has 64 bits.
        if syntax.keeps_any_form() && refers && kind.range().is_some() {
            kind = Kind::Int { bits: 64, signed: true };
        }
        let mut def = FieldDef {
            nullable: column.nullable || found.has_null,
            role: Role::Plain,
            ..field_of(dialect, column, kind)
        };
        let is_enum = !refers
            && !actual.key.contains(&column.name)
            && found.members.iter().all(|member| !member.is_empty() && member.trim() == member);
        def.nocase = column.nocase
            && kind == Kind::Text
            && matches!(SqlType::parse(dialect, &column.sql_type), SqlType::Text(_));
        let choice = (is_enum && !found.members.is_empty()).then_some((String::new(), found.members));
        fields.push(Field {
            column,
            name: names.of_field(&column.name),
            def,
            is_key: false,
            choice,
            mysql_type: None,
            own_type: None,
            remark,
        });
    }
    let key: Option<Vec<usize>> = actual
        .key
        .iter()
        .map(|col| fields.iter().position(|field| field.column.name == *col && field.can_be_key()))
        .collect();
    match key.filter(|key| key.len() <= 16) {
        Some(key) => key.iter().for_each(|&at| fields[at].is_key = true),
        None => warn(format!(
            "the key on {:?} is left out: a struct's key has up to 16 plain fields, none of them NULL",
            actual.key
        )),
    }
    let key_is_too_wide = crate::def::rules::index(
        &fields.iter().filter(|field| field.is_key).map(|field| field.def).collect::<Vec<_>>(),
        true,
    )
    .is_some();
    for field in &mut fields {
        field.def.role = match field.def.kind {
            Kind::Int { .. } if field.column.auto && field.is_key && actual.key.len() == 1 => Role::Auto,
            Kind::DateTime | Kind::Instant if field.column.stamps_updates(dialect) && !field.is_key => Role::UpdatedAt,
            _ => Role::Plain,
        };
        field.state_type(syntax, actual, key_is_too_wide && field.is_key);
    }
    fields
}

impl Field<'_> {
    fn can_be_key(&self) -> bool {
        !self.def.nullable && !self.column.generated && self.def.kind != Kind::Json
    }

    /// States the column's type wherever the usual one for the field is another.
    fn state_type(&mut self, syntax: &dyn Syntax, actual: &CatalogTable, without_size: bool) {
        let dialect = syntax.dialect();
        let column = self.column;
        if without_size {
            self.def.size = None;
            self.def.sized = false;
        }
        let key: &[usize] = if self.is_key && actual.key.len() == 1 { &[0] } else { &[] };
        let name = TableName { database: None, table: "" };
        let fields = &[];
        let table = TableDef {
            source: "",
            name,
            fields,
            visible: 0,
            key,
            indexes: &[],
            constraints: &[],
            foreign_keys: &[],
            extras: crate::def::TableExtras::NONE,
            finders: &[],
            read_only: false,
            inserts: true,
            renamed_from: &[],
        };
        let is_special = column.has_special_type(dialect);
        let differs = SqlType::fit(syntax, actual, column, &table, &self.def) != Fit::Same;
        self.own_type = ((is_special || differs || without_size) && !actual.is_view && !column.sql_type.is_empty())
            .then(|| column.sql_type.clone());
        // In an index, a field without a size would be held to 255.
        let indexed = actual
            .indexes
            .iter()
            .map(|index| &index.columns)
            .chain(actual.foreign_keys.iter().map(|key| &key.columns))
            .any(|cols| cols.contains(&column.name));
        if (indexed || self.is_key) && self.def.size.is_none() && matches!(self.def.kind, Kind::Text | Kind::Bytes) {
            if dialect.is_mysql() {
                self.own_type = Some(column.sql_type.clone())
            } else {
                self.mysql_type =
                    Some(if self.def.kind == Kind::Text { "VARCHAR(255)" } else { "VARBINARY(255)" }.to_owned())
            }
        }
    }

    /// The column's default as the derive takes it, if it can.
    pub fn default(&self, dialect: Dialect) -> Option<String> {
        let sql = self
            .column
            .default
            .as_ref()
            .filter(|sql| self.def.role == Role::Plain && !self.column.generated && !sql.contains("||"))?;
        let text = match (literal(dialect, sql), self.def.kind) {
            (CatalogLiteral::Now, Kind::DateTime | Kind::Instant) => return Some("now".to_owned()),
            (CatalogLiteral::Text(text), _) => text,
            _ => return None,
        };
        let value = Value::Text(text.as_str().into());
        let mut stored = Value::Text(text.as_str().into());
        let whole_seconds = |text: String| Some(format!("{text:?}")).filter(|_| !text.contains('.'));
        match self.def.kind {
            Kind::Bool => ["0", "1"].iter().position(|known| *known == text).map(|flag| (flag == 1).to_string()),
            Kind::Int { .. } => text
                .parse::<i128>()
                .ok()
                .filter(|number| {
                    self.def.kind.range().is_some_and(|(lowest, highest)| (lowest..=highest).contains(number))
                })
                .map(|number| number.to_string()),
            Kind::F32 | Kind::F64 => text
                .parse::<f32>()
                .ok()
                .filter(|number| number.is_finite())
                .and(Digits::parse(&text))
                .map(|digits| digits.padded(1)),
            Kind::Decimal => self
                .def
                .check_stored(&mut Value::Decimal(text.as_str().into()))
                .ok()
                .and(Digits::parse(&text))
                .map(|digits| digits.padded(0)),
            Kind::Text
                if self.choice.as_ref().is_some_and(|(_, members)| !members.contains(&text)) || text.contains('\0') =>
            {
                None
            }
            Kind::Text => self.def.check_stored(&mut stored).ok().map(|()| format!("{text:?}")),
            Kind::Date => whole_seconds(value.read_date().ok()?.to_string()),
            Kind::Time => whole_seconds(value.read_time().ok()?.to_string()),
            Kind::DateTime | Kind::Instant => {
                whole_seconds(value.read_date_time().map(|(date, time)| format!("{date} {time}")).ok()?)
            }
            Kind::Json if text == "{}" || text == "[]" => Some(format!("{text:?}")),
            Kind::Json | Kind::Bytes | Kind::Uuid => None,
        }
    }
}
