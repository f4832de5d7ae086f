//! Asking for names, mapping them, renaming and releasing.

use crate::db::rename_log::action;
use crate::db::{Conn, Db, Names, check_not_retired};
use crate::def::TableName;
use crate::def::secret::INDEX_SUFFIX;
use crate::dialect::Runner;
use crate::dialect::catalog::same_col;
use crate::error::{Error, ErrorKind, Result};
use crate::query::{AnyField, Source};
use crate::tables::log_writer::{self, Object};
use crate::tables::routines;

impl Db {
    /// The name that this `Db` uses for a source's table.
    #[must_use]
    pub fn table_name<S: Source>(&self) -> String {
        crate::Executor::table_name::<S>(self)
    }

    /// The name that this `Db` uses for a field's column.
    pub fn col_name<S: Source>(&self, field: impl Into<AnyField<S>>) -> String {
        crate::Executor::col_name(self, field)
    }

    /// Makes all later queries and DDL of this `Db` and its clones use another table for a source. The database
    /// is not touched.
    pub fn map_table<S: Source>(&self, name: &str) -> Result<()> {
        self.map_source(S::__id(), name)
    }

    /// As [`map_table`](Self::map_table), for a field's column.
    pub fn map_col<S: Source>(&self, field: impl Into<AnyField<S>>, name: &str) -> Result<()> {
        self.map_field(S::__id(), field.into().position(), name)
    }

    /// Renames a source's table in the database, with its rows, indexes and references. Every program that uses
    /// Rowsmith on that database follows, whether it is running or starts later.
    ///
    /// The old name is retired: nothing else gets it until [`release_table`](Self::release_table).
    ///
    /// ```
    /// # use rowsmith::prelude::*;
    /// # #[derive(Source)]
    /// # struct User { email: String }
    /// # let db = Db::open("sqlite::memory:")?;
    /// # db.create_table::<User>()?;
    /// db.rename_table::<User>("people")?;
    /// db.rename_col(User::EMAIL, "mail")?;
    /// assert_eq!(User::query().to_sql(&db)?, r#"SELECT "mail" FROM "people""#);
    /// # Ok::<(), rowsmith::Error>(())
    /// ```
    pub fn rename_table<S: Source>(&self, name: &str) -> Result<()> {
        let renamed = self.change_schema(&mut |conn, names| {
            let table = names.resolve(S::__id());
            names.check_table_is_free(table, name)?;
            rename(conn, names, &[(Object::new(names, table.name(), None), name)])
        });
        renamed.map_err(|error| error.about(S::__id().def.source, &[]))
    }

    /// As [`rename_table`](Self::rename_table), for a field's column. A blind index goes along.
    pub fn rename_col<S: Source>(&self, field: impl Into<AnyField<S>>, name: &str) -> Result<()> {
        let field = &S::__id().def.fields[field.into().position()];
        let renamed = self.change_schema(&mut |conn, names| {
            let table = names.resolve(S::__id());
            let cols = field.with_blind_index(name);
            cols.iter().try_for_each(|(position, name)| names.check_col_is_free(table, *position, name))?;
            let objects = cols
                .iter()
                .map(|(position, name)| (Object::new(names, table.name(), Some(table.col(*position))), name.as_str()));
            rename(conn, names, &objects.collect::<Vec<_>>())
        });
        renamed.map_err(|error| error.about(field.source, &[field.name]))
    }

    /// Frees a retired table name for reuse. Do so only when no program that knows the table by it can run again.
    pub fn release_table(&self, name: &str) -> Result<()> {
        self.change_schema(&mut |conn, names| {
            let used = |source: &&crate::def::SourceId| {
                names
                    .logged(TableName { database: names.database_of(source), table: &names.given(source) })
                    .eq_ignore_ascii_case(name)
            };
            let user = names.seen().into_iter().find(used).map(|source| source.def.source.to_owned());
            release(
                conn,
                names,
                Object::new(names, TableName { database: names.rules.database.as_deref(), table: name }, None),
                user,
            )
        })
    }

    /// As [`release_table`](Self::release_table), for a retired column name in the table of `S`.
    pub fn release_col<S: Source>(&self, name: &str) -> Result<()> {
        self.change_schema(&mut |conn, names| {
            let mut fields = S::__id().def.fields.iter();
            let table = names.resolve(S::__id());
            // A field that shares its column with another is the one that waits for the name.
            let waits = |position: usize| {
                table.fields().any(|other| other.position != position && other.col == table.col(position))
            };
            let user = fields
                .find(|field| same_col(names.rules.col(S::__id(), field.position), name) && !waits(field.position));
            release(
                conn,
                names,
                Object::new(names, table.name(), Some(name)),
                user.map(|field| format!("{}.{}", field.source, field.name)),
            )?;
            release(conn, names, Object::new(names, table.name(), Some(&format!("{name}{INDEX_SUFFIX}"))), None)
        })
    }
}

fn refuse(problem: String) -> Result<()> {
    Err(Error::new(ErrorKind::Schema, problem))
}

/// Checks all renames, and then makes them.
pub(super) fn rename(conn: &mut Conn, names: &Names, renames: &[(Object<'_>, &str)]) -> Result<()> {
    renames.iter().try_for_each(|(object, to)| check_rename(conn, names, *object, to))?;
    let mut create = log_writer::create(conn.syntax, names);
    for (object, to) in renames.iter().filter(|(object, to)| object.col.unwrap_or(object.table.table) != *to) {
        create.drain(..).try_for_each(|sql| conn.command(&sql).map(drop))?;
        let mut statements = log_writer::rename(conn.syntax, *object, to);
        if let Some(from) = object.col
            && let Some(actual) = conn.syntax.inspect(conn, object.table)?
        {
            let mut entries = conn.syntax.entries_with_names(None, &actual, &[]);
            log_writer::extend_rename(&mut statements, &conn.syntax.following_rename(&mut entries, from, to));
        }
        log_writer::run_rename(conn, names.rules.database.as_deref(), &statements)?;
        routines::follow_rename(conn, names, *object, to)?;
    }
    Ok(())
}

fn check_rename(conn: &mut Conn, names: &Names, object: Object<'_>, to: &str) -> Result<()> {
    names.dialect.check_name(to)?;
    let syntax = conn.syntax;
    let table = object.table;
    let from = object.col.unwrap_or(table.table);
    let columns = syntax.column_names(conn, table)?;
    if columns.is_empty() {
        return refuse(format!("there is no table `{}`; create it first", table.table));
    }
    if object.col.is_some() && !columns.iter().any(|col| same_col(col, from)) {
        return refuse(format!("the table `{}` has no column `{from}`; `sync` would add it", table.table));
    }
    if from == to {
        return Ok(());
    }
    let taken = if object.col.is_some() {
        check_not_retired(names.past(table), to, from)?;
        !same_col(from, to) && columns.iter().any(|col| same_col(col, to))
    } else {
        names.check_table_not_retired(TableName { table: to, ..table }, from)?;
        !from.eq_ignore_ascii_case(to) && syntax.exists(conn, TableName { table: to, ..table })?
    };
    if taken {
        return refuse(format!("`{to}` exists already; choose another name"));
    }
    match syntax.name_holder(conn, table, object.col)? {
        Some(holder) => refuse(format!("{holder} holds the name `{from}`; drop that, rename, and create it again")),
        None => Ok(()),
    }
}

/// `user` is what in this program still goes by the name.
pub(super) fn release(conn: &mut Conn, names: &Names, object: Object<'_>, user: Option<String>) -> Result<()> {
    let (past, name, attribute) = match object.col {
        Some(col) => (names.past(object.table), col, "col"),
        None => (&names.log.tables, object.table.table, "table"),
    };
    match (past.successor(name), user) {
        (None, _) => Ok(()),
        (Some(current), Some(user)) => {
            refuse(format!("`{user}` still goes by the name `{name}`; give it `{attribute} = \"{current}\"` first"))
        }
        (Some(_), None) => conn.command(&log_writer::record(conn.syntax, action::RELEASE, object, "")).map(drop),
    }
}
