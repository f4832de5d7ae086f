//! Reads a table's definition from MySQL's or MariaDB's catalogue.

use super::tables::{about, start};
use crate::def::TableName;
use crate::dialect::lex::{Class, tokens};
use crate::dialect::live::definition::{ColumnText, entries, unquote, words};
use crate::dialect::live::{Literal, LiveColumn, LiveForeignKey, LiveIndex, LiveTable, SqlType, literal, same_col};
use crate::dialect::{Dialect, Runner, types};
use crate::error::Result;
use crate::value::hex;

pub(super) fn inspect(dialect: Dialect, conn: &mut dyn Runner, table: TableName<'_>) -> Result<Option<LiveTable>> {
    let Some(entry) =
        about(conn, "SELECT TABLE_TYPE, TABLE_COLLATION, ENGINE FROM information_schema.TABLES", table, "")?.pop()
    else {
        return Ok(None);
    };
    let mut live = LiveTable {
        is_view: entry.get::<String>(0)?.contains("VIEW"),
        is_ours: entry.get::<Option<String>>(1)?.as_deref() == Some(types::mysql_collation(dialect, false)),
        ignores_references: entry.get::<Option<String>>(2)?.as_deref() != Some("InnoDB"),
        columns: columns(conn, table)?,
        ..LiveTable::default()
    };
    if !live.is_view {
        add_indexes(conn, table, &mut live)?;
        add_definitions(dialect, conn, table, &mut live)?;
    }
    Ok(Some(live))
}

pub(super) fn columns(conn: &mut dyn Runner, table: TableName<'_>) -> Result<Vec<LiveColumn>> {
    let select = "SELECT COLUMN_NAME, COLUMN_TYPE, IS_NULLABLE = 'YES', EXTRA, COALESCE(COLLATION_NAME, '') FROM information_schema.COLUMNS";
    let rows = about(conn, select, table, "ORDER BY ORDINAL_POSITION")?;
    let columns = rows.iter().map(|row| {
        let extra: String = row.get(3)?;
        Ok(LiveColumn {
            name: row.get(0)?,
            sql_type: row.get(1)?,
            nullable: row.get(2)?,
            auto: extra.contains("auto_increment"),
            generated: extra.contains(" GENERATED"),
            nocase: row.get::<String>(4)?.ends_with("_ci"),
            collation: row.get(4)?,
            ..LiveColumn::default()
        })
    });
    columns.collect()
}

fn add_indexes(conn: &mut dyn Runner, table: TableName<'_>, live: &mut LiveTable) -> Result<()> {
    let select = "SELECT INDEX_NAME, COALESCE(COLUMN_NAME, ''), NON_UNIQUE = 0, INDEX_TYPE IN ('BTREE', 'HASH'), SUB_PART IS NOT NULL FROM information_schema.STATISTICS";
    for row in about(conn, select, table, "ORDER BY INDEX_NAME, SEQ_IN_INDEX")? {
        let (name, column): (String, String) = (row.get(0)?, row.get(1)?);
        match live.indexes.iter_mut().find(|index| index.name == name) {
            _ if name == "PRIMARY" => live.key.push(column),
            Some(index) => {
                index.has_prefix |= row.get::<bool>(4)?;
                index.columns.push(column);
            }
            None => live.indexes.push(LiveIndex {
                name,
                columns: vec![column],
                unique: row.get(2)?,
                ordinary: row.get(3)?,
                has_prefix: row.get(4)?,
                definition: None,
            }),
        }
    }
    Ok(())
}

/// Only `SHOW CREATE TABLE` has all that `MODIFY` must repeat, and it shows foreign keys to any account.
fn add_definitions(dialect: Dialect, conn: &mut dyn Runner, table: TableName<'_>, live: &mut LiveTable) -> Result<()> {
    let Some(create) = create_statement(dialect, conn, table)? else { return Ok(()) };
    // MariaDB writes a binary default as its bytes, so each byte is read as one character until that is known.
    let create: String = create.into_iter().map(char::from).collect();
    let bytes = |text: &str| text.chars().map(|character| character as u8).collect::<Vec<u8>>();
    let decode = |text: &str| String::from_utf8_lossy(&bytes(text)).into_owned();
    for entry in entries(dialect, &create).map_or(Vec::new(), |(entries, _)| entries) {
        if dialect == Dialect::MySql {
            note_held_names(&decode(entry), live);
        }
        if !entry.trim_start().starts_with('`') {
            live.foreign_keys.extend(foreign_key(dialect, &decode(entry)));
            continue;
        }
        let mut text = ColumnText::parse(dialect, entry);
        let name = unquote(&decode(&text.name));
        let Some(column) = live.columns.iter_mut().find(|column| column.name == name) else { continue };
        match (text.get("DEFAULT").map(|default| literal(dialect, default)), SqlType::parse(dialect, &column.sql_type))
        {
            (Some(Literal::Text(default)), SqlType::Bytes(_)) => {
                text.set("DEFAULT", format!("DEFAULT X'{}'", hex(&bytes(&default))))
            }
            (Some(Literal::Text(default)), SqlType::Text(_))
                if dialect == Dialect::MariaDb && default.contains('?') =>
            {
                if let Some(exact) = exact_default(conn, table, &name)? {
                    let quoted = crate::def::text::render(|out| dialect.text(out.push("DEFAULT "), &exact));
                    text.set("DEFAULT", quoted.bytes().map(char::from).collect());
                }
            }
            _ => {}
        }
        // This is how MariaDB keeps a column that was declared as JSON.
        if text.get("CHECK").is_some_and(|check| check.starts_with("(json_valid(")) {
            "json".clone_into(&mut column.sql_type);
        }
        column.default = text.get("DEFAULT").filter(|default| *default != "NULL").map(decode);
        column.definition = decode(&text.to_sql());
    }
    Ok(())
}

/// MySQL renames no column that a check, a generated column, a default or an index has in an expression.
fn note_held_names(entry: &str, live: &mut LiveTable) {
    let words = words(Dialect::MySql, entry);
    let words: Vec<&str> = words.iter().map(|word| word.trim()).collect();
    let (holder, expression) = match words.as_slice() {
        ["CONSTRAINT", name, "CHECK", expression, ..] => (format!("the check {name}"), expression),
        ["KEY", name, parts, ..] | ["UNIQUE", "KEY", name, parts, ..] if parts.starts_with("((") => {
            (format!("the index {name}"), parts)
        }
        [name, rest @ ..] => match rest.iter().skip_while(|word| !matches!(**word, "AS" | "DEFAULT")).nth(1) {
            Some(expression) => (format!("the expression of the column {name}"), expression),
            None => return,
        },
        [] => return,
    };
    for (_, name) in tokens(Dialect::MySql, expression).filter(|(class, _)| *class == Class::Name) {
        if let Some(column) = live.columns.iter_mut().find(|column| same_col(&column.name, &unquote(name))) {
            column.name_held_by = Some(holder.clone());
        }
    }
}

fn create_statement(dialect: Dialect, conn: &mut dyn Runner, table: TableName<'_>) -> Result<Option<Vec<u8>>> {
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

/// MariaDB's catalogue shows a character above U+FFFF as `?`. This finds nothing for a NOT NULL column without rows.
fn exact_default(conn: &mut dyn Runner, table: TableName<'_>, col: &str) -> Result<Option<String>> {
    let mut sql = start("SELECT DEFAULT(t.");
    sql.name(col).push(") FROM (SELECT 1) AS one LEFT JOIN ").table(table).push(" AS t ON TRUE LIMIT 1");
    conn.rows(&sql.text, &[])?.pop().map_or(Ok(None), |row| row.get(0))
}

/// Reads `CONSTRAINT name FOREIGN KEY (cols) REFERENCES [database.]table (cols) [ON DELETE ..] [ON UPDATE ..]`.
fn foreign_key(dialect: Dialect, entry: &str) -> Option<LiveForeignKey> {
    let words = words(dialect, entry);
    let words: Vec<&str> = words.iter().map(|word| word.trim()).collect();
    let ["CONSTRAINT", name, "FOREIGN", "KEY", columns, "REFERENCES", rest @ ..] = words.as_slice() else {
        return None;
    };
    let (database, table, targets, actions) = match rest {
        [database, ".", table, targets, actions @ ..] => (Some(unquote(database)), table, targets, actions),
        [table, targets, actions @ ..] => (None, table, targets, actions),
        _ => return None,
    };
    let list = |names: &str| entries(dialect, names).map(|(names, _)| names.into_iter().map(unquote).collect());
    let action = |event: &str| {
        let mut clauses = actions.split(|word| *word == "ON");
        clauses
            .find_map(|clause| clause.strip_prefix(&[event]))
            .map_or("RESTRICT".to_owned(), |action| action.join(" "))
    };
    let (name, table) = (unquote(name), unquote(table));
    let key = LiveForeignKey {
        name,
        columns: list(columns)?,
        database,
        table,
        target_columns: list(targets)?,
        definition: words[2..].join(" "),
        ..LiveForeignKey::default()
    };
    Some(key.with_actions(&action("DELETE"), &action("UPDATE")))
}
