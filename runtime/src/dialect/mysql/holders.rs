//! What depends on a table or a column in a way that MySQL and MariaDB do not follow.

use super::inspect::create_statement;
use crate::def::TableName;
use crate::dialect::catalog::definition::{entries, unquote, words};
use crate::dialect::catalog::{mentions, same_col};
use crate::dialect::ddl::constraints::mark_in;
use crate::dialect::lex::{Class, tokens};
use crate::dialect::{Dialect, Runner};
use crate::error::Result;
use crate::value::Value;

/// Views and triggers keep their text, and fail from then on. MySQL also renames no column in an expression.
pub(super) fn of_name(
    dialect: Dialect,
    conn: &mut dyn Runner,
    table: TableName<'_>,
    col: Option<&str>,
) -> Result<Option<String>> {
    if let Some(col) = col.filter(|_| dialect == Dialect::MySql)
        && let Some(holder) = expression(dialect, conn, table, col, true)?
    {
        return Ok(Some(holder));
    }
    view_or_trigger(dialect, conn, table, col)
}

pub(super) fn of_values(
    dialect: Dialect,
    conn: &mut dyn Runner,
    table: TableName<'_>,
    col: &str,
) -> Result<Option<String>> {
    match expression(dialect, conn, table, col, false)? {
        None => view_or_trigger(dialect, conn, table, Some(col)),
        found => Ok(found),
    }
}

/// A check, a generated column, a default, an index or the partitioning that has the column in an expression. Its own check
/// counts only with `own`.
fn expression(
    dialect: Dialect,
    conn: &mut dyn Runner,
    table: TableName<'_>,
    col: &str,
    own: bool,
) -> Result<Option<String>> {
    let create = create_statement(dialect, conn, table)?.unwrap_or_default();
    let create = String::from_utf8_lossy(&create);
    let Some((entries, options)) = entries(dialect, &create) else { return Ok(None) };
    let names = |sql: &str| -> Vec<String> {
        tokens(dialect, sql).filter(|(class, _)| *class == Class::Name).map(|(_, name)| unquote(name)).collect()
    };
    for entry in entries {
        let words = words(dialect, entry);
        let words: Vec<&str> = words.iter().map(|word| word.trim()).collect();
        let (holder, used) = match words.as_slice() {
            // Rowsmith has made it, and sees to it.
            ["CONSTRAINT" | "KEY", name, ..] | ["UNIQUE", "KEY", name, ..] if mark_in(&unquote(name)).is_some() => {
                continue;
            }
            [name, ..] if unquote(name).rsplit_once('_').is_some_and(|(index, _)| mark_in(index).is_some()) => continue,
            ["CONSTRAINT", name, "CHECK", expression, ..] => {
                let used = names(expression);
                if !own && used.iter().all(|name| same_col(name, col)) {
                    continue;
                }
                (format!("the check {name}"), used)
            }
            ["KEY", name, parts, ..] | ["UNIQUE", "KEY", name, parts, ..]
                if parts.contains("((") || parts.contains(",(") =>
            {
                (format!("the index {name}"), names(parts))
            }
            [name, rest @ ..] if name.starts_with('`') && !same_col(&unquote(name), col) => {
                (format!("the expression of the column {name}"), names(&rest.join(" ")))
            }
            _ => continue,
        };
        if used.iter().any(|name| same_col(name, col)) {
            return Ok(Some(holder));
        }
    }
    let partitioning = options.split_once("PARTITION BY").and_then(|(_, rest)| rest.lines().next());
    Ok(partitioning.filter(|by| mentions(dialect, by, col)).map(|_| "the partitioning".to_owned()))
}

fn view_or_trigger(
    dialect: Dialect,
    conn: &mut dyn Runner,
    table: TableName<'_>,
    col: Option<&str>,
) -> Result<Option<String>> {
    let database = [table.database.map_or(Value::Null, |name| Value::Text(name.into()))];
    let views = "SELECT TABLE_NAME, VIEW_DEFINITION, TABLE_SCHEMA FROM information_schema.VIEWS WHERE TABLE_SCHEMA = COALESCE(?, DATABASE())";
    for row in conn.rows(views, &database)? {
        // The server has written it out: a table as `database`.`table`, perhaps with an alias, and a column after either.
        let words = plain_words(dialect, &row.get::<String>(1)?);
        let database: String = row.get(2)?;
        let mut qualifiers = Vec::new();
        for (at, three) in words.windows(3).enumerate() {
            if three[0] == database && three[1] == "." && three[2] == table.table {
                qualifiers.extend([Some(&three[2]), words.get(at + 3)].into_iter().flatten());
            }
        }
        let reads = |col: &str| {
            words.windows(3).any(|three| qualifiers.contains(&&three[0]) && three[1] == "." && same_col(&three[2], col))
        };
        if !qualifiers.is_empty() && col.is_none_or(reads) {
            return Ok(Some(format!("the view `{}`", row.get::<String>(0)?)));
        }
    }
    let triggers = "SELECT TRIGGER_NAME, ACTION_STATEMENT, EVENT_OBJECT_TABLE FROM information_schema.TRIGGERS \
                    WHERE TRIGGER_SCHEMA = COALESCE(?, DATABASE())";
    for row in conn.rows(triggers, &database)? {
        let words = plain_words(dialect, &row.get::<String>(1)?);
        let is = |word: &String, keywords: &[&str]| keywords.iter().any(|keyword| word.eq_ignore_ascii_case(keyword));
        let uses_table =
            words.windows(2).any(|pair| is(&pair[0], &["FROM", "JOIN", "INTO", "UPDATE"]) && pair[1] == table.table);
        let is_own = row.get::<String>(2)? == table.table;
        // Whether it has the column, as one of its own row or as one of any table that it names.
        let has = |col: &str, of_row: bool| {
            words
                .windows(3)
                .any(|three| same_col(&three[2], col) && of_row == (is(&three[0], &["NEW", "OLD"]) && three[1] == "."))
        };
        if col.map_or(uses_table, |col| is_own && has(col, true) || uses_table && has(col, false)) {
            return Ok(Some(format!("the trigger `{}`", row.get::<String>(0)?)));
        }
    }
    Ok(None)
}

/// The words, names and symbols of some SQL, without quotes.
fn plain_words(dialect: Dialect, sql: &str) -> Vec<String> {
    let is_kept = |(class, _): &(Class, &str)| !matches!(class, Class::Blank | Class::Text);
    tokens(dialect, sql).filter(is_kept).map(|(_, word)| unquote(word)).collect()
}
