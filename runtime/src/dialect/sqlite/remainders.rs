//! What no struct says of a table on SQLite.

use crate::def::text::render;
use crate::dialect::Dialect;
use crate::dialect::catalog::definition::{ColumnText, entries, unquote};
use crate::dialect::catalog::{CatalogTable, Remainder, mentions};

const SQLITE: Dialect = Dialect::Sqlite;

pub(super) fn of_table(table: &str, actual: &CatalogTable) -> Vec<Remainder> {
    let mut all: Vec<Remainder> = actual
        .triggers
        .iter()
        .map(|trigger| Remainder::of(table, "trigger", &trigger.name, &trigger.definition))
        .collect();
    if actual.definition.starts_with("CREATE VIRTUAL") {
        let proof = render(|out| SQLITE.text(out.push("SELECT 1 FROM sqlite_master WHERE name = "), table));
        all.push(Remainder {
            proof: Some(proof),
            is_needed: true,
            ..Remainder::of(table, "virtual table", table, &actual.definition)
        });
    }
    let Some((entries, options)) = entries(SQLITE, &actual.definition).filter(|_| !actual.is_view) else { return all };
    if !options.trim().is_empty() {
        all.push(Remainder::of(table, "option", "", options.trim()));
    }
    for entry in entries.iter().filter(|entry| mentions(SQLITE, entry, "ON") && mentions(SQLITE, entry, "CONFLICT")) {
        all.push(Remainder::of(table, "rule for a conflict", "", entry.trim()));
    }
    for column in &actual.columns {
        let text = ColumnText::parse(SQLITE, &column.definition);
        if text.get("COLLATE").is_some_and(|name| !column.nocase && !unquote(name).eq_ignore_ascii_case("BINARY")) {
            all.push(Remainder::of(table, "collation of", &column.name, &column.definition));
        }
        if column.generated && !mentions(SQLITE, &column.definition, "STORED") {
            all.push(Remainder::of(table, "VIRTUAL of", &column.name, &column.definition));
        }
    }
    all
}
