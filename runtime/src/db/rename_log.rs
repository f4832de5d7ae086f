//! The log of renames, as its readers see it. `tables::log_writer` writes it; the manual has its format.

use std::collections::HashMap;

use crate::def::TableName;
use crate::def::sealing::Sealing;
use crate::dialect::{Runner, Sql, Syntax};
use crate::error::{Detail, Error, ErrorKind, Result};

pub(crate) const LOG_TABLE: &str = "rowsmith_renames";
pub(crate) const LOG_FORMAT: u8 = 1;

pub(crate) mod action {
    pub const RENAME: &str = "rename";
    pub const RELEASE: &str = "release";
    pub const ENCRYPTING: &str = "encrypting";
    pub const ENCRYPTED: &str = "encrypted";
    /// Its detail is a `Sealing`, or is empty where a plain column has taken the name.
    pub const HOLDS: &str = "holds";
    /// A sync drops the column's foreign key for a while. The detail is its definition, or is empty once it is back.
    pub const LIFTED: &str = "lifted";
    /// The column's values have Rowsmith's form, and by its user's word will keep it.
    pub const REWRITE: &str = "rewrite";
    /// A check or an index on the column has given way to another. The detail is the name that it had.
    pub const REPLACE: &str = "replace";
    /// A view was made. The detail is a hash of its declaration.
    pub const VIEW: &str = "view";
    /// A script has run. The detail is a hash of its text.
    pub const SCRIPT: &str = "script";
    /// The detail says what routines the table has, or is empty once they are dropped.
    pub const ROUTINES: &str = "routines";
    pub const RETYPE: &str = "retype";
    pub const ALLOW_NULL: &str = "allow_null";
}

#[derive(Debug, Clone, PartialEq, Eq)]
struct Entry {
    id: i64,
    action: String,
    table: String,
    col: Option<String>,
    detail: String,
    pending: bool,
}

/// The past of the tables' names, or of the names of one table's columns.
#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Past {
    ignores_case: bool,
    /// Each retired name, and the name that it stands for now.
    retired: Vec<(String, String)>,
    /// Every rename, released or not.
    renames: Vec<(String, String)>,
    /// For each column by its current name, an action and what it replaced.
    changes: Vec<(String, String, String)>,
}

impl Past {
    const NONE: &'static Self =
        &Self { ignores_case: true, retired: Vec::new(), renames: Vec::new(), changes: Vec::new() };

    fn same(&self, left: &str, right: &str) -> bool {
        left == right || self.ignores_case && crate::dialect::catalog::same_col(left, right)
    }

    pub fn current<'n>(&'n self, name: &'n str) -> &'n str {
        self.retired.iter().find(|(old, _)| self.same(old, name)).map_or(name, |(_, current)| current)
    }

    /// What a retired name stands for. Here case never counts, since it does not on some engines.
    pub fn successor(&self, name: &str) -> Option<&str> {
        self.retired
            .iter()
            .find(|(old, _)| crate::dialect::catalog::same_col(old, name))
            .map(|(_, current)| current.as_str())
    }

    pub fn retired(&self) -> &[(String, String)] {
        &self.retired
    }

    pub fn has_renamed(&self, old: &str, new: &str) -> bool {
        self.renames.iter().any(|(from, to)| self.same(from, old) && self.same(to, new))
    }

    /// What a column was before each time that a sync did `action` to it.
    pub fn former<'p, 'a>(&'p self, col: &'a str, action: &'a str) -> impl Iterator<Item = &'p str> + use<'p, 'a> {
        self.changes
            .iter()
            .filter(move |(name, done, _)| self.same(name, col) && done == action)
            .map(|(.., former)| former.as_str())
    }

    /// What an encrypted column holds, if that is recorded.
    pub fn sealing(&self, col: &str) -> Result<Option<Sealing>> {
        self.former(col, action::HOLDS).last().filter(|record| !record.is_empty()).map(Sealing::parse).transpose()
    }

    /// The columns for which something was recorded, some of them more than once.
    #[cfg(feature = "crypto")]
    pub fn changed_cols(&self) -> impl Iterator<Item = &str> {
        self.changes.iter().map(|(col, ..)| col.as_str())
    }

    fn release(&mut self, name: &str) {
        self.retired.retain(|(old, _)| !crate::dialect::catalog::same_col(old, name));
    }

    fn rename(&mut self, old: &str, new: &str) {
        self.retired.retain(|(retired, _)| retired != new && retired != old);
        let follow =
            self.retired.iter_mut().map(|(_, current)| current).chain(self.changes.iter_mut().map(|(col, ..)| col));
        for name in follow
            .filter(|name| name.as_str() == old || self.ignores_case && crate::dialect::catalog::same_col(name, old))
        {
            new.clone_into(name);
        }
        self.retired.push((old.to_owned(), new.to_owned()));
        self.renames.push((old.to_owned(), new.to_owned()));
    }
}

#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Log {
    pub exists: bool,
    pub tables: Past,
    /// By the current name of the table.
    pub cols: HashMap<String, Past>,
    /// The renames that were begun and not marked as done, and whether each has happened.
    pub unsettled: Vec<(i64, bool)>,
}

impl Log {
    pub fn cols(&self, table: &str) -> &Past {
        self.cols.get(table).unwrap_or(Past::NONE)
    }

    /// Whether both give the same names. Each rename counts, since a name may have come back meanwhile.
    pub fn agrees_with(&self, other: &Self) -> bool {
        self.tables == other.tables && self.cols == other.cols
    }

    /// A database without a log, or with one that the account may not read, has an empty one.
    pub fn load(conn: &mut dyn Runner, syntax: &'static dyn Syntax, database: Option<&str>) -> Result<Self> {
        let mut read = entries(conn, syntax, database)?;
        loop {
            let mut log = Self { exists: read.is_some(), ..Self::default() };
            for entry in read.iter().flatten() {
                let happened = !entry.pending || has_happened(conn, syntax, database, entry)?;
                log.unsettled.extend(entry.pending.then_some((entry.id, happened)));
                if happened {
                    log.replay(entry);
                }
            }
            if log.unsettled.is_empty() {
                return Ok(log);
            }
            // What the catalogue said counts only if no further rename began meanwhile.
            let again = entries(conn, syntax, database)?;
            if again == read {
                return Ok(log);
            }
            read = again;
        }
    }

    /// As `load`, for a check in the middle of other work, which no error of the database should disturb.
    pub fn load_if_there(conn: &mut dyn Runner, syntax: &'static dyn Syntax, database: Option<&str>) -> Result<Self> {
        let table = TableName { database, table: LOG_TABLE };
        if syntax.exists(conn, table)? && !syntax.is_unreadable_table(conn, table)? {
            Self::load(conn, syntax, database)
        } else {
            Ok(Self::default())
        }
    }

    fn replay(&mut self, entry: &Entry) {
        let Entry { table, detail, .. } = entry;
        let (past, name) = match &entry.col {
            Some(col) => {
                (self.cols.entry(table.clone()).or_insert_with(|| Past { ignores_case: true, ..Past::default() }), col)
            }
            None => (&mut self.tables, table),
        };
        match entry.action.as_str() {
            action::RENAME => past.rename(name, detail),
            action::RELEASE => past.release(name),
            other => past.changes.push((name.clone(), other.to_owned(), detail.clone())),
        }
        if entry.action == action::RENAME
            && entry.col.is_none()
            && let Some(cols) = self.cols.remove(table)
        {
            self.cols.insert(detail.clone(), cols);
        }
    }
}

fn entries(conn: &mut dyn Runner, syntax: &'static dyn Syntax, database: Option<&str>) -> Result<Option<Vec<Entry>>> {
    let mut sql = Sql::new(syntax);
    sql.push("SELECT ").list(
        ["id", "format", "action", "table_name", "col_name", "detail", "pending"],
        ", ",
        Sql::name,
    );
    sql.push(" FROM ").table(TableName { database, table: LOG_TABLE }).push(" ORDER BY 1");
    let rows = match conn.rows(&sql.text, &[]) {
        Err(error) if *error.detail() == Detail::UnknownTable => return Ok(None),
        Err(error) if matches!(error.kind(), ErrorKind::PermissionDenied | ErrorKind::Config) => return Ok(None),
        rows => rows?,
    };
    let entries = rows.iter().map(|row| match row.get::<u8>(1)? {
        LOG_FORMAT => Ok(Entry {
            id: row.get(0)?,
            action: row.get(2)?,
            table: row.get(3)?,
            col: row.get(4)?,
            detail: row.get(5)?,
            pending: row.get(6)?,
        }),
        format => Err(Error::new(
            ErrorKind::Schema,
            format!("`{LOG_TABLE}` has an entry of format {format}; upgrade Rowsmith to read it"),
        )),
    });
    entries.collect::<Result<_>>().map(Some)
}

/// The new name was free when the rename began.
fn has_happened(conn: &mut dyn Runner, syntax: &dyn Syntax, database: Option<&str>, entry: &Entry) -> Result<bool> {
    match entry.col {
        Some(_) => Ok(syntax.column_names(conn, TableName { database, table: &entry.table })?.contains(&entry.detail)),
        None => syntax.exists(conn, TableName { database, table: &entry.detail }),
    }
}
