//! The text of the quick functions' statements. Each is written once for each set of names.

use crate::db::{Quick, Table};
use crate::def::stamp::{Stamp, Write};
use crate::def::{FieldDef, Role};
use crate::dialect::{Sql, Syntax, Upsert};
use crate::value::Kind;

#[inline]
pub(super) fn quick<'t>(syntax: &'static dyn Syntax, table: &'t Table, which: Quick) -> &'t str {
    table.statement(which, || write(syntax, table, which))
}

/// The fields that `update` and `upsert` take from the struct.
pub(super) fn is_replaced(table: &Table, field: &FieldDef<'_>) -> bool {
    (field.role == Role::Plain || field.stamp(Write::Update) == Some(Stamp::Now))
        && !table.def.key.contains(&field.position)
}

pub(super) fn rows_per_insert(syntax: &dyn Syntax, table: &Table, new: bool) -> usize {
    let width = table.def.fields.iter().filter(|field| field.is_sent(new)).count();
    syntax.max_params().checked_div(width).map_or(1, |rows| rows.clamp(1, syntax.rows_per_insert()))
}

#[cold]
fn write(syntax: &'static dyn Syntax, table: &Table, which: Quick) -> String {
    let sql = &mut Sql::new(syntax);
    let key = table.def.key;
    match which {
        Quick::Get => matching(select_all(sql, table), table, key),
        Quick::Find(finder) => in_key_order(matching(select_all(sql, table), table, table.def.finders[finder]), table),
        Quick::All => in_key_order(select_all(sql, table), table),
        Quick::Exists => matching(sql.push("SELECT 1 FROM ").table(table.name()), table, key),
        Quick::Count => sql.push("SELECT COUNT(*) FROM ").table(table.name()),
        Quick::Delete => matching(sql.push("DELETE FROM ").table(table.name()), table, key),
        Quick::Insert => keep_counter_ahead(insert_many(sql, table, false, 1), table),
        Quick::InsertNew => end_insert(insert(sql, table, true, 1), table, true),
        Quick::InsertMany(new) => insert_many(sql, table, new, rows_per_insert(syntax, table, new)),
        Quick::Select => select_all(sql, table),
        Quick::Update => update(sql, table),
        Quick::Upsert => keep_counter_ahead(upsert(sql, table, key, false, 1), table),
    }
    .finish()
}

pub(super) fn select_all<'s, 'v>(sql: &'s mut Sql<'v>, table: &Table) -> &'s mut Sql<'v> {
    sql.push("SELECT ")
        .list(table.fields().take(table.def.visible), ", ", |sql, field| sql.name(field.col))
        .push(" FROM ")
        .table(table.name())
}

fn matching<'s, 'v>(sql: &'s mut Sql<'v>, table: &Table, positions: &[usize]) -> &'s mut Sql<'v> {
    let fields = positions.iter().map(|&position| table.field(position));
    sql.push(" WHERE ").list(fields, " AND ", |sql, field| sql.compared(&field).push(" = ").operand(&field))
}

fn in_key_order<'s, 'v>(sql: &'s mut Sql<'v>, table: &Table) -> &'s mut Sql<'v> {
    let key = table.def.key;
    sql.push(if key.is_empty() { "" } else { " ORDER BY " })
        .list(key, ", ", |sql, &position| sql.ordered(&table.field(position)))
}

pub(super) fn auto_key(table: &Table) -> Option<FieldDef<'_>> {
    table.fields().find(|field| field.role == Role::Auto)
}

/// With `new`, the database gives the `auto` field its value. Without, the caller sees to the counter.
pub(super) fn insert_many<'s, 'v>(sql: &'s mut Sql<'v>, table: &Table, new: bool, rows: usize) -> &'s mut Sql<'v> {
    insert(sql, table, new, rows);
    if let Some(key) = auto_key(table).filter(|_| new) {
        sql.syntax.check_generated(sql, &key);
    }
    sql
}

/// Ends an `INSERT` of one whole row.
pub(super) fn keep_counter_ahead<'s, 'v>(sql: &'s mut Sql<'v>, table: &Table) -> &'s mut Sql<'v> {
    if let Some(key) = auto_key(table) {
        let before = table.def.fields[..key.position].iter().filter(|field| field.is_sent(false)).count();
        sql.syntax.keep_counter_ahead(sql, table.name(), &key, Some(before + 1));
    }
    sql
}

/// Writes an `INSERT` with no end.
pub(super) fn insert<'s, 'v>(sql: &'s mut Sql<'v>, table: &Table, new: bool, rows: usize) -> &'s mut Sql<'v> {
    values(sql.push("INSERT INTO ").table(table.name()), table, new, rows)
}

/// Writes an `INSERT` that updates the row which has the same values in the `deciding` fields.
pub(super) fn upsert<'s, 'v>(
    sql: &'s mut Sql<'v>,
    table: &Table,
    deciding: &[usize],
    new: bool,
    rows: usize,
) -> &'s mut Sql<'v> {
    let syntax = sql.syntax;
    // Setting a unique column takes a stronger lock, and only one that ignores case could change.
    let may_change = |field: &FieldDef<'_>| field.nocase || !deciding.contains(&field.position);
    let upsert = Upsert {
        table: table.name(),
        key: deciding.iter().map(|&position| table.field(position)).collect(),
        replaced: table.fields().filter(|field| is_replaced(table, field) && may_change(field)).collect(),
        version: table.fields().find(|field| field.role == Role::Version),
        checks_version: !new,
    };
    values(sql.push("INSERT INTO ").table(table.name()).push(syntax.upsert_alias()), table, new, rows);
    syntax.upsert(sql, &upsert);
    sql
}

/// Ends a write so that it gives its rows. With `brings_key`, they have their own values for an `auto` key.
pub(super) fn returning<'s, 'v>(sql: &'s mut Sql<'v>, table: &Table, brings_key: bool) -> &'s mut Sql<'v> {
    let syntax = sql.syntax;
    sql.push(" RETURNING ").list(table.fields().take(table.def.visible), ", ", |sql, field| {
        // The column may count further than the field.
        if field.role == Role::Auto && !matches!(field.kind, Kind::Int { bits: 64, .. }) {
            sql.around(&syntax.guard(&field), &mut |sql| sql.name(field.col))
        } else {
            sql.name(field.col)
        }
    });
    let ahead = auto_key(table).filter(|_| brings_key).and_then(|key| syntax.counter_ahead(table.name(), &key, None));
    sql.list(ahead, "", |sql, expression| sql.push(", ").push(&expression))
}

/// Ends an `INSERT` whose rows are not read.
pub(super) fn end_insert<'s, 'v>(sql: &'s mut Sql<'v>, table: &Table, new: bool) -> &'s mut Sql<'v> {
    match auto_key(table) {
        Some(key) if new => sql.syntax.returning(sql, &key),
        Some(key) => sql.syntax.keep_counter_ahead(sql, table.name(), &key, None),
        None => {}
    }
    sql
}

fn values<'s, 'v>(sql: &'s mut Sql<'v>, table: &Table, new: bool, rows: usize) -> &'s mut Sql<'v> {
    sql.rows(&table.fields().filter(|field| field.is_sent(new)).collect::<Vec<_>>(), rows)
}

/// Takes the replaced fields, then the key, then the version.
fn update<'s, 'v>(sql: &'s mut Sql<'v>, table: &Table) -> &'s mut Sql<'v> {
    let changed: Vec<_> =
        table.fields().filter(|field| is_replaced(table, field) || field.role == Role::Version).collect();
    sql.push("UPDATE ").table(table.name()).push(" SET ").list(&changed, ", ", |sql, field| match field.role {
        Role::Version => sql.name(field.col).push(" = ").next_version(field),
        _ => sql.name(field.col).push(" = ").placeholder(),
    });
    if changed.is_empty() {
        // There is nothing but the key, and the statement only tells whether the row is there.
        sql.list(table.def.key, ", ", |sql, &position| {
            sql.name(table.col(position)).push(" = ").name(table.col(position))
        });
    }
    let version = table.def.field_with(Role::Version).map(|field| field.position);
    matching(sql, table, &table.def.key.iter().copied().chain(version).collect::<Vec<_>>())
}
