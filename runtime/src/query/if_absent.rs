//! Inserting a row unless it is there already.

use super::incoming::{Incoming, dropped};
use super::select::{Output, Select};
use super::unique::Identified;
use super::write::give_key;
use super::{request, statements, stored};
use crate::db::{Access, Call, Conn, Names, Operation, Quick, Scope, Sink, Table};
use crate::def::FieldDef;
use crate::def::stamp::Write;
use crate::dialect::{Sql, Syntax};
use crate::error::{Detail, Error, ErrorKind, Result};
use crate::value::Value;

/// An `INSERT` of one row that yields to another with the same values in the `deciding` fields, or in any unique ones.
fn unless_taken(syntax: &'static dyn Syntax, table: &Table, new: bool, deciding: &[usize]) -> Sql<'static> {
    let deciding: Vec<FieldDef<'_>> = deciding.iter().map(|&position| table.field(position)).collect();
    let mut sql = Sql::new(syntax);
    // SQLite takes no `ON CONFLICT` after `DEFAULT VALUES`, and a row without values brings none that could clash.
    let any = table.fields().find(|field| field.is_sent(new));
    statements::insert(&mut sql, table, new, 1);
    if let Some(any) = any {
        syntax.unless_taken(&mut sql, table.name(), &deciding, &any);
    }
    sql
}

/// Whether the statement of `unless_taken` may have failed only for a right that a plain `INSERT` does not need.
fn lacks_right(error: &Error) -> bool {
    error.kind() == ErrorKind::PermissionDenied && *error.detail() != Detail::ReadOnly
}

/// Its one row, if it has any, is the key.
pub(super) struct InsertOrIgnore<'v>(pub Incoming<'v>);

impl InsertOrIgnore<'_> {
    #[cfg(feature = "tokio")]
    fn into_owned(self) -> Result<InsertOrIgnore<'static>> {
        Ok(InsertOrIgnore(self.0.into_owned()))
    }

    async fn insert(&self, conn: &mut Conn, table: &Table) -> Result<Option<Vec<Value<'static>>>> {
        let row = &self.0;
        let mut sql = unless_taken(conn.syntax, table, row.new, &[]);
        if row.new {
            statements::end_insert(&mut sql, table, true);
        } else {
            statements::keep_counter_ahead(&mut sql, table);
        }
        match row.insert(&mut conn.link, &sql.text, 0).await {
            Ok(None) if table.side_effects(conn).await?.drops_rows => {}
            Err(error) if *error.detail() == Detail::OtherUnique => return Ok(None),
            Err(error) if lacks_right(&error) => {}
            done => return done,
        }
        // A plain insert tells why the row was passed over.
        let sql = statements::quick(conn.syntax, table, if row.new { Quick::InsertNew } else { Quick::Insert });
        match row.insert(&mut conn.link, sql, 0).await {
            Ok(None) => Err(dropped(table)),
            Err(error) if error.kind() == ErrorKind::UniqueViolation => Ok(None),
            done => done,
        }
    }
}

request!(InsertOrIgnore<'_>);

impl Operation for InsertOrIgnore<'_> {
    fn access(&self) -> Access {
        Access::Write
    }

    fn scope(&self) -> Scope {
        Scope::Table(self.0.source)
    }

    fn expects_rivals(&self) -> bool {
        true
    }

    async fn attempt(&mut self, call: &mut Call<'_>, names: &Names, sink: &mut impl Sink) -> Result<u64> {
        let table = names.resolve(self.0.source);
        let conn = call.conn()?;
        self.0.fit(conn, table).await?;
        match self.insert(conn, table).await? {
            Some(mut key) => give_key(table.def, &mut key, sink).map(|()| 1),
            None => Ok(0),
        }
    }
}

pub(super) struct GetOrCreate<'v>(pub Identified<'v>);

impl GetOrCreate<'_> {
    #[cfg(feature = "tokio")]
    fn into_owned(self) -> Result<GetOrCreate<'static>> {
        Ok(GetOrCreate(self.0.into_owned()))
    }

    /// Says whether it has stored the row, which `sink` then has.
    async fn insert(&self, conn: &mut Conn, table: &Table, sink: &mut impl Sink) -> Result<bool> {
        let row = &self.0.row;
        let mut sql = unless_taken(conn.syntax, table, row.new, self.0.deciding);
        if stored::is_returned(conn, table, Write::Insert).await? {
            statements::returning(&mut sql, table, !row.new);
            let done = stored::whole_rows(&mut conn.link, table, &sql.text, row.row(0), sink).await;
            return Ok(done.map_err(|error| row.encoder.blame(error))? > 0);
        }
        statements::end_insert(&mut sql, table, row.new);
        let link = &mut conn.link;
        link.begin(None).await?;
        let done = match row.insert(link, &sql.text, 0).await {
            Ok(Some(key)) => stored::inserted(link, table, &key, sink).await.map(|()| true),
            other => other.map(|_| false),
        };
        link.end(done).await
    }

    async fn find_latest(&self, conn: &mut Conn, names: &Names, table: &Table, sink: &mut impl Sink) -> Result<bool> {
        self.0.is_found(table, stored::latest(conn, names, table, self.0.condition(), sink).await?)
    }
}

request!(GetOrCreate<'_>);

impl Operation for GetOrCreate<'_> {
    fn access(&self) -> Access {
        Access::Write
    }

    fn scope(&self) -> Scope {
        Scope::Table(self.0.row.source)
    }

    fn expects_rivals(&self) -> bool {
        true
    }

    async fn attempt(&mut self, call: &mut Call<'_>, names: &Names, sink: &mut impl Sink) -> Result<u64> {
        let table = names.resolve(self.0.row.source);
        let conn = call.conn()?;
        self.0.row.fit(conn, table).await?;
        // Most calls end here, with no lock and no number of an `auto` key used up.
        let select = Select { condition: self.0.condition(), ..Select::new(table.source) };
        if self.0.is_found(table, select.read(conn, names, Output::Rows(None), sink).await?)? {
            return Ok(0);
        }
        if table.def.indexes.iter().any(|index| index.unique)
            && let Some(turn) = conn.syntax.inserters_turn(table.name())
        {
            conn.link.take_turn(turn).await?;
        }
        match self.insert(conn, table, sink).await {
            Ok(true) => return Ok(1),
            Ok(false) => {}
            // A rival with the same values may be met in any of the unique indexes.
            Err(error) if error.kind() == ErrorKind::UniqueViolation || lacks_right(&error) => {}
            Err(error) => return Err(error),
        }
        if self.find_latest(conn, names, table, sink).await? {
            return Ok(0);
        }
        // The clash was in other fields, which the error of a plain insert names, or the rival's row is gone again.
        match self.0.row.create(conn, table, sink).await {
            Err(error) if error.kind() == ErrorKind::UniqueViolation => {
                if self.find_latest(conn, names, table, sink).await? { Ok(0) } else { Err(error) }
            }
            done => done.map(|()| 1),
        }
    }
}
