//! What depends on a table or a column in a way that SQLite does not follow.

use crate::dialect::catalog::definition::{ColumnText, entries, unquote, words};
use crate::dialect::catalog::{mentions, same_col};
use crate::dialect::ddl::constraints::mark_in;
use crate::dialect::{Dialect, Runner};
use crate::error::Result;

const SQLITE: Dialect = Dialect::Sqlite;

/// A full-text index with `content=` reads its table by names that stand in its arguments. SQLite rewrites all others.
pub(super) fn of_name(conn: &mut dyn Runner, table: &str, col: Option<&str>) -> Result<Option<String>> {
    for row in conn.rows("SELECT name, sql FROM sqlite_master WHERE sql LIKE 'CREATE VIRTUAL TABLE%'", &[])? {
        let sql: String = row.get(1)?;
        let mut content = None;
        let mut cols = Vec::new();
        for argument in entries(SQLITE, &sql).map_or(Vec::new(), |(arguments, _)| arguments) {
            let words: Vec<String> = words(SQLITE, argument).iter().map(|word| unquote(word)).collect();
            match words.as_slice() {
                [option, is, value] if is == "=" && option.eq_ignore_ascii_case("content") => {
                    content = Some(value.clone())
                }
                [option, is, value]
                    if is == "=" && ["content_rowid", "languageid"].contains(&option.to_lowercase().as_str()) =>
                {
                    cols.push(value.clone());
                }
                [_, is, ..] if is == "=" => {}
                [name, ..] => cols.push(name.clone()),
                [] => {}
            }
        }
        let reads_table = content.is_some_and(|content| content.eq_ignore_ascii_case(table));
        if reads_table && col.is_none_or(|col| cols.iter().any(|read| same_col(read, col))) {
            return Ok(Some(format!("the full-text table `{}`", row.get::<String>(0)?)));
        }
    }
    Ok(None)
}

pub(super) fn of_values(conn: &mut dyn Runner, table: &str, col: &str) -> Result<Option<String>> {
    let Some(actual) = super::inspect::inspect(conn, table)? else { return Ok(None) };
    for column in actual.columns.iter().filter(|column| !same_col(&column.name, col)) {
        let text = ColumnText::parse(SQLITE, &column.definition);
        if ["CHECK", "GENERATED"].iter().filter_map(|keyword| text.get(keyword)).any(|sql| mentions(SQLITE, sql, col)) {
            return Ok(Some(format!("an expression of the column `{}`", column.name)));
        }
    }
    let is_rowsmiths = |entry: &str| words(SQLITE, entry).get(1).is_some_and(|name| mark_in(&unquote(name)).is_some());
    let all = entries(SQLITE, &actual.definition).map_or(Vec::new(), |(all, _)| all);
    let mut constraints = all.iter().skip(actual.columns.len()).filter(|entry| !is_rowsmiths(entry));
    if constraints.any(|entry| mentions(SQLITE, entry, "CHECK") && mentions(SQLITE, entry, col)) {
        return Ok(Some("a check of the table".to_owned()));
    }
    for index in actual.indexes.iter().filter(|index| !index.has(col) && mark_in(&index.name).is_none()) {
        let terms = index.definition.as_ref().and_then(|sql| sql.get(sql.find('(')?..));
        if terms.is_some_and(|terms| mentions(SQLITE, terms, col)) {
            return Ok(Some(format!("the index `{}`", index.name)));
        }
    }
    of_name(conn, table, Some(col))
}
