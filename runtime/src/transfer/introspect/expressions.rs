//! The attributes that hold SQL: checks, generated columns and the queries of views.

use super::catalogue::Found;
use super::layout::quoted;
use super::structs::Struct;
use crate::def::text::render;
use crate::dialect::Dialect;
use crate::dialect::catalog::expression::canonical;
use crate::dialect::catalog::expression::strict;
use crate::dialect::catalog::respell::{Named, bare, translated, with_fields};
use crate::dialect::catalog::{mentions, same_col};
use crate::value::Kind;

const ENGINES: [(Dialect, &str); 3] =
    [(Dialect::MySql, "mysql"), (Dialect::Sqlite, "sqlite"), (Dialect::Postgres, "postgres")];

/// SQL for each of `ENGINES` that has some.
pub(super) struct Texts([Option<String>; 3]);

impl Texts {
    pub fn engine(dialect: Dialect) -> &'static str {
        ENGINES.iter().find(|(known, _)| *known == dialect).map_or("mysql", |(_, name)| name)
    }

    /// `own` is for the database's engine, unless its translation is known to say the same.
    pub fn new(dialect: Dialect, own: String, translate: impl Fn(Dialect) -> Option<String>) -> Self {
        Self(ENGINES.map(|(to, name)| {
            let translation = translate(to);
            if name != Self::engine(dialect) {
                return translation;
            }
            translation.filter(|text| canonical(dialect, text) == canonical(dialect, &own)).or(Some(own.clone()))
        }))
    }

    pub fn attribute(&self, name: &str) -> String {
        match &self.0 {
            [Some(first), rest @ ..] if rest.iter().all(|text| text.as_ref() == Some(first)) => {
                format!("{name} = {}", quoted(first))
            }
            _ => self.list(name),
        }
    }

    pub fn list(&self, name: &str) -> String {
        let is_shared = |text: &&Option<String>| {
            self.0.iter().all(Option::is_some) && self.0.iter().filter(|other| other == text).count() > 1
        };
        let shared = self.0.iter().find(is_shared);
        let own = ENGINES
            .iter()
            .zip(&self.0)
            .filter(|(_, text)| Some(*text) != shared)
            .map(|((_, engine), text)| (*engine, text));
        let entries = shared.map(|text| ("sql", text)).into_iter().chain(own);
        let entries: Vec<String> =
            entries.filter_map(|(engine, text)| Some(format!("{engine} = {}", quoted(text.as_ref()?)))).collect();
        format!("{name}({})", entries.join(", "))
    }
}

impl Struct<'_> {
    /// An expression over the table's columns, with fields for those. `None` if one has no field.
    pub fn expression(&mut self, sql: &str) -> Option<Texts> {
        let dialect = self.dialect;
        let actual = &self.found.actual;
        let field = |col: &str, _| {
            let field = &self.fields[self.position(col)?];
            Some(Named { written: field.name.clone(), is_bool: field.def.kind == Kind::Bool })
        };
        let is_column = |col: &str| actual.column(col).is_some();
        let sql = &strict(dialect, sql, &is_column);
        let own = with_fields(dialect, sql, &is_column, &field)?;
        // Elsewhere such a column is text or JSON, of which the same words say something else.
        let mut special =
            self.fields.iter().filter(|field| field.column.has_special_type(dialect) && field.column.labels.is_empty());
        let is_shared = !special.any(|field| mentions(dialect, sql, &field.column.name))
            || sql.contains(" IS ") && !sql.contains(['<', '>', '=']);
        let texts = Texts::new(dialect, own, |to| translated(dialect, to, sql, false, &field).filter(|_| is_shared));
        self.sql.push(sql.to_owned());
        Some(texts)
    }

    pub fn describe_checks(&mut self) {
        let actual = &self.found.actual;
        // This is how MariaDB keeps a column that was declared as JSON.
        let is_of_json = |sql: &str| {
            self.dialect == Dialect::MariaDb
                && actual.columns.iter().any(|column| column.sql_type == "json" && column.definition.contains(sql))
        };
        let checks: Vec<_> = actual.checks.iter().filter(|check| !is_of_json(&check.expression)).collect();
        for check in checks {
            match self.expression(&check.expression) {
                Some(texts) => self.attributes.push(texts.attribute("check")),
                None => self.leave_out(
                    format!("the check {:?}", check.name),
                    "one of its columns has no field",
                    &check.expression,
                ),
            }
        }
    }

    pub fn describe_generated(&mut self, position: usize) {
        let dialect = self.dialect;
        let field = &self.fields[position];
        let Some(own) = field.column.expression(dialect) else { return };
        let own = bare(dialect, &strict(dialect, &own, &|col| self.found.actual.column(col).is_some()));
        let column = |col: &str, _| {
            let field = &self.fields[self.position(col)?];
            Some(Named { written: format!("`{}`", field.column.name), is_bool: field.def.kind == Kind::Bool })
        };
        let texts = Texts::new(dialect, own.clone(), |to| {
            match (translated(dialect, to, &own, false, &column), field.def.digits) {
                // Its columns round nothing by themselves.
                (Some(text), Some((_, scale))) if to == Dialect::Sqlite && dialect != to => {
                    Some(format!("round({text}, {scale})"))
                }
                (Some(text), _) => Some(text),
                // Another engine may well have the same function, and refuses the table if it has not.
                (None, _) => (!(own.contains("::") || own.contains('/') || own.contains("||") && to.is_mysql()))
                    .then(|| own.clone()),
            }
        });
        self.fields[position].attributes.push(texts.attribute("generated"));
        self.sql.push(own);
    }

    pub fn describe_view(&mut self, all: &[Found]) {
        let dialect = self.dialect;
        let actual = &self.found.actual;
        self.attributes.push("read_only".to_owned());
        if actual.query.is_empty() || self.fields.len() != actual.columns.len() {
            if !actual.definition.starts_with("CREATE VIRTUAL") {
                let reason = if actual.query.is_empty() {
                    "this account may not see it"
                } else {
                    "one of its columns has no field"
                };
                self.leave_out("the query".to_owned(), reason, &actual.query);
            }
            return self.attributes.push("view".to_owned());
        }
        let read: Vec<&Found> = all.iter().filter(|table| mentions(dialect, &actual.query, &table.name)).collect();
        let columns = || read.iter().flat_map(|table| &table.actual.columns);
        let is_shared = read.iter().all(|table| table.schema.is_none());
        let translate = |to: Dialect| {
            let name = |name: &str, was_quoted: bool| {
                let known = read
                    .iter()
                    .map(|table| &table.name)
                    .chain(columns().map(|column| &column.name))
                    .find(|known| same_col(known, name));
                let name = known.map_or(name, String::as_str);
                let is_bare = !was_quoted && name == name.to_lowercase();
                Some(Named {
                    written: if is_bare { name.to_owned() } else { render(|out| to.name(out, name)) },
                    is_bool: false,
                })
            };
            translated(dialect, to, &actual.query, true, &name).filter(|_| is_shared)
        };
        let texts = Texts::new(dialect, bare(dialect, &actual.query), translate);
        self.attributes.push(texts.attribute("view"));
        self.sql.push(actual.query.clone());
    }
}
