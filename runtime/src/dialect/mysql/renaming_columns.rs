//! MySQL renames no column that a check or an index's expression has. Those that Rowsmith made are dropped and added again
//! in the statement that renames it, so no row gets past them.

use super::tables::start;
use crate::def::TableDef;
use crate::dialect::Dialect;
use crate::dialect::catalog::definition::{unquote, words};
use crate::dialect::catalog::{CatalogTable, Change, same_col};
use crate::dialect::ddl::constraints::{self, mark_in};
use crate::dialect::lex::{Class, tokens};

const MYSQL: Dialect = Dialect::MySql;

pub(super) fn entries(table: Option<&TableDef<'_>>, actual: &CatalogTable, changes: &[Change]) -> Vec<String> {
    let is_dropped = |name: &str| {
        changes.iter().any(|change| match change {
            Change::DropCheck(dropped) => dropped == name,
            Change::DropIndex(at) => actual.indexes[*at].name == name,
            _ => false,
        })
    };
    let stays = |name: &str| mark_in(name).is_some() && !is_dropped(name);
    let checks = actual.checks.iter().filter(|check| stays(&check.name));
    let checks =
        checks.map(|check| start("CONSTRAINT ").name(&check.name).push(" CHECK ").push(&check.expression).finish());
    let indexes = actual.indexes.iter().filter(|index| stays(&index.name)).map(|index| index.text.clone());
    let added = changes.iter().filter_map(|change| match (change, table) {
        (Change::AddConstraint(at, name), Some(table)) => {
            Some(constraints::text(MYSQL, table, &table.constraints[*at], name, ""))
        }
        _ => None,
    });
    let has_expression = |entry: &String| {
        entry.starts_with("CONSTRAINT") || ["((", ",(", ", ("].iter().any(|start| entry.contains(start))
    };
    checks.chain(indexes).chain(added).filter(has_expression).collect()
}

pub(super) fn clauses(entries: &mut [String], from: &str, to: &str) -> String {
    let to = start("").name(to).finish();
    let is_renamed = |(class, token): (Class, &str)| class == Class::Name && same_col(&unquote(token), from);
    let mut sql = start("");
    for entry in entries.iter_mut().filter(|entry| tokens(MYSQL, entry).any(is_renamed)) {
        let name = words(MYSQL, entry).into_iter().find(|word| word.trim().starts_with('`')).unwrap_or_default();
        *entry = tokens(MYSQL, entry).map(|token| if is_renamed(token) { &to } else { token.1 }).collect();
        sql.push(if entry.starts_with("CONSTRAINT") { ", DROP CHECK" } else { ", DROP INDEX" }).push(&name);
        sql.push(", ADD ").push(entry);
    }
    sql.text
}
