//! The registry for tables that this program has no struct for.

use super::renames::{release, rename};
use crate::db::{Conn, Db, Handle, Names};
use crate::def::TableName;
use crate::def::secret::INDEX_SUFFIX;
use crate::error::{Error, ErrorKind, Result};
use crate::tables::log_writer::Object;

/// A name that was renamed away, and that programs which still use it are led on from.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct RetiredName {
    /// For a column, the present name of its table.
    pub table: Option<String>,
    /// The retired name.
    pub name: String,
    /// The name that it stands for.
    pub current: String,
}

impl Db {
    /// All names that are retired and not released: those of tables first.
    pub fn retired_names(&self) -> Result<Vec<RetiredName>> {
        self.reload_names()?;
        let log = &Handle::of_db(self).names().log.clone();
        let pasts = [(None, &log.tables)].into_iter().chain(log.cols.iter().map(|(table, past)| (Some(table), past)));
        let retired = pasts.flat_map(|(table, past)| {
            past.retired().iter().map(move |(name, current)| RetiredName {
                table: table.cloned(),
                name: name.clone(),
                current: current.clone(),
            })
        });
        let mut retired: Vec<_> = retired.collect();
        retired.sort();
        Ok(retired)
    }

    /// As [`rename_table`](Self::rename_table), for a table by its present name.
    pub fn rename_table_by_name(&self, table: &str, to: &str) -> Result<()> {
        if [table, to].iter().any(|name| name.to_ascii_lowercase().starts_with("rowsmith_")) {
            return Err(Error::new(
                ErrorKind::Schema,
                "names that start with `rowsmith_` are those of Rowsmith's own tables",
            ));
        }
        self.change_schema(&mut |conn, names| {
            let table = located(conn, names, table)?;
            rename(conn, names, &[(Object::new(names, table, None), to)])
        })
    }

    /// As [`rename_col`](Self::rename_col), for a column by its present name and that of its table.
    pub fn rename_col_by_name(&self, table: &str, col: &str, to: &str) -> Result<()> {
        self.change_schema(&mut |conn, names| {
            let table = located(conn, names, names.log.tables.current(table))?;
            let [index, new_index] = [col, to].map(|name| format!("{name}{INDEX_SUFFIX}"));
            let renames =
                [(Object::new(names, table, Some(col)), to), (Object::new(names, table, Some(&index)), &new_index)];
            let has_index = conn.syntax.column_names(conn, table)?.contains(&index);
            rename(conn, names, &renames[..=usize::from(has_index)])
        })
    }

    /// As [`release_col`](Self::release_col), in a table by its present name.
    pub fn release_col_by_name(&self, table: &str, name: &str) -> Result<()> {
        self.change_schema(&mut |conn, names| {
            let table = located(conn, names, names.log.tables.current(table))?;
            [name, &format!("{name}{INDEX_SUFFIX}")]
                .iter()
                .try_for_each(|name| release(conn, names, Object::new(names, table, Some(name)), None))
        })
    }
}

/// On PostgreSQL, a name that no table has may be that of a schema, a dot and a table.
fn located<'a>(conn: &mut Conn, names: &'a Names, name: &'a str) -> Result<TableName<'a>> {
    let whole = TableName { database: names.rules.database.as_deref(), table: name };
    match name.split_once('.').filter(|_| names.dialect == crate::Dialect::Postgres) {
        Some((schema, table)) if !conn.syntax.exists(conn, whole)? => Ok(TableName { database: Some(schema), table }),
        _ => Ok(whole),
    }
}
