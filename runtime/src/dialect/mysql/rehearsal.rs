//! Finds the changes that the server will refuse before any is made, since none can be rolled back.

use super::MySql;
use super::tables::start;
use crate::def::{OnDelete, TableDef, TableName};
use crate::dialect::catalog::{Alter, CatalogTable, Change, mentions};
use crate::dialect::{Dialect, Runner};
use crate::error::{Error, Result};

/// A foreign key's action changes rows without evaluating anything, so the server takes none on a column in an expression.
pub(super) fn against_action(
    dialect: Dialect,
    table: &TableDef<'_>,
    actual: &CatalogTable,
    change: &Change,
) -> Option<String> {
    let (col, action) = match change {
        Change::AddForeignKey(position) => (table.fields[*position].col, table.fields[*position].reference?.on_delete),
        Change::RestoreForeignKey { at, on_delete } => {
            (actual.foreign_keys[*at].columns.first()?.as_str(), (*on_delete)?)
        }
        _ => return None,
    };
    let is_checked = actual.checks.iter().any(|check| mentions(dialect, check, col));
    let mut stored = actual.columns.iter().filter(|column| column.generated && column.definition.contains(" STORED"));
    let is_computed_from = stored.any(|column| column.name != col && mentions(dialect, &column.definition, col));
    let is_refused = match action {
        OnDelete::Restrict => false,
        OnDelete::SetNull => is_checked || is_computed_from,
        OnDelete::Cascade => is_computed_from && dialect == Dialect::MySql,
    };
    is_refused.then(|| {
        "the server takes no such action on a column that a check or a stored generated column uses".to_owned()
    })
}

pub(super) fn rehearse(
    syntax: &MySql,
    conn: &mut dyn Runner,
    table: &TableDef<'_>,
    actual: &CatalogTable,
    changes: &[Change],
) -> Result<Option<(usize, Error)>> {
    // A copy has no foreign keys and no history, and its checks have other names.
    let is_of_keys = |change: &Change| {
        matches!(change, Change::DropForeignKey(_) | Change::AddForeignKey(_) | Change::RestoreForeignKey { .. })
    };
    if actual.keeps_history
        || changes.iter().all(is_of_keys)
        || changes.iter().any(|change| matches!(change, Change::DropCheck(_)))
    {
        return Ok(None);
    }
    let copy = TableDef { name: TableName { table: "rowsmith_rehearsal", ..table.name }, ..*table };
    syntax.before_altering(conn)?;
    // Not every account can make one, and not of every table.
    if conn
        .command(&start("CREATE TEMPORARY TABLE ").table(copy.name).push(" LIKE ").table(table.name).finish())
        .is_err()
    {
        return Ok(None);
    }
    let mut refused = None;
    for (at, statements) in
        syntax.alter(&copy, actual, changes)?.iter().enumerate().filter(|(at, _)| !is_of_keys(&changes[*at]))
    {
        if let Err(error) = statements.iter().try_for_each(|sql| conn.command(sql).map(drop)) {
            refused = Some((at, error));
            break;
        }
    }
    conn.command(&start("DROP TEMPORARY TABLE ").table(copy.name).finish()).map(|_| refused)
}
