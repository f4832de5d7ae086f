//! Rows on their way into a table, for the writes that must look at their values more than once.

use std::ops::Range;

use super::bulk::{Structs, in_batch};
use super::encoder::{Encoder, Fields};
use super::fitting::{Fitted, telling_key};
use super::{statements, stored};
use crate::db::{Conn, Handle, Link, Probe, Statement, Table, Undecoded};
use crate::def::stamp::Write;
use crate::def::{Role, SourceId};
use crate::driver::Receiver;
use crate::error::{Error, ErrorKind, Result};
use crate::row::FromRow;
use crate::value::{Value, integer_value};

pub(super) struct Incoming<'v> {
    pub source: &'static SourceId,
    pub encoder: Encoder,
    /// Decodes a stored row, for the writes that give theirs back.
    pub probe: Probe,
    /// They are `NewX` structs.
    pub new: bool,
    pub count: usize,
    /// Those of an `INSERT`, for one row after another.
    pub(super) values: Vec<Value<'v>>,
    /// What `fit_for_rivals` has found.
    pub(super) fitted: Fitted,
}

impl<'v> Incoming<'v> {
    /// A `NewX` gets the stamps of an insert, and a whole struct those of `write`.
    fn none(handle: Handle<'_>, source: &'static SourceId, new: bool, write: Option<Write>) -> Result<Self> {
        let encoder = Encoder::new(handle, source, if new { Some(Write::Insert) } else { write })?;
        Ok(Self { source, encoder, probe: |_| Ok(()), new, count: 0, values: Vec::new(), fitted: Fitted::default() })
    }

    pub fn one(
        handle: Handle<'_>,
        source: &'static SourceId,
        new: bool,
        write: Option<Write>,
        row: Fields<'_, 'v>,
    ) -> Result<Self> {
        let none = Self::none(handle, source, new, write)?;
        Ok(Self { count: 1, values: none.encoder.one(row)?, ..none })
    }

    pub fn many(
        handle: Handle<'_>,
        source: &'static SourceId,
        new: bool,
        write: Option<Write>,
        count: usize,
        rows: &'v dyn Structs,
    ) -> Result<Self> {
        let mut all = Self { count, ..Self::none(handle, source, new, write)? };
        for at in 0..count {
            all.encoder.append(&mut all.values, &|out| rows.write(at, out)).map_err(|error| in_batch(&error, at))?;
        }
        Ok(all)
    }

    pub fn read_back_as<S: FromRow>(self) -> Self {
        Self { probe: stored::probe::<S>, ..self }
    }

    #[cfg(feature = "tokio")]
    pub fn into_owned(self) -> Incoming<'static> {
        let Self { source, encoder, probe, new, count, values, fitted } = self;
        Incoming { source, encoder, probe, new, count, values: super::read::owned(values), fitted }
    }

    pub fn width(&self) -> usize {
        self.values.len() / self.count.max(1)
    }

    pub fn rows(&self, rows: Range<usize>) -> &[Value<'v>] {
        let width = self.width();
        &self.fitted.respelled.as_ref().unwrap_or(&self.values)[rows.start * width..rows.end * width]
    }

    pub fn row(&self, at: usize) -> &[Value<'v>] {
        self.rows(at..at + 1)
    }

    /// The place of a field among the values of a row, unless the database gives it its value.
    pub fn place_of(&self, position: usize) -> Option<usize> {
        self.encoder.sent().position(|field| field.position == position)
    }

    /// The values that a row has for some fields, leaving out those that the database gives.
    pub fn values_at(&self, at: usize, positions: &[usize]) -> Vec<Value<'_>> {
        let row = &self.values[at * self.width()..];
        positions.iter().filter_map(|&position| Some(row[self.place_of(position)?].borrowed())).collect()
    }

    /// Whether the database numbers the rows.
    pub fn awaits_key(&self) -> bool {
        self.new && self.source.def.field_with(Role::Auto).is_some()
    }

    /// How many of the rows, given by their numbers, the next statement takes.
    pub fn fitting(&self, link: &Link, table: &Table, most: usize, rows: impl Iterator<Item = usize>) -> usize {
        let most = most.min(statements::rows_per_insert(link.syntax, table, self.new));
        let mut bytes = 0;
        let fits = |at: &usize| {
            bytes += self.row(*at).iter().map(Value::wire_size).sum::<usize>();
            bytes <= link.max_bytes()
        };
        rows.take(most).take_while(fits).count().max(1)
    }

    /// Runs an `INSERT` of one row that ends as `statements::end_insert` writes. Gives the row's key, unless the statement
    /// stored nothing.
    pub async fn insert(
        &self,
        conn: &mut Conn,
        table: &Table,
        sql: &str,
        at: usize,
    ) -> Result<Option<Vec<Value<'static>>>> {
        let mut sql = self.strict(sql);
        if self.awaits_key() && table.lacks_counter(conn).await? {
            sql = telling_key(conn.syntax, table, &sql)?.into();
        }
        let mut returned = Undecoded::default();
        let done =
            conn.link.query(Statement::own(&sql, self.row(at)), &mut returned as &mut (dyn Receiver + Send)).await;
        let outcome = done.map_err(|error| self.encoder.blame(table, error))?;
        // MariaDB counts no rows for a statement that returns some.
        let is_stored = outcome.rows > 0 || !returned.0.is_empty();
        Ok(is_stored.then(|| self.key_of(at, returned.0.pop().unwrap_or_else(|| integer_value(outcome.insert_id)))))
    }

    /// The key of a row, in which `number` is what the database has given it.
    fn key_of(&self, at: usize, number: Value<'static>) -> Vec<Value<'static>> {
        let given = |position: &usize| self.values_at(at, &[*position]).pop().map(Value::into_owned);
        self.source.def.key.iter().map(|position| given(position).unwrap_or_else(|| number.clone())).collect()
    }
}

pub(super) fn dropped(table: &Table) -> Error {
    let problem =
        "a rule or a trigger dropped the row, stored it in another table or changed its key, so it cannot be read back";
    table.def.error(ErrorKind::Database, problem)
}
