//! Views, and indexes that no struct declares.

use super::views;
use crate::db::{Conn, Db, Table};
use crate::dialect::catalog::{CatalogTable, Change, same_col};
use crate::dialect::effect::{Effect, Verb};
use crate::dialect::{Runner, Sql, lex};
use crate::error::{Detail, Error, ErrorKind, Result};
use crate::query::{Selection, Source};

impl Db {
    /// Makes a source's table a view of `select`, or replaces the view that it is. `select` is raw SQL without
    /// parameters, and gives one column for each field, in their order.
    ///
    /// ```
    /// # use rowsmith::prelude::*;
    /// # #[derive(Source)]
    /// # struct Sale { region: String, cents: i64 }
    /// #[derive(Source)]
    /// #[source(read_only)]
    /// struct Revenue { region: String, cents: i64 }
    ///
    /// # let db = Db::open("sqlite::memory:")?;
    /// # db.create_table::<Sale>()?;
    /// db.create_view::<Revenue>("SELECT region, SUM(cents) FROM sale GROUP BY region")?;
    /// assert_eq!(Revenue::count(&db)?, 0);
    /// # Ok::<(), rowsmith::Error>(())
    /// ```
    pub fn create_view<S: Source>(&self, select: &str) -> Result<()> {
        let dialect = self.dialect();
        if Effect::of(dialect, select).verb != Verb::Query || lex::has_several_statements(dialect, select) {
            return Err(S::__id().def.error(ErrorKind::InvalidQuery, "a view is made of one SELECT"));
        }
        self.on_schema_of::<S>(&mut |conn, table| {
            let mut sql = Sql::new(conn.syntax);
            if views::exists(conn, table)? && conn.syntax.has_transactional_ddl() {
                conn.command(&sql.push("DROP VIEW ").table(table.name()).finish())?;
            }
            sql.push(if conn.syntax.has_transactional_ddl() { "CREATE VIEW " } else { "CREATE OR REPLACE VIEW " })
                .table(table.name());
            conn.command(
                &sql.push(" (")
                    .list(table.fields(), ", ", |sql, field| sql.name(field.col))
                    .push(") AS ")
                    .push(select)
                    .finish(),
            )?;
            // SQLite looks into a view only when it is used.
            conn.rows(&sql.push("SELECT * FROM ").table(table.name()).push(" LIMIT 0").finish(), &[])?;
            if conn.syntax.column_names(conn, table.name())?.len() != table.def.fields.len() {
                return Err(Error::new(ErrorKind::InvalidQuery, "the SELECT has more columns than there are fields"));
            }
            Ok(())
        })
    }

    /// Drops the view of a source, if it exists. A table is never dropped by this.
    pub fn drop_view<S: Source>(&self) -> Result<()> {
        self.on_schema_of::<S>(&mut views::drop)
    }

    /// Creates an index on a field or a tuple of fields, unless the same one exists. A sync leaves it alone.
    pub fn create_index<S: Source>(&self, name: &str, fields: impl Selection<S>) -> Result<()> {
        self.on_schema_of::<S>(&mut |conn, table| create_index(conn, table, name, &fields.__positions(), false))
    }

    /// As [`create_index`](Self::create_index), for values that must be unique.
    pub fn create_unique_index<S: Source>(&self, name: &str, fields: impl Selection<S>) -> Result<()> {
        self.on_schema_of::<S>(&mut |conn, table| create_index(conn, table, name, &fields.__positions(), true))
    }

    /// Drops an index of a source's table, if it exists.
    pub fn drop_index<S: Source>(&self, name: &str) -> Result<()> {
        let dropped = self.alter_schema(&mut |conn, names| {
            let table = names.table(S::__id())?;
            let actual = inspect(conn, table)?;
            let changes =
                Vec::from_iter(actual.indexes.iter().position(|index| index.name == name).map(Change::DropIndex));
            conn.syntax
                .alter(&names.definition(table).def(), &actual, &changes)?
                .concat()
                .iter()
                .try_for_each(|sql| conn.command(sql).map(drop))
        });
        dropped.map_err(|error| error.about(S::__id().def.source, &[]))
    }

    fn on_schema_of<S: Source>(&self, work: &mut dyn FnMut(&mut Conn, &Table) -> Result<()>) -> Result<()> {
        self.change_schema(&mut |conn, names| work(conn, names.table(S::__id())?))
            .map_err(|error| error.about(S::__id().def.source, &[]))
    }
}

fn inspect(conn: &mut Conn, table: &Table) -> Result<CatalogTable> {
    let missing = || Error::new(ErrorKind::Schema, "there is no such table").with_detail(Detail::UnknownTable);
    conn.syntax.inspect(conn, table.name())?.ok_or_else(|| table.in_context(None, missing()))
}

fn create_index(conn: &mut Conn, table: &Table, name: &str, positions: &[usize], unique: bool) -> Result<()> {
    conn.syntax.dialect().check_name(name)?;
    let actual = inspect(conn, table)?;
    let fields = positions.iter().map(|&position| table.field(position));
    for field in fields.clone() {
        field.check_comparable()?;
        if actual.column(field.col).is_some_and(|column| !conn.syntax.can_index(&column.sql_type)) {
            return Err(field.error(ErrorKind::Schema, "its column is too wide for an index; give the field a `size`"));
        }
    }
    if let Some(index) = actual.indexes.iter().find(|index| index.name == name) {
        let same = index.columns.len() == positions.len()
            && fields.zip(&index.columns).all(|(field, col)| same_col(field.col, col));
        let differs = || {
            Error::new(ErrorKind::Schema, format!("another index is called `{name}`; drop it, or choose another name"))
        };
        return (same && index.unique == unique).then_some(()).ok_or_else(differs);
    }
    let mut sql = Sql::new(conn.syntax);
    sql.push(if unique { "CREATE UNIQUE INDEX " } else { "CREATE INDEX " }).name(name).push(" ON ").table(table.name());
    conn.command(&sql.push(" (").list(fields, ", ", |sql, field| sql.name(field.col)).push(")").finish()).map(drop)
}
