//! Reads a table's definition from MySQL's or MariaDB's catalogue.

use super::emoji;
use super::tables::{about, start};
use crate::def::TableName;
use crate::dialect::catalog::definition::{ColumnText, actions, checks, entries, unquote, words};
use crate::dialect::catalog::{
    CatalogColumn, CatalogForeignKey, CatalogIndex, CatalogLiteral, CatalogTable, SqlType, literal, mentions,
};
use crate::dialect::ddl::constraints::is_hidden_column;
use crate::dialect::lex::tokens;
use crate::dialect::{Dialect, Runner, types};
use crate::error::Result;
use crate::value::hex;

pub(super) fn inspect(dialect: Dialect, conn: &mut dyn Runner, table: TableName<'_>) -> Result<Option<CatalogTable>> {
    let Some(entry) =
        about(conn, "SELECT TABLE_TYPE, TABLE_COLLATION, ENGINE, IF(ENGINE IS NULL, '', TABLE_COMMENT), TABLE_SCHEMA FROM information_schema.TABLES", table, "")?.pop()
    else {
        return Ok(None);
    };
    let mut actual = CatalogTable {
        is_view: entry.get::<String>(0)?.contains("VIEW"),
        is_ours: entry.get::<Option<String>>(1)?.as_deref() == Some(types::mysql_collation(dialect, false)),
        ignores_references: entry.get::<Option<String>>(2)?.as_deref() != Some("InnoDB"),
        keeps_history: entry.get::<String>(0)? == "SYSTEM VERSIONED",
        comment: entry.get(3)?,
        collation: entry.get::<Option<String>>(1)?.unwrap_or_default(),
        columns: columns(conn, table)?,
        ..CatalogTable::default()
    };
    if !actual.is_view {
        add_indexes(conn, table, &mut actual)?;
        add_definitions(dialect, conn, table, &mut actual)?;
        fold_hidden_columns(dialect, &mut actual);
        // MariaDB writes the database before a sequence, which would lead a copy of the table back to this one.
        let database: String = entry.get(4)?;
        for default in actual.columns.iter_mut().filter_map(|column| column.default.as_mut()) {
            *default = without_database(dialect, default, &database);
        }
    } else {
        actual.comment.clear();
        add_view(dialect, conn, table, &mut actual)?;
    }
    Ok(Some(actual))
}

pub(super) fn columns(conn: &mut dyn Runner, table: TableName<'_>) -> Result<Vec<CatalogColumn>> {
    let select = "SELECT COLUMN_NAME, COLUMN_TYPE, IS_NULLABLE = 'YES', EXTRA, COALESCE(COLLATION_NAME, ''), COLUMN_COMMENT FROM information_schema.COLUMNS";
    let rows = about(conn, select, table, "ORDER BY ORDINAL_POSITION")?;
    let columns = rows.iter().map(|row| {
        let extra: String = row.get(3)?;
        Ok(CatalogColumn {
            name: row.get(0)?,
            sql_type: row.get(1)?,
            nullable: row.get(2)?,
            auto: extra.contains("auto_increment"),
            generated: extra.contains(" GENERATED"),
            nocase: row.get::<String>(4)?.ends_with("_ci"),
            collation: row.get(4)?,
            comment: row.get(5)?,
            ..CatalogColumn::default()
        })
    });
    columns.collect()
}

fn add_indexes(conn: &mut dyn Runner, table: TableName<'_>, actual: &mut CatalogTable) -> Result<()> {
    let select = "SELECT INDEX_NAME, COALESCE(COLUMN_NAME, ''), NON_UNIQUE = 0, INDEX_TYPE IN ('BTREE', 'HASH'), SUB_PART IS NOT NULL FROM information_schema.STATISTICS";
    for row in about(conn, select, table, "ORDER BY INDEX_NAME, SEQ_IN_INDEX")? {
        let name: String = row.get(0)?;
        let column: String = row.get(1)?;
        match actual.indexes.iter_mut().find(|index| index.name == name) {
            _ if name == "PRIMARY" => actual.key.push(column),
            Some(index) => {
                index.has_prefix |= row.get::<bool>(4)?;
                index.columns.push(column);
            }
            None => actual.indexes.push(CatalogIndex {
                name,
                columns: vec![column],
                unique: row.get(2)?,
                ordinary: row.get(3)?,
                has_prefix: row.get(4)?,
                ..CatalogIndex::default()
            }),
        }
    }
    Ok(())
}

/// Only `SHOW CREATE TABLE` has all that `MODIFY` must repeat, and it shows foreign keys to any account.
pub(super) fn add_definitions(
    dialect: Dialect,
    conn: &mut dyn Runner,
    table: TableName<'_>,
    actual: &mut CatalogTable,
) -> Result<()> {
    let Some(create) = create_statement(dialect, conn, table)? else { return Ok(()) };
    // MariaDB writes a binary default as its bytes, so each byte is read as one character until that is known.
    let create: String = create.into_iter().map(char::from).collect();
    let bytes = |text: &str| text.chars().map(|character| character as u8).collect::<Vec<u8>>();
    let decode = |text: &str| String::from_utf8_lossy(&bytes(text)).into_owned();
    actual.definition = decode(&create);
    actual.checks = checks(dialect, &actual.definition);
    for entry in entries(dialect, &create).map_or(Vec::new(), |(entries, _)| entries) {
        if !entry.trim_start().starts_with('`') {
            actual.foreign_keys.extend(foreign_key(dialect, &decode(entry)));
            note_check(dialect, &decode(entry), actual);
            note_index(dialect, decode(entry).trim(), actual);
            continue;
        }
        let mut text = ColumnText::parse(dialect, entry);
        let name = unquote(&decode(&text.name));
        let Some(column) = actual.columns.iter_mut().find(|column| column.name == name) else { continue };
        if let Some(CatalogLiteral::Text(default)) = text.get("DEFAULT").map(|default| literal(dialect, default))
            && matches!(SqlType::parse(dialect, &column.sql_type), SqlType::Bytes(_))
        {
            text.set("DEFAULT", format!("DEFAULT X'{}'", hex(&bytes(&default))));
        }
        let mut text = ColumnText::parse(dialect, &decode(&text.to_sql()));
        emoji::complete(dialect, conn, table, column, &mut text)?;
        // This is how MariaDB keeps a column that was declared as JSON.
        if text.get("CHECK").is_some_and(|check| check.starts_with("(json_valid(")) {
            "json".clone_into(&mut column.sql_type);
        }
        column.default = text.get("DEFAULT").filter(|default| *default != "NULL").map(str::to_owned);
        column.labels = column.members(dialect);
        column.definition = text.to_sql();
    }
    Ok(())
}

fn without_database(dialect: Dialect, sql: &str, database: &str) -> String {
    let database = start("").name(database).finish();
    let mut text = String::new();
    let mut rest = tokens(dialect, sql).map(|(_, token)| token).peekable();
    while let Some(token) = rest.next() {
        // A table may be called as its database is.
        let is_database = token == database && !text.ends_with('.') && rest.next_if_eq(&".").is_some();
        text.push_str(if is_database { "" } else { token });
    }
    text
}

fn add_view(dialect: Dialect, conn: &mut dyn Runner, view: TableName<'_>, actual: &mut CatalogTable) -> Result<()> {
    let select = "SELECT VIEW_DEFINITION, TABLE_SCHEMA, CHECK_OPTION, DEFINER, SECURITY_TYPE, COLLATION_CONNECTION FROM information_schema.VIEWS";
    let Some(row) = about(conn, select, view, "")?.pop() else { return Ok(()) };
    let mut query = row.get::<Option<String>>(0)?.unwrap_or_default();
    let check: String = row.get(2)?;
    if check != "NONE" && !query.is_empty() {
        query += &format!(" WITH {check} CHECK OPTION");
    }
    // That may stand for a character above U+FFFF.
    if query.contains('?') {
        let statement = create_statement(dialect, conn, view)?.and_then(|bytes| String::from_utf8(bytes).ok());
        let parts = words(dialect, statement.as_deref().unwrap_or_default());
        if let Some(start) = parts.iter().position(|word| word.trim() == "AS") {
            query = parts[start + 1..].concat().trim().to_owned();
        }
    }
    actual.query = without_database(dialect, &query, &row.get::<String>(1)?);
    actual.collation = row.get(5)?;
    let definer = super::routines::account(&row.get::<String>(3)?);
    actual.view_options = format!("DEFINER = {definer} SQL SECURITY {}", row.get::<String>(4)?);
    Ok(())
}

/// The columns that MariaDB has only for an index of Rowsmith's become expressions of that index, as on MySQL.
fn fold_hidden_columns(dialect: Dialect, actual: &mut CatalogTable) {
    for index in &mut actual.indexes {
        for hidden in actual.columns.extract_if(.., |column| is_hidden_column(&index.name, &column.name)) {
            let expression =
                words(dialect, &hidden.definition).into_iter().skip_while(|word| word.trim() != "AS").nth(1);
            index.text =
                index.text.replace(&start("").name(&hidden.name).finish(), expression.unwrap_or_default().trim());
        }
    }
}

fn note_index(dialect: Dialect, entry: &str, actual: &mut CatalogTable) {
    let words = words(dialect, entry);
    match words.iter().map(|word| word.trim()).collect::<Vec<_>>()[..] {
        ["PRIMARY", "KEY", ..] => entry.clone_into(&mut actual.key_text),
        ["KEY", name, ..] | ["UNIQUE" | "FULLTEXT" | "SPATIAL", "KEY", name, ..] => {
            if let Some(index) = actual.indexes.iter_mut().find(|index| index.name == unquote(name)) {
                entry.clone_into(&mut index.text);
            }
        }
        _ => {}
    }
}

fn note_check(dialect: Dialect, entry: &str, actual: &mut CatalogTable) {
    let words = words(dialect, entry);
    let words: Vec<&str> = words.iter().map(|word| word.trim()).collect();
    let ["CONSTRAINT", name, "CHECK", expression, ..] = words.as_slice() else { return };
    let mut used = actual.columns.iter_mut().filter(|column| mentions(dialect, expression, &column.name));
    if let (Some(only), None) = (used.next(), used.next()) {
        only.checks.push(unquote(name));
    }
}

pub(super) fn create_statement(
    dialect: Dialect,
    conn: &mut dyn Runner,
    table: TableName<'_>,
) -> Result<Option<Vec<u8>>> {
    let show = start("SHOW CREATE TABLE ").table(table).finish();
    let mut rows = if dialect == Dialect::MySql {
        // On the way to the session's character set, MySQL would turn each character above U+FFFF into `????`.
        conn.command("SET character_set_results = binary")?;
        let rows = conn.rows(&show, &[]);
        let restored = conn.command("SET character_set_results = utf8mb4");
        if restored.is_err() {
            conn.mark_changed();
        }
        restored.and(rows)?
    } else {
        conn.rows(&show, &[])?
    };
    rows.pop().map(|row| row.get(1)).transpose()
}

/// Reads `CONSTRAINT name FOREIGN KEY (cols) REFERENCES [database.]table (cols) [ON DELETE ..] [ON UPDATE ..]`.
pub(super) fn foreign_key(dialect: Dialect, entry: &str) -> Option<CatalogForeignKey> {
    let words = words(dialect, entry);
    let words: Vec<&str> = words.iter().map(|word| word.trim()).collect();
    let ["CONSTRAINT", name, "FOREIGN", "KEY", columns, "REFERENCES", rest @ ..] = words.as_slice() else {
        return None;
    };
    let (database, table, targets) = match rest {
        [database, ".", table, targets, ..] => (Some(unquote(database)), table, targets),
        [table, targets, ..] => (None, table, targets),
        _ => return None,
    };
    let list = |names: &str| entries(dialect, names).map(|(names, _)| names.into_iter().map(unquote).collect());
    let name = unquote(name);
    let table = unquote(table);
    let key = CatalogForeignKey {
        name,
        columns: list(columns)?,
        database,
        table,
        target_columns: list(targets)?,
        definition: words[2..].join(" "),
        actions: actions(dialect, entry),
        ..CatalogForeignKey::default()
    };
    Some(key)
}
