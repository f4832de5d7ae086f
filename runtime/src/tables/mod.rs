//! Creating, emptying, copying and dropping tables.

pub(crate) mod create;
pub(crate) mod enum_types;
mod guard;
mod lock;
pub(crate) mod log_writer;
mod objects;
mod routine_spec;
pub(crate) mod routines;
mod schema;
mod script;
pub(crate) mod views;

pub use guard::TableLock;
pub use schema::Schema;
pub use script::Script;

use crate::db::{Access, Conn, Db, Handle, Table};
use crate::def::TableName;
use crate::dialect::{Runner, Sql};
use crate::error::{Detail, Error, ErrorKind, Result};
use crate::query::{CanDelete, Source};
use log_writer::inherit_renames;

impl Db {
    /// Creates the table of a source with its indexes, unless it exists.
    pub fn create_table<S: Source>(&self) -> Result<()> {
        self.create_tables(&Schema::new().with::<S>())
    }

    /// Creates those tables and views of a schema that do not exist, all or none. The order of the sources does not
    /// matter, and they may refer to each other in cycles.
    pub fn create_tables(&self, schema: &Schema) -> Result<()> {
        self.change_schema(&mut |conn, names| create::create(conn, names, &schema.tables(names)?))
    }

    /// Creates an empty table with the definition of a source and another name, unless it exists.
    pub fn create_table_like<S: Source>(&self, name: &str) -> Result<()> {
        self.dialect().check_name(name)?;
        self.change_schema(&mut |conn, names| {
            let table = names.table(S::__id())?;
            names.check_table_not_retired(TableName { table: name, ..table.name() }, "")?;
            let copy = table.sibling(name);
            if conn.syntax.exists(conn, copy.name())? {
                return Ok(());
            }
            inherit_renames(conn, names, table.name(), name).and_then(|()| create::create(conn, names, &[&copy]))
        })
    }

    /// Whether the table or view of a source exists.
    pub fn table_exists<S: Source>(&self) -> Result<bool> {
        let mut exists = false;
        Handle::of_db(self).connect(Access::Read, &mut |conn| {
            let names = self.reload_on(conn)?;
            conn.syntax.exists(conn, names.table(S::__id())?.name()).map(|found| exists = found)
        })?;
        Ok(exists)
    }

    /// Drops the table of a source with all its rows, if it exists. It is refused while another table refers to it.
    pub fn drop_table<S: Source>(&self) -> Result<()> {
        self.drop_tables(&Schema::new().with::<S>())
    }

    /// Drops those tables of a schema that exist, with all their rows. It is refused, and nothing is dropped,
    /// while a table outside the schema refers to one of them.
    pub fn drop_tables(&self, schema: &Schema) -> Result<()> {
        self.change_schema(&mut |conn, names| {
            let tables = schema.tables(names)?;
            let mut existing = Vec::new();
            for table in tables.iter().rev() {
                let referrers = conn.syntax.referrers(conn, table.name())?;
                let inside = |name: TableName<'_>| tables.iter().any(|table| table.name().is_same(name));
                if let Some(outsider) = referrers.iter().find(|referrer| !inside(referrer.name(table.name()))) {
                    let problem = format!(
                        "the table `{}` refers to it; drop that first, or both with `drop_tables`",
                        outsider.table
                    );
                    return Err(table.def.error(ErrorKind::ForeignKeyViolation, problem));
                }
                if conn.syntax.exists(conn, table.name())? {
                    existing.push(*table);
                }
            }
            for table in &existing {
                routines::remove(conn, names, table.name())?;
                if table.def.extras.view.is_some() {
                    views::drop(conn, table)?;
                }
            }
            let existing: Vec<_> =
                existing.iter().filter(|table| table.def.extras.view.is_none()).map(|table| table.name()).collect();
            if existing.is_empty() { Ok(()) } else { conn.syntax.drop_tables(conn, &existing) }
        })
    }

    /// Deletes all rows of a source, and starts its `auto` key at 1 again. It is refused while rows of another
    /// table refer to them, whatever their `on_delete` says.
    pub fn truncate_table<S: Source + CanDelete>(&self) -> Result<()> {
        self.change_schema(&mut |conn, names| truncate(conn, names.table(S::__id())?))
    }

    /// Copies the table of a source to the table `name`, and returns the number of rows. The copy has all the
    /// table's columns, and no keys or indexes.
    ///
    /// An earlier backup of that name is replaced only once the new one is whole. Any other table of that name
    /// is left alone, and is an error.
    pub fn backup_table<S: Source>(&self, name: &str) -> Result<u64> {
        self.dialect().check_name(name)?;
        let mut rows = 0;
        self.change_schema(&mut |conn, names| {
            let table = names.table(S::__id())?;
            names.check_table_not_retired(TableName { table: name, ..table.name() }, "")?;
            rows = back_up(conn, table, name)?;
            inherit_renames(conn, names, table.name(), name)
        })?;
        Ok(rows)
    }
}

fn truncate(conn: &mut Conn, table: &Table) -> Result<()> {
    let syntax = conn.syntax;
    let referrers = syntax.referrers(conn, table.name())?;
    let mut unreferenced = |conn: &mut dyn Runner| {
        for referrer in &referrers {
            syntax.check_all_rows_are_seen(conn, referrer.name(table.name()))?;
            let mut sql = Sql::new(syntax);
            sql.push("SELECT 1 FROM ").table(referrer.name(table.name())).push(" WHERE ").name(&referrer.col);
            if !conn
                .rows(
                    &sql.push(" IS NOT NULL LIMIT 1").push(syntax.for_update(crate::dialect::Locking::Wait)).finish(),
                    &[],
                )?
                .is_empty()
            {
                let problem = format!("rows of `{}` refer to its rows; delete those first", referrer.table);
                return Err(table.def.error(ErrorKind::ForeignKeyViolation, problem));
            }
        }
        Ok(())
    };
    syntax.truncate(conn, table.name(), &mut unreferenced).map_err(|error| table.in_context(None, error))
}

fn back_up(conn: &mut Conn, table: &Table, name: &str) -> Result<u64> {
    let syntax = conn.syntax;
    let from = table.name();
    let to = TableName { table: name, ..from };
    if !syntax.exists(conn, from)? {
        let missing = Error::new(ErrorKind::Schema, format!("there is no table `{}`", from.table));
        return Err(table.in_context(None, missing.with_detail(Detail::UnknownTable)));
    }
    if from.is_same(to) || syntax.exists(conn, to)? && !syntax.is_backup(conn, to)? {
        let problem = format!("`{name}` exists and is not a backup that could be replaced; choose another name");
        return Err(table.def.error(ErrorKind::Schema, problem));
    }
    syntax.check_all_rows_are_seen(conn, from)?;
    syntax.back_up(conn, from, to).map_err(|error| error.about(table.def.source, &[]))
}
