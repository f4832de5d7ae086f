//! The catalogue shows a character above U+FFFF as `?`: in the members of an `ENUM` or a `SET`, and in some defaults. A
//! definition that repeated those would change them, so they are read from a temporary copy of the column.

use super::tables::start;
use crate::def::TableName;
use crate::def::text::render;
use crate::dialect::catalog::definition::ColumnText;
use crate::dialect::catalog::{CatalogColumn, CatalogLiteral, SqlType, literal};
use crate::dialect::syntax::firsts;
use crate::dialect::{Dialect, Runner};
use crate::error::{ErrorKind, Result};

/// Corrects a column's type and its text, or else marks it as one that cannot be changed.
pub(super) fn complete(
    dialect: Dialect,
    conn: &mut dyn Runner,
    table: TableName<'_>,
    column: &mut CatalogColumn,
    text: &mut ColumnText,
) -> Result<()> {
    let choice = match SqlType::parse(dialect, &column.sql_type) {
        SqlType::Choice(kind, members) if column.sql_type.contains('?') => Some((kind, members.len())),
        _ => None,
    };
    let default = text.get("DEFAULT").map(|default| literal(dialect, default));
    let has_doubtful_default = matches!(default, Some(CatalogLiteral::Text(default)) if default.contains('?'))
        && text.get("DEFAULT").is_some_and(|default| default.starts_with('\''));
    let can_hold_them = ["utf8mb4", "utf16", "utf32", "gb18030"].iter().any(|name| column.collation.starts_with(name));
    if !can_hold_them || column.generated || choice.is_none() && !has_doubtful_default {
        return Ok(());
    }
    let copy = TableName { table: "rowsmith_column", ..table };
    let mut create = start("CREATE TEMPORARY TABLE ");
    create
        .table(copy)
        .push(" (place INT NOT NULL DEFAULT 0 PRIMARY KEY) SELECT ")
        .name(&column.name)
        .push(" AS v FROM ");
    conn.mark_changed();
    match conn.command(&create.table(table).push(" LIMIT 0").finish()) {
        Err(error) if !matches!(error.kind(), ErrorKind::Connection | ErrorKind::Timeout) => {
            let reason = "a `?` in its definition, which may stand for an emoji (with the right to create temporary tables, that could be told)";
            column.frozen_by = Some(reason.to_owned());
            return Ok(());
        }
        created => created?,
    };
    let quoted = |value: &String| render(|out| dialect.text(out, value));
    let mut read = |number: Option<u64>| -> Result<String> {
        let value = number.map_or("DEFAULT".to_owned(), |number| number.to_string());
        conn.command(&start("REPLACE INTO ").table(copy).push(&format!(" (v) VALUES ({value})")).finish())?;
        let values: Vec<String> = firsts(&conn.rows(&start("SELECT v FROM ").table(copy).finish(), &[])?)?;
        Ok(values.iter().map(quoted).collect())
    };
    if has_doubtful_default {
        text.set("DEFAULT", format!("DEFAULT {}", read(None)?));
    }
    if let Some((kind, count)) = choice {
        let number = |place: u64| if kind == "SET" { 1 << place } else { place + 1 };
        let members = (0..count as u64).map(|place| read(Some(number(place)))).collect::<Result<Vec<_>>>()?;
        column.sql_type = format!("{}({})", kind.to_lowercase(), members.join(","));
        text.sql_type.clone_from(&column.sql_type);
    }
    conn.command(&start("DROP TEMPORARY TABLE ").table(copy).finish()).map(drop)
}
