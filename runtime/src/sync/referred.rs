//! Refuses the changes to a table that the foreign keys which point at it would not survive.

use super::table_diff::TableDiff;
use crate::db::Conn;
use crate::def::{IndexDef, Role, TableName};
use crate::dialect::catalog::{CatalogForeignKey, CatalogTable, Change, same_col};
use crate::error::Result;

/// A foreign key that points at the table. It may be the table's own.
struct Incoming {
    from: String,
    targets: Vec<String>,
    /// It names no columns, and so means whichever are the key.
    means_key: bool,
    /// The sync drops it, or its table.
    is_dropped: bool,
    /// The sync drops it only for a while.
    comes_back: bool,
}

fn contains(columns: &[String], col: &str) -> bool {
    columns.iter().any(|other| same_col(other, col))
}

impl Incoming {
    fn is_served_by(&self, columns: &[String]) -> bool {
        let first = columns.get(..self.targets.len());
        first.is_some_and(|first| self.targets.iter().all(|target| contains(first, target)))
    }
}

fn incoming(
    conn: &mut Conn,
    diffs: &[TableDiff<'_>],
    own: &TableDiff<'_>,
    dropped: &[String],
) -> Result<Vec<Incoming>> {
    let table = own.def.name;
    let referrers = conn.syntax.referrers(conn, table)?;
    let mut names = vec![table];
    for name in referrers.iter().map(|referrer| referrer.name(table)) {
        if !names.contains(&name) {
            names.push(name);
        }
    }
    let mut found = Vec::new();
    for name in names {
        let diff = diffs.iter().find(|diff| diff.def.name.is_same(name));
        let inspected = if diff.is_none() { conn.syntax.inspect(conn, name)? } else { None };
        let Some(actual) = diff.map(|diff| diff.actual).or(inspected.as_ref()) else { continue };
        // An engine that checks no foreign key during a sync does not mind which of the two goes first.
        let is_gone = conn.syntax.can_retype_references() && dropped.iter().any(|gone| gone == name.table);
        for (at, key) in actual.foreign_keys.iter().enumerate().filter(|(_, key)| points_at(key, name, table)) {
            let means_key = key.target_columns.is_empty();
            let restores = |change: &Change| matches!(change, Change::RestoreForeignKey { at: own, .. } if *own == at);
            found.push(Incoming {
                from: name.table.to_owned(),
                targets: if means_key { own.actual.key.clone() } else { key.target_columns.clone() },
                means_key,
                is_dropped: is_gone || diff.is_some_and(|diff| diff.drops_foreign_key(at)),
                comes_back: diff.is_some_and(|diff| diff.changes().any(restores)),
            });
        }
    }
    Ok(found)
}

fn points_at(key: &CatalogForeignKey, from: TableName<'_>, target: TableName<'_>) -> bool {
    // The catalogue names the database only where it is not that of the key's table, and a source may not name its own.
    let is_same_database = key.database.is_some() != (from.database == target.database);
    is_same_database && key.table.eq_ignore_ascii_case(target.table)
}

/// Whether an index of the table that stays does for a foreign key what the dropped one did.
fn has_stand_in(actual: &CatalogTable, dropped: usize, key: &Incoming) -> bool {
    let mut others = actual.indexes.iter().enumerate().filter(|(at, index)| *at != dropped && index.ordinary);
    let is_whole = |columns: &[String]| columns.len() == key.targets.len() && key.is_served_by(columns);
    let needs_unique = actual.indexes[dropped].unique && is_whole(&actual.indexes[dropped].columns);
    if needs_unique {
        is_whole(&actual.key) || others.any(|(_, index)| index.unique && is_whole(&index.columns))
    } else {
        key.is_served_by(&actual.key) || others.any(|(_, index)| key.is_served_by(&index.columns))
    }
}

impl TableDiff<'_> {
    /// Whether a change takes away what a foreign key points at.
    fn takes_target(&self, conn: &Conn, change: &Change, key: &Incoming) -> bool {
        let replaces_key = match change {
            Change::DropColumn(name) => return contains(&key.targets, name),
            Change::DropIndex(at) => {
                return key.is_served_by(&self.actual.indexes[*at].columns) && !has_stand_in(self.actual, *at, key);
            }
            Change::AddColumn(position) => self.def.fields[*position].role == Role::Auto,
            other => matches!(other, Change::SetKey),
        };
        let keeps_unique = |index: &IndexDef| {
            let columns: Vec<String> = self.fields(index.fields).iter().map(|field| field.col.to_owned()).collect();
            index.unique && columns.len() == key.targets.len() && key.is_served_by(&columns)
        };
        let is_taken_over =
            conn.syntax.can_retype_references() && !key.means_key && self.def.indexes.iter().any(keeps_unique);
        replaces_key && key.is_served_by(&self.actual.key) && !is_taken_over
    }

    /// Whether the engine makes this change only while no foreign key has the column, at either end.
    pub fn lifts_references(&self, conn: &Conn, change: &Change) -> Option<usize> {
        let Change::AlterColumn(position, aspects) = change else { return None };
        conn.syntax.lifts_references(self.actual, *aspects).then_some(*position)
    }

    fn refusal(&self, conn: &Conn, change: &Change, incoming: &[Incoming]) -> Option<String> {
        if let Some(position) = self.lifts_references(conn, change) {
            let col = self.def.fields[position].col;
            let mut own_keys = self.actual.foreign_keys.iter().enumerate();
            let is_own = own_keys.any(|(at, key)| contains(&key.columns, col) && !self.drops_foreign_key(at));
            let other = incoming.iter().find(|key| !key.is_dropped && contains(&key.targets, col));
            let holder = other.map(|key| key.from.as_str()).or(is_own.then_some(self.def.name.table))?;
            return Some(format!(
                "a foreign key of `{holder}` holds its type; declare that reference in a source of the schema, or drop it"
            ));
        }
        let mut staying = incoming.iter().filter(|key| !key.is_dropped || key.comes_back);
        let key = staying.find(|key| self.takes_target(conn, change, key))?;
        Some(format!("a foreign key of `{}` refers to (`{}`); drop that first", key.from, key.targets.join("`, `")))
    }
}

/// `dropped` are the tables that the sync drops.
pub(super) fn refuse_what_is_held(conn: &mut Conn, diffs: &mut [TableDiff<'_>], dropped: &[String]) -> Result<()> {
    for own in 0..diffs.len() {
        if diffs[own].changes().next().is_none() {
            continue;
        }
        let incoming = incoming(conn, diffs, &diffs[own], dropped)?;
        for at in 0..diffs[own].steps.len() {
            let Some(change) = &diffs[own].steps[at].0 else { continue };
            if let Some(reason) = diffs[own].refusal(conn, change, &incoming) {
                diffs[own].steps[at].1.refusal.get_or_insert(reason);
            }
        }
    }
    Ok(())
}
