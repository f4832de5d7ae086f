//! The text of the quick functions' statements. Each is written once for each set of names.

use crate::db::{Quick, Table};
use crate::def::stamp::{Stamp, Write};
use crate::def::{FieldDef, Role};
use crate::dialect::{Sql, Syntax, Upsert};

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
        Quick::InsertNew => {
            values(sql.push("INSERT INTO ").table(table.name()), table, true, 1);
            if let Some(key) = auto_key(table) {
                syntax.returning(sql, &key);
            }
            sql
        }
        Quick::InsertMany(new) => insert_many(sql, table, new, rows_per_insert(syntax, table, new)),
        Quick::Select => select_all(sql, table),
        Quick::Update => update(sql, table),
        Quick::Upsert => {
            let upsert = Upsert {
                table: table.name(),
                key: key.iter().map(|&position| table.field(position)).collect(),
                replaced: table.fields().filter(|field| is_replaced(table, field)).collect(),
                version: table.fields().find(|field| field.role == Role::Version),
            };
            syntax.upsert(
                values(sql.push("INSERT INTO ").table(table.name()).push(syntax.upsert_alias()), table, false, 1),
                &upsert,
            );
            keep_counter_ahead(sql, table)
        }
    }
    .finish()
}

fn select_all<'s, 'v>(sql: &'s mut Sql<'v>, table: &Table) -> &'s mut Sql<'v> {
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

fn auto_key(table: &Table) -> Option<FieldDef<'_>> {
    table.fields().find(|field| field.role == Role::Auto)
}

/// With `new`, the database gives the `auto` field its value. Without, the caller sees to the counter.
pub(super) fn insert_many<'s, 'v>(sql: &'s mut Sql<'v>, table: &Table, new: bool, rows: usize) -> &'s mut Sql<'v> {
    values(sql.push("INSERT INTO ").table(table.name()), table, new, rows);
    if let Some(key) = auto_key(table).filter(|_| new) {
        sql.syntax.check_generated(sql, &key);
    }
    sql
}

/// Ends an `INSERT` of one whole row.
fn keep_counter_ahead<'s, 'v>(sql: &'s mut Sql<'v>, table: &Table) -> &'s mut Sql<'v> {
    if let Some(key) = auto_key(table) {
        let before = table.def.fields[..key.position].iter().filter(|field| field.is_sent(false)).count();
        sql.syntax.keep_counter_ahead(sql, table.name(), &key, Some(before + 1));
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
