//! Reads a table's definition from SQLite's catalogue.

use super::tables::start;
use crate::def::Timing;
use crate::dialect::catalog::definition::{ColumnText, actions, checks, entries, unquote, words};
use crate::dialect::catalog::expression::strict;
use crate::dialect::catalog::{CatalogColumn, CatalogForeignKey, CatalogIndex, CatalogTable, Trigger};
use crate::dialect::{Dialect, Record, Runner};
use crate::error::Result;
use crate::value::Value;

pub(super) fn inspect(conn: &mut dyn Runner, table: &str) -> Result<Option<CatalogTable>> {
    let name = [Value::Text(table.into())];
    let mut actual = CatalogTable::default();
    for row in conn.rows(
        "SELECT type, sql, name FROM sqlite_master WHERE tbl_name = ? COLLATE NOCASE AND type <> 'index' ORDER BY rowid",
        &name,
    )? {
        match row.get::<String>(0)?.as_str() {
            "trigger" => actual.triggers.push(Trigger { name: row.get(2)?, definition: row.get(1)? }),
            kind => {
                actual.definition = row.get(1)?;
                actual.is_view = kind == "view" || actual.definition.starts_with("CREATE VIRTUAL");
            }
        }
    }
    if actual.definition.is_empty() {
        return Ok(None);
    }
    if actual.is_view && !actual.definition.starts_with("CREATE VIRTUAL") {
        let words = words(Dialect::Sqlite, &actual.definition).into_iter();
        actual.query = words
            .skip_while(|word| !word.trim().eq_ignore_ascii_case("AS"))
            .skip(1)
            .collect::<String>()
            .trim()
            .to_owned();
    }
    let entries = entries(Dialect::Sqlite, &actual.definition)
        .filter(|_| !actual.is_view)
        .map_or(Vec::new(), |(entries, _)| entries);
    actual.is_ours = actual.definition.starts_with("CREATE TABLE \"")
        && entries.first().is_some_and(|first| first.starts_with("\n  \""));
    let mut key = Vec::new();
    // Columns come before constraints, and in this order.
    for (at, row) in conn
        .rows(
            "SELECT name, type, \"notnull\", dflt_value, pk, hidden FROM pragma_table_xinfo(?) WHERE hidden <> 1",
            &name,
        )?
        .iter()
        .enumerate()
    {
        let text = ColumnText::parse(Dialect::Sqlite, entries.get(at).unwrap_or(&""));
        let place_in_key: u32 = row.get(4)?;
        actual.columns.push(CatalogColumn {
            name: row.get(0)?,
            sql_type: row.get(1)?,
            nullable: !row.get::<bool>(2)? && place_in_key == 0,
            default: row.get::<Option<String>>(3)?.filter(|default| !default.eq_ignore_ascii_case("NULL")),
            auto: text.get("PRIMARY").is_some_and(|clause| clause.to_ascii_uppercase().contains("AUTOINCREMENT")),
            generated: row.get::<u8>(5)? > 1,
            nocase: text.get("COLLATE").is_some_and(|name| unquote(name).eq_ignore_ascii_case("NOCASE")),
            labels: text.labels(),
            definition: text.to_sql(),
            ..CatalogColumn::default()
        });
        key.extend((place_in_key > 0).then_some((place_in_key, at)));
    }
    let mut checks = checks(Dialect::Sqlite, &actual.definition);
    for check in &mut checks {
        check.expression = strict(Dialect::Sqlite, &check.expression, &|col| actual.column(col).is_some());
    }
    actual.checks = checks;
    key.sort_unstable();
    actual.key = key.iter().map(|(_, at)| actual.columns[*at].name.clone()).collect();
    // A rowid numbers itself even without AUTOINCREMENT, and a table made elsewhere may have meant just that.
    if let ([(_, at)], false) = (key.as_slice(), actual.is_ours || super::alter::lacks_rowid(&actual)) {
        actual.columns[*at].auto = could_be_rowid(&ColumnText::parse(Dialect::Sqlite, &actual.columns[*at].definition));
    }
    actual.indexes = indexes(conn, &name, &actual.columns)?;
    actual.foreign_keys = foreign_keys(conn, &name)?;
    // No pragma tells this.
    for key in &mut actual.foreign_keys {
        key.actions.timing = super::rebuild::clause_of(&entries, key)
            .map_or(Timing::Immediate, |clause| actions(Dialect::Sqlite, &clause).timing);
    }
    Ok(Some(actual))
}

/// Whether a column that is the whole key is the table's rowid.
pub(super) fn could_be_rowid(text: &ColumnText) -> bool {
    let descends = text.get("PRIMARY").is_some_and(|clause| clause.to_ascii_uppercase().contains("DESC"));
    text.sql_type.trim().eq_ignore_ascii_case("INTEGER") && !descends
}

fn indexes(conn: &mut dyn Runner, table: &[Value<'_>], columns: &[CatalogColumn]) -> Result<Vec<CatalogIndex>> {
    let sql = "SELECT i.name, COALESCE(c.name, ''), i.\"unique\", NOT i.partial, m.sql, c.coll, c.\"desc\" \
               FROM pragma_index_list(?) AS i JOIN pragma_index_xinfo(i.name) AS c \
               LEFT JOIN sqlite_master AS m ON m.type = 'index' AND m.name = i.name \
               WHERE i.origin <> 'pk' AND c.key ORDER BY i.seq DESC, c.seqno";
    let term = |row: &Record| {
        let col: String = row.get(1)?;
        let collation: String = row.get(5)?;
        let column = columns.iter().find(|column| column.name == col);
        let own = column
            .and_then(|column| ColumnText::parse(Dialect::Sqlite, &column.definition).get("COLLATE").map(unquote));
        let mut sql = start("");
        sql.name(&col);
        if !collation.eq_ignore_ascii_case(own.as_deref().unwrap_or("BINARY")) {
            sql.push(" COLLATE ").push(&collation);
        }
        Ok(sql.push(if row.get(6)? { " DESC" } else { "" }).finish())
    };
    let rows = conn.rows(sql, table)?;
    let index = |rows: &[Record]| {
        let definition: Option<String> = rows[0].get(4)?;
        let terms: Vec<String> = rows.iter().map(term).collect::<Result<_>>()?;
        Ok(CatalogIndex {
            name: rows[0].get(0)?,
            columns: rows.iter().map(|row| row.get(1)).collect::<Result<_>>()?,
            unique: rows[0].get(2)?,
            ordinary: rows[0].get(3)?,
            has_prefix: false,
            text: definition.clone().unwrap_or_else(|| format!("UNIQUE ({})", terms.join(", "))),
            definition,
        })
    };
    rows.chunk_by(|left, right| left.0[0] == right.0[0]).map(index).collect()
}

fn foreign_keys(conn: &mut dyn Runner, table: &[Value<'_>]) -> Result<Vec<CatalogForeignKey>> {
    let sql = "SELECT seq, \"table\", \"from\", \"to\", 'REFERENCES t ON DELETE ' || on_delete || ' ON UPDATE ' || on_update FROM pragma_foreign_key_list(?) ORDER BY id, seq";
    let mut keys = Vec::new();
    for row in conn.rows(sql, table)? {
        if row.get::<u32>(0)? == 0 {
            let actions = actions(Dialect::Sqlite, &row.get::<String>(4)?);
            keys.push(CatalogForeignKey { table: row.get(1)?, actions, ..CatalogForeignKey::default() });
        }
        if let Some(key) = keys.last_mut() {
            key.columns.push(row.get(2)?);
            key.target_columns.extend(row.get::<Option<String>>(3)?);
        }
    }
    Ok(keys)
}
