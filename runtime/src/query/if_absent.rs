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
        let effects = table.side_effects(conn).await?;
        if let Some(sql) = self.yielding(conn.syntax, table).filter(|_| !effects.drops_rows) {
            match row.insert(conn, table, &sql.text, 0).await {
                Err(error) if *error.detail() == Detail::OtherUnique => return Ok(None),
                Err(error) if *error.detail() == Detail::ConflictClause || lacks_right(&error) => {}
                Err(error) if conn.syntax.counter_may_lag() && is_own_clash(&error) => return Ok(None),
                done => return done,
            }
        }
        // A plain insert tells why a row is passed over. One that a trigger stores elsewhere is taken back.
        let sql = statements::quick(conn.syntax, table, if row.new { Quick::InsertNew } else { Quick::Insert });
        if effects.alters_rows {
            conn.link.begin(None).await?;
        }
        let done = row.insert(conn, table, sql, 0).await.and_then(|key| key.ok_or_else(|| dropped(table)));
        match conn.link.end_if(effects.alters_rows, done).await {
            Err(error) if is_own_clash(&error) => Ok(None),
            done => done.map(Some),
        }
    }

    /// An insert that spares the usual clash its error, if there is one.
    fn yielding(&self, syntax: &'static dyn Syntax, table: &Table) -> Option<Sql<'static>> {
        let row = &self.0;
        // A clash in a new number means that the counter is behind, and not that the row is there.
        let deciding = if row.awaits_key() && syntax.counter_may_lag() {
            table.def.unique_sets().find(|fields| *fields != table.def.key)?
        } else {
            &[]
        };
        let mut sql = unless_taken(syntax, table, row.new, deciding);
        if row.new {
            statements::end_insert(&mut sql, table, true);
        } else {
            statements::keep_counter_ahead(&mut sql, table);
        }
        Some(sql)
    }
}

/// `Encoder::blame` leaves no detail on a clash in a table that a trigger wrote to.
fn is_own_clash(error: &Error) -> bool {
    error.kind() == ErrorKind::UniqueViolation && *error.detail() != Detail::None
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
        self.0.fit_for_rivals(conn, names, table).await?;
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
            let done = stored::whole_rows(&mut conn.link, table, &row.strict(&sql.text), row.row(0), sink).await;
            let done = done.map_err(|error| row.encoder.blame(table, error));
            return Ok(stored::end(&mut conn.link, false, done, sink, row.probe).await? > 0);
        }
        statements::end_insert(&mut sql, table, row.new);
        conn.link.begin(None).await?;
        let done = match row.insert(conn, table, &sql.text, 0).await {
            Ok(Some(key)) => stored::inserted(&mut conn.link, table, &key, sink).await.map(|()| true),
            other => other.map(|_| false),
        };
        stored::end(&mut conn.link, true, done, sink, row.probe).await
    }

    /// After a clash with a row that is not found. It was in other fields, which the error of a plain insert names, or the
    /// rival's row is gone again.
    async fn create_or_find(&self, conn: &mut Conn, names: &Names, table: &Table, sink: &mut impl Sink) -> Result<u64> {
        const ATTEMPTS: usize = 100;
        let deciding: Vec<&str> = self.0.deciding.iter().map(|&position| table.def.fields[position].name).collect();
        for _ in 0..ATTEMPTS {
            let error = match self.0.row.create(conn, table, sink).await {
                Err(error) if is_own_clash(&error) => table.explain(Some(conn), error).await,
                done => return done.map(|()| 1),
            };
            if self.find_latest(conn, names, table, sink).await? {
                return Ok(0);
            }
            if error.fields() != deciding {
                return Err(error);
            }
        }
        let problem = "another row has this value, but it is gone or hidden each time that it is looked for";
        Err(Error::new(ErrorKind::UniqueViolation, problem).about(table.def.source, &deciding))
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
        self.0.row.fit_for_rivals(conn, names, table).await?;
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
        self.create_or_find(conn, names, table, sink).await
    }
}
