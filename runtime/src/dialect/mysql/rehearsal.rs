//! Finds the changes that the server will refuse before any is made, since none can be rolled back.

use super::MySql;
use super::tables::start;
use crate::def::{Action, Constraint, TableDef, TableName};
use crate::dialect::catalog::{Alter, CatalogColumn, CatalogIndex, CatalogTable, Change, mentions};
use crate::dialect::{Dialect, Runner};
use crate::error::{Error, Result};

const COPY: &str = "rowsmith_rehearsal";

/// A foreign key's action changes rows without evaluating anything, so the server takes none on a column in an expression.
pub(super) fn against_action(
    dialect: Dialect,
    table: &TableDef<'_>,
    actual: &CatalogTable,
    change: &Change,
) -> Option<String> {
    let (cols, actions) = match change {
        Change::AddForeignKey(number) => table.foreign_key(*number).map(|key| (table.cols_of(&key), key.actions))?,
        Change::RestoreForeignKey { at, actions } if *actions != actual.foreign_keys[*at].actions => {
            (actual.foreign_keys[*at].columns.iter().map(String::as_str).collect(), *actions)
        }
        _ => return None,
    };
    let has_any = |sql: &str| cols.iter().any(|col| mentions(dialect, sql, col));
    let is_checked = actual.checks.iter().any(|check| has_any(&check.expression));
    let mut stored = actual.columns.iter().filter(|column| column.generated && column.definition.contains(" STORED"));
    let is_computed_from = stored.any(|column| !cols.contains(&column.name.as_str()) && has_any(&column.definition));
    let is_refused = match (actions.on_delete, actions.on_update) {
        (Action::SetNull, _) | (_, Action::SetNull | Action::Cascade) => is_checked || is_computed_from,
        (Action::Cascade, _) => is_computed_from && dialect == Dialect::MySql,
        _ => false,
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
    let is_untried = |change: &Change| {
        match change {
            // Nor can it have a full-text or a spatial index.
            Change::AddConstraint(at, _) => {
                matches!(table.constraints[*at], Constraint::Index(index) if !index.method.is_empty())
            }
            other => {
                matches!(other, Change::DropForeignKey(_) | Change::AddForeignKey(_) | Change::RestoreForeignKey { .. })
            }
        }
    };
    if actual.keeps_history
        || changes.iter().all(is_untried)
        || changes.iter().any(|change| matches!(change, Change::DropCheck(_)))
    {
        return Ok(None);
    }
    let copy = TableDef { name: TableName { table: COPY, ..table.name }, ..*table };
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
        syntax.alter(&copy, actual, changes)?.iter().enumerate().filter(|(at, _)| !is_untried(&changes[*at]))
    {
        if let Err(error) = statements.iter().try_for_each(|sql| conn.command(sql).map(drop)) {
            refused = Some((at, error));
            break;
        }
    }
    conn.command(&start("DROP TEMPORARY TABLE ").table(copy.name).finish()).map(|_| refused)
}

/// See `Alter::tried`. The catalogue's tables do not list a temporary table, so only its definition is read.
pub(super) fn tried(
    syntax: &MySql,
    conn: &mut dyn Runner,
    table: &TableDef<'_>,
    actual: &CatalogTable,
    change: &Change,
) -> Result<CatalogTable> {
    let copy = TableDef { name: TableName { table: COPY, ..table.name }, ..*table };
    let mut create = start("CREATE TEMPORARY TABLE ");
    create.table(copy.name).push(" SELECT ").list(&actual.columns, ", ", |sql, column| sql.name(&column.name));
    conn.command(&create.push(" FROM ").table(table.name).push(" LIMIT 0").finish())?;

    let column = |column: &CatalogColumn| CatalogColumn { name: column.name.clone(), ..CatalogColumn::default() };
    let mut found = CatalogTable { columns: actual.columns.iter().map(column).collect(), ..CatalogTable::default() };
    if let Change::AddConstraint(_, name) = change {
        found.indexes.push(CatalogIndex { name: name.clone(), ..CatalogIndex::default() });
    }
    let mut read = || {
        for sql in syntax.alter(&copy, actual, std::slice::from_ref(change))?.concat() {
            conn.command(&sql)?;
        }
        super::inspect::add_definitions(syntax.0, conn, copy.name, &mut found)
    };
    let done = read();
    conn.command(&start("DROP TEMPORARY TABLE ").table(copy.name).finish()).and(done).map(|()| found)
}
