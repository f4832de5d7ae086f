//! PostgreSQL's comments, which have statements of their own.

use crate::def::text::{Out, render};
use crate::def::{FieldDef, TableDef};
use crate::dialect::Dialect;

const POSTGRES: Dialect = Dialect::Postgres;

/// Whether the field at this position has one, or just past the fields, the table.
pub(super) const fn has(table: &TableDef<'_>, at: usize) -> bool {
    !(if at < table.fields.len() { table.fields[at].extras.comment } else { table.extras.comment }).is_empty()
}

pub(super) const fn statement(out: &mut Out<'_>, table: &TableDef<'_>, at: usize) {
    if at < table.fields.len() {
        POSTGRES.table(out.push("COMMENT ON COLUMN "), table.name);
        POSTGRES.name(out.byte(b'.'), table.fields[at].col);
        POSTGRES.text(out.push(" IS "), table.fields[at].extras.comment);
    } else {
        POSTGRES.table(
            out.push(if table.extras.view.is_some() { "COMMENT ON VIEW " } else { "COMMENT ON TABLE " }),
            table.name,
        );
        POSTGRES.text(out.push(" IS "), table.extras.comment);
    }
}

/// Those of a table and of all its columns.
pub(crate) fn all_comments(table: &TableDef<'_>) -> impl Iterator<Item = String> {
    (0..=table.fields.len()).filter(|&at| has(table, at)).map(|at| render(|out| statement(out, table, at)))
}

pub(crate) fn comment_on(table: &TableDef<'_>) -> String {
    render(|out| statement(out, table, table.fields.len()))
}

pub(crate) fn comment_on_column(table: &TableDef<'_>, field: &FieldDef<'_>) -> Option<String> {
    has(table, field.position).then(|| render(|out| statement(out, table, field.position)))
}
