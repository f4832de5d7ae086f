//! The views that structs declare.

use super::log_writer::{self, Object};
use crate::db::rename_log::action;
use crate::db::{Conn, Names, Table};
use crate::def::FieldDef;
use crate::dialect::catalog::mentions;
use crate::dialect::lex::{Class, tokens};
use crate::dialect::types::decimal_as_number;
use crate::dialect::{Dialect, Runner, Sql, lock_key};
use crate::error::{Error, ErrorKind, Result};

fn declared(names: &Names, view: &Table) -> Option<&'static str> {
    view.def.extras.view?[names.dialect as usize]
}

/// What a view's query calls a table.
fn written_name(names: &Names, table: &Table) -> String {
    match table.def.name.database.filter(|_| names.dialect != Dialect::Postgres) {
        Some(schema) => format!("{schema}_{}", table.def.name.table),
        None => table.def.name.table.to_owned(),
    }
}

pub(super) fn reads(names: &Names, view: &Table, other: &Table) -> bool {
    let is_named = |query: &str| mentions(names.dialect, query, &written_name(names, other));
    other.source != view.source && declared(names, view).is_some_and(is_named)
}

/// A view's query for this database. It is written with the declared names, so each table of `all` that has other names
/// here gets a common table expression that has those. So does one whose decimals the engine would take for text.
pub(crate) fn query(names: &Names, view: &Table, all: &[&Table]) -> Option<String> {
    let query = declared(names, view)?;
    let name = |name: &str| crate::def::text::render(|out| names.dialect.name(out, name));
    let mut stand_ins = Vec::new();
    for table in all.iter().filter(|table| reads(names, view, table)) {
        let written = written_name(names, table);
        let is_elsewhere = table.name().table != written || names.rules.database.is_some();
        let has_its_cols = table.fields().zip(table.def.fields).all(|(field, declared)| field.col == declared.col);
        let is_named = |declared: &FieldDef<'_>| mentions(names.dialect, query, declared.col);
        let converted = |declared: &FieldDef<'_>, col: &str| {
            decimal_as_number(names.dialect, declared, &name(col)).filter(|_| is_named(declared))
        };
        let converts = table.def.fields.iter().any(|declared| converted(declared, declared.col).is_some());
        if has_its_cols && !is_elsewhere && !converts {
            continue;
        }
        // A column that is listed here cannot be dropped.
        let takes_all = !converts || query.contains('*');
        let listed = table.fields().zip(table.def.fields).filter(|(_, declared)| takes_all || is_named(declared));
        let aliased = listed.map(|(field, declared)| {
            format!("{} AS {}", converted(declared, field.col).unwrap_or_else(|| name(field.col)), name(declared.col))
        });
        let columns = if has_its_cols && !converts { "*".to_owned() } else { aliased.collect::<Vec<_>>().join(", ") };
        // Without this, SQLite would take the table for the expression that has its name.
        let main = if names.dialect == Dialect::Sqlite && table.name().table == written { "main." } else { "" };
        let stored = crate::def::text::render(|out| names.dialect.table(out, table.name()));
        stand_ins.push(format!("{} AS (SELECT {columns} FROM {main}{stored})", name(&written)));
    }
    Some(if stand_ins.is_empty() { query.to_owned() } else { with(names.dialect, &stand_ins.join(", "), query) })
}

/// Puts common table expressions before those that a query may have.
fn with(dialect: Dialect, expressions: &str, query: &str) -> String {
    let is_head =
        |(class, token): &(Class, &str)| *class == Class::Blank || crate::dialect::lex::among(token, "WITH RECURSIVE");
    let (head, rest) = query.split_at(tokens(dialect, query).take_while(is_head).map(|(_, token)| token.len()).sum());
    if head.trim().is_empty() { format!("WITH {expressions} {rest}") } else { format!("{head}{expressions}, {rest}") }
}

/// What the log knows a declaration by.
pub(crate) fn digest(names: &Names, view: &Table) -> String {
    let cols: Vec<&str> = view.def.fields.iter().map(|field| field.col).collect();
    format!("{:016x}", lock_key(&cols.join("\0"), declared(names, view).unwrap_or_default()))
}

pub(crate) fn record(conn: &Conn, names: &Names, view: &Table) -> String {
    log_writer::record(conn.syntax, action::VIEW, Object::new(names, view.name(), None), &digest(names, view))
}

/// Creates views that do not exist, all or none.
pub(super) fn create(conn: &mut Conn, names: &Names, views: &[&Table], all: &[&Table]) -> Result<()> {
    for (at, view) in views.iter().enumerate() {
        let query = query(names, view, all).unwrap_or_default();
        let statements = conn.syntax.put_view(&names.definition(view).def(), &query, None).unwrap_or_default();
        if let Err(error) = statements.iter().try_for_each(|sql| conn.command(sql).map(|_| ())) {
            if !conn.syntax.has_transactional_ddl() {
                let _ = views[..at].iter().rev().try_for_each(|made| drop(conn, made));
            }
            return Err(error.about(view.def.source, &[]));
        }
    }
    let records = views.iter().map(|view| record(conn, names, view)).collect();
    log_writer::write_creating(conn, names, records)
}

/// It is an error if it is a table.
pub(super) fn exists(conn: &mut Conn, view: &Table) -> Result<bool> {
    match conn.syntax.inspect(conn, view.name())? {
        Some(actual) if !actual.is_view => {
            Err(Error::new(ErrorKind::Schema, format!("`{}` is a table, not a view", view.name().table)))
        }
        actual => Ok(actual.is_some()),
    }
}

pub(super) fn drop(conn: &mut Conn, view: &Table) -> Result<()> {
    if exists(conn, view)? {
        conn.command(&Sql::new(conn.syntax).push("DROP VIEW ").table(view.name()).finish())?;
    }
    Ok(())
}
