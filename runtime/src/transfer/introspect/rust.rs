//! Writes the structs, as rustfmt would.

use std::fmt::Write;

use heck::ToSnakeCase;

use super::Struct;
use super::fields::Field;
use super::identifiers::{Identifiers, identifier};
use crate::def::{Action, Role};
use crate::dialect::Dialect;
use crate::dialect::catalog::{CatalogForeignKey, same_col};
use crate::value::Kind;

/// rustfmt's limits, for a line and for what is in an attribute.
const WIDTH: usize = 100;
const ATTRIBUTE_WIDTH: usize = 70;

fn attributes(out: &mut String, indent: &str, items: &[String]) {
    let mut lines: Vec<String> = Vec::new();
    for item in items {
        match lines.last_mut() {
            Some(line) if line.len() + item.len() + 2 <= ATTRIBUTE_WIDTH => *line = format!("{line}, {item}"),
            _ => lines.push(item.clone()),
        }
    }
    if lines.iter().any(|line| line.len() > ATTRIBUTE_WIDTH) {
        let _ = writeln!(out, "{indent}#[rustfmt::skip]");
    }
    for line in &lines {
        let _ = writeln!(out, "{indent}#[source({line})]");
    }
}

fn base_type(field: &Field<'_>) -> String {
    let name = match (field.def.kind, &field.choice) {
        (_, Some((name, _))) => name,
        (Kind::Int { bits, signed }, _) => return format!("{}{bits}", if signed { 'i' } else { 'u' }),
        (Kind::Bool, _) => "bool",
        (Kind::F32, _) => "f32",
        (Kind::F64, _) => "f64",
        (Kind::Decimal, _) => "Decimal",
        (Kind::Text, _) => "String",
        (Kind::Bytes, _) => "Vec<u8>",
        (Kind::Date, _) => "NaiveDate",
        (Kind::Time, _) => "NaiveTime",
        (Kind::DateTime, _) => "NaiveDateTime",
        (Kind::Instant, _) => "DateTime<Utc>",
        (Kind::Uuid, _) => "Uuid",
        (Kind::Json, _) => "rowsmith::JsonValue",
    };
    name.to_owned()
}

impl<'t> Struct<'t> {
    fn field(&self, col: &str) -> Option<&Field<'t>> {
        self.fields.iter().find(|field| same_col(&field.column.name, col))
    }

    fn sole_key(&self) -> Option<&Field<'t>> {
        self.fields.iter().find(|field| field.is_key).filter(|_| self.actual.key.len() == 1)
    }

    fn target<'a>(all: &'a [Self], key: &CatalogForeignKey) -> Option<&'a Self> {
        all.iter().find(|other| key.database.is_none() && other.table.eq_ignore_ascii_case(&key.table))
    }

    /// Whether keys that refer to keys lead from here back to `start`, which no constant can describe.
    fn leads_to(&self, all: &[Self], start: &Self) -> bool {
        let next = |from: &&Self| {
            from.actual
                .foreign_keys
                .iter()
                .find(|key| key.columns == from.actual.key)
                .and_then(|key| Self::target(all, key))
        };
        std::iter::successors(Some(self), next).take(all.len()).any(|reached| reached.name == start.name)
    }

    /// The attributes for a foreign key, or why there are none.
    fn reference(&self, all: &[Self], key: &CatalogForeignKey) -> Result<Vec<String>, &'static str> {
        let [col] = key.columns.as_slice() else { return Err("it has several columns") };
        let (field, target) =
            self.field(col).zip(Self::target(all, key)).ok_or("its column or its target is not here")?;
        let theirs = target
            .sole_key()
            .filter(|theirs| key.target_columns.iter().all(|col| same_col(col, &theirs.column.name)))
            .ok_or("it does not point at a key")?;
        // A reference takes after its target where it says nothing itself.
        let stays = |own: bool, inherited: bool| own || !inherited;
        let alike = base_type(field) == base_type(theirs)
            && stays(field.def.size.is_some(), theirs.def.size.is_some())
            && stays(field.def.digits.is_some(), theirs.def.digits.is_some())
            && stays(
                field.mysql_type.is_some() || field.own_type.is_some(),
                (theirs.mysql_type.is_some() || theirs.own_type.is_some())
                    && field.column.sql_type != theirs.column.sql_type,
            )
            && stays(field.def.nocase, theirs.def.nocase)
            && field.column.collation == theirs.column.collation;
        let mut leading = self
            .actual
            .indexes
            .iter()
            .filter(|index| index.ordinary)
            .map(|index| &index.columns)
            .chain([&self.actual.key]);
        let action = match key.actions.on_delete {
            _ if !alike || crate::def::rules::index(&[field.def], true).is_some() => {
                return Err("its two ends differ in type");
            }
            _ if field.is_key && target.leads_to(all, self) => return Err("it is part of a cycle of keys"),
            _ if self.actual.is_ours && !leading.any(|cols| cols.first() == Some(col)) => {
                return Err("it has no index");
            }
            Action::SetNull if field.def.nullable => Some("on_delete = set_null"),
            Action::Cascade => Some("on_delete = cascade"),
            _ => None,
        };
        Ok([format!("references = {}", target.name)].into_iter().chain(action.map(str::to_owned)).collect())
    }

    /// The indexes that a struct can declare, each with whether it is unique.
    fn indexes(&self, warn: &mut dyn FnMut(String)) -> Vec<(Vec<&Field<'t>>, bool)> {
        let mut declared = Vec::new();
        let mut finders = Vec::new();
        for index in &self.actual.indexes {
            let fields = index.columns.iter().map(|col| self.field(col)).collect::<Option<Vec<_>>>().filter(|fields| {
                let distinct = fields
                    .iter()
                    .enumerate()
                    .all(|(at, field)| fields[..at].iter().all(|earlier| earlier.name != field.name));
                let fits =
                    crate::def::rules::index(&fields.iter().map(|field| field.def).collect::<Vec<_>>(), true).is_none();
                index.ordinary
                    && !index.has_prefix
                    && distinct
                    && fits
                    && fields.len() <= 16
                    && declared.len() + self.actual.foreign_keys.len() < 63
            });
            let Some(fields) = fields else {
                warn(format!(
                    "the index {:?} is left out: a struct declares only plain indexes on whole columns, within MySQL's limits",
                    index.name
                ));
                continue;
            };
            let finder =
                (index.unique, fields.iter().map(|field| field.name.as_str()).collect::<Vec<_>>().join("_and_"));
            if !finders.contains(&finder) {
                finders.push(finder);
                declared.push((fields, index.unique));
            }
        }
        declared
    }

    pub(super) fn write(&self, out: &mut String, dialect: Dialect, all: &[Self], warnings: &mut Vec<String>) {
        let mut left_out = self.warnings.clone();
        let indexes = self.indexes(&mut |warning| left_out.push(warning));
        let mut references: Vec<(&str, Vec<String>)> = Vec::new();
        for key in &self.actual.foreign_keys {
            match self.reference(all, key) {
                Ok(items) if references.iter().all(|(col, _)| *col != key.columns[0]) => {
                    references.push((&key.columns[0], items))
                }
                other => left_out.push(format!(
                    "the reference from {:?} to {:?} is left out: {}",
                    key.columns,
                    key.table,
                    other.err().unwrap_or("its column has another")
                )),
            }
        }
        let mut items =
            Vec::from_iter((self.name.to_snake_case() != self.table).then(|| format!("table = {:?}", self.table)));
        let cannot_insert = self
            .actual
            .columns
            .iter()
            .any(|column| self.field(&column.name).is_none() && !column.nullable && column.default.is_none());
        items.extend(if self.actual.is_view {
            Some("read_only".to_owned())
        } else {
            cannot_insert.then(|| "ops(update, delete)".to_owned())
        });
        for (fields, unique) in indexes.iter().filter(|(fields, _)| fields.len() > 1) {
            let names: Vec<String> = fields.iter().map(|field| identifier(&field.name)).collect();
            items.push(format!("{}({})", if *unique { "unique" } else { "index" }, names.join(", ")));
        }
        let mut body = String::new();
        for field in &self.fields {
            let reference = references
                .iter()
                .find(|(col, _)| same_col(col, &field.column.name))
                .map_or(&[][..], |(_, items)| items);
            let own = indexes.iter().filter(|(fields, unique)| {
                matches!(fields[..], [only] if only.name == field.name) && (*unique || reference.is_empty())
            });
            let own = own.map(|(_, unique)| if *unique { "unique" } else { "index" }.to_owned());
            let default = field.default(dialect);
            if let Some(sql) = field
                .column
                .default
                .as_ref()
                .filter(|_| default.is_none() && field.def.role == Role::Plain && !field.column.generated)
            {
                left_out.push(format!("the default of {:?} is left out: {sql:?}", field.column.name));
            }
            write_field(
                &mut body,
                dialect,
                field,
                own.chain(default.map(|default| format!("default = {default}"))).chain(reference.iter().cloned()),
            );
        }
        out.push('\n');
        for warning in &left_out {
            let _ = writeln!(out, "// Not mapped: {warning}.");
        }
        warnings.extend(left_out.iter().map(|warning| format!("{:?}: {warning}", self.table)));
        out.push_str("#[derive(Source, Debug, Clone, PartialEq)]\n");
        attributes(out, "", &items);
        let _ = writeln!(out, "pub struct {} {{\n{body}}}", self.name);
        for (name, members) in self.fields.iter().filter_map(|field| field.choice.as_ref()) {
            write_enum(out, name, members);
        }
    }
}

fn write_field(out: &mut String, dialect: Dialect, field: &Field<'_>, more: impl Iterator<Item = String>) {
    let def = &field.def;
    let column = field.column;
    let own = match dialect {
        Dialect::Sqlite => "sqlite",
        Dialect::Postgres => "postgres",
        Dialect::MySql | Dialect::MariaDb => "mysql",
    };
    let types: Vec<String> = ["mysql", own]
        .iter()
        .zip([&field.mysql_type, &field.own_type])
        .filter_map(|(dialect, name)| Some(format!("{dialect} = {:?}", name.as_ref()?)))
        .collect();
    let flags = [
        (field.is_key, "key"),
        (def.role == Role::Auto, "auto"),
        (def.role == Role::UpdatedAt, "updated_at"),
        (def.nocase, "nocase"),
    ];
    let valued = [
        (field.name != column.name).then(|| format!("col = {:?}", column.name)),
        def.size.map(|size| format!("size = {size}")),
        def.digits.map(|(precision, scale)| format!("precision = {precision}, scale = {scale}")),
        (!types.is_empty()).then(|| format!("sql_type({})", types.join(", "))),
        column.expression(dialect).map(|expression| format!("generated = {expression:?}")),
    ];
    let flags = flags.iter().filter(|(set, _)| *set).map(|(_, flag)| (*flag).to_owned());
    if let Some(remark) = &field.remark {
        let _ = writeln!(out, "    // {remark}");
    }
    attributes(out, "    ", &flags.chain(valued.into_iter().flatten()).chain(more).collect::<Vec<_>>());
    let name = identifier(&field.name);
    let base = base_type(field);
    let ty = if def.nullable { format!("Option<{base}>") } else { base };
    let _ =
        writeln!(out, "    pub {name}:{}{ty},", if name.len() + ty.len() + 11 > WIDTH { "\n        " } else { " " });
}

fn write_enum(out: &mut String, name: &str, members: &[String]) {
    let mut names = Identifiers::default();
    let _ = writeln!(out, "\n#[derive(Column, Debug, Clone, Copy, PartialEq, Eq)]\npub enum {name} {{");
    for member in members {
        let variant = names.of_variant(member);
        if variant != *member {
            let _ = writeln!(out, "    #[column(rename = {member:?})]");
        }
        let _ = writeln!(out, "    {variant},");
    }
    out.push_str("}\n");
}
