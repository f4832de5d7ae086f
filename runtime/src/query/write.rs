//! The quick functions that write one row.

use std::ops::ControlFlow;

use super::encoder::{Encoder, Fields, among};
use super::fitting::telling_key;
#[cfg(feature = "tokio")]
use super::read::owned;
use super::read::{Values, key_values};
use super::{request, statements};
use crate::db::{Access, Call, Handle, Names, Operation, Quick, Scope, Sink, Statement};
use crate::def::stamp::Write;
use crate::def::{FieldDef, Role, SourceId, TableDef};
use crate::driver::Receiver;
use crate::error::{ErrorKind, Result};
use crate::row::{Cell, RawRow};
use crate::value::Value;

/// Its one row has the key.
pub(super) struct Insert<'v> {
    source: &'static SourceId,
    new: bool,
    encoder: Encoder,
    values: Vec<Value<'v>>,
}

impl<'v> Insert<'v> {
    pub fn new(handle: Handle<'_>, source: &'static SourceId, new: bool, row: Fields<'_, 'v>) -> Result<Self> {
        let encoder = Encoder::inserting(handle, source, new)?;
        Ok(Self { source, new, values: encoder.one(row)?, encoder })
    }

    #[cfg(feature = "tokio")]
    fn into_owned(self) -> Result<Insert<'static>> {
        Ok(Insert { source: self.source, new: self.new, encoder: self.encoder, values: owned(self.values) })
    }

    fn give_key(&mut self, mut generated: Value<'v>, sink: &mut impl Sink) -> Result<()> {
        let def = &self.source.def;
        let width = self.values.len();
        for &position in def.key {
            let sent = self.encoder.sent().position(|field| field.position == position);
            let value = std::mem::replace(sent.map_or(&mut generated, |at| &mut self.values[at]), Value::Null);
            self.values.push(value);
        }
        give_key(def, &mut self.values[width..], sink)
    }
}

/// Gives the values of a key as the only row.
pub(super) fn give_key(def: &'static TableDef<'static>, key: &mut [Value<'_>], sink: &mut impl Sink) -> Result<()> {
    let cell = |(index, field): (usize, &'static FieldDef<'static>)| Cell { index, field: Some(field) };
    let mut cells = def.key_fields().enumerate().map(cell);
    let layout: [Cell; 16] = std::array::from_fn(|index| cells.next().unwrap_or(Cell { index, field: None }));
    sink.put(key, &layout[..def.key.len().min(layout.len())], None)
}

request!(Insert<'_>);

impl Operation for Insert<'_> {
    fn access(&self) -> Access {
        Access::Write
    }

    fn scope(&self) -> Scope {
        Scope::Table(self.source)
    }

    async fn attempt(&mut self, call: &mut Call<'_>, names: &Names, sink: &mut impl Sink) -> Result<u64> {
        let table = names.resolve(self.source);
        let conn = call.conn()?;
        if let Some(facts) = table.facts(conn).await? {
            facts.cut_fractions(self.encoder.sent(), &mut self.values);
        }
        let mut sql = statements::quick(conn.syntax, table, if self.new { Quick::InsertNew } else { Quick::Insert });
        let telling;
        if self.new && table.lacks_counter(conn).await? {
            telling = telling_key(conn.syntax, table, sql)?;
            sql = &telling;
        }
        let mut returned = None;
        let mut keep = |row: &mut dyn RawRow| {
            returned = Some(row.take(0).into_owned());
            Ok(ControlFlow::Continue(()))
        };
        let done = conn.link.query(Statement::own(sql, &self.values), &mut keep as &mut (dyn Receiver + Send)).await;
        let outcome = done.map_err(|error| self.encoder.blame(table, error))?;
        // MariaDB counts no rows for a statement that returns some.
        let rows = if returned.is_some() { 1 } else { outcome.rows };
        if rows == 0 && self.new && table.def.field_with(Role::Auto).is_some() {
            let problem = "a rule or a trigger of the table dropped the row, so it has no key";
            return Err(table.def.error(ErrorKind::Database, problem));
        }
        self.give_key(returned.unwrap_or_else(|| crate::value::integer_value(outcome.insert_id)), sink)?;
        Ok(rows)
    }
}

pub(super) struct UpdateRow<'v> {
    source: &'static SourceId,
    /// By the position of the field.
    values: Vec<Value<'v>>,
}

impl<'v> UpdateRow<'v> {
    pub fn new(handle: Handle<'_>, source: &'static SourceId, row: Fields<'_, 'v>) -> Result<Self> {
        let mut values = Vec::with_capacity(source.def.fields.len());
        Encoder::new(handle, source, Some(Write::Update))?.append_whole(&mut values, row)?;
        Ok(Self { source, values })
    }

    #[cfg(feature = "tokio")]
    fn into_owned(self) -> Result<UpdateRow<'static>> {
        Ok(UpdateRow { source: self.source, values: owned(self.values) })
    }

    fn values_at(&self, positions: &[usize]) -> Vec<Value<'_>> {
        positions.iter().map(|&position| self.values[position].borrowed()).collect()
    }
}

request!(UpdateRow<'_>);

impl Operation for UpdateRow<'_> {
    fn access(&self) -> Access {
        Access::Write
    }

    fn scope(&self) -> Scope {
        Scope::Table(self.source)
    }

    async fn attempt(&mut self, call: &mut Call<'_>, names: &Names, _sink: &mut impl Sink) -> Result<u64> {
        let def = &self.source.def;
        let table = names.resolve(self.source);
        let conn = call.conn()?;
        table.check_replacing(def.fields.iter())?;
        if let Some(facts) = table.facts(conn).await? {
            for field in def.fields.iter().filter(|field| statements::is_replaced(table, field)) {
                facts.cut_fraction(field.position, &mut self.values[field.position]);
            }
        }
        let bound = table.updated.get_or_init(|| {
            let replaced = def.fields.iter().filter(|field| statements::is_replaced(table, field));
            replaced.chain(def.key_fields()).chain(def.field_with(Role::Version)).map(|field| field.position).collect()
        });
        let link = &mut conn.link;
        let done = link.execute(statements::quick(link.syntax, table, Quick::Update), &self.values_at(bound)).await;
        let rows = done.map_err(|error| among(error, bound.iter().map(|&position| &def.fields[position])))?.rows;
        if rows > 0 {
            return Ok(rows);
        }
        if def.field_with(Role::Version).is_some() {
            let key = self.values_at(def.key);
            let exists = Statement::own(statements::quick(link.syntax, table, Quick::Exists), &key);
            if link.query_without_rows(exists).await?.rows_read > 0 {
                return Err(table.stale_version());
            }
        }
        Err(no_such_row(def))
    }
}

pub(super) fn no_such_row(def: &TableDef<'_>) -> crate::Error {
    def.error(ErrorKind::NotFound, "there is no row with this key; use `insert` or `upsert` for a new one")
}

pub(super) struct Delete<'v> {
    source: &'static SourceId,
    key: Vec<Value<'v>>,
}

impl<'v> Delete<'v> {
    pub fn new(handle: Handle<'_>, source: &'static SourceId, key: Values<'_, 'v>) -> Result<Self> {
        Ok(Self { source, key: key_values(handle.db.dialect(), source, key)? })
    }

    #[cfg(feature = "tokio")]
    fn into_owned(self) -> Result<Delete<'static>> {
        Ok(Delete { source: self.source, key: owned(self.key) })
    }
}

request!(Delete<'_>);

impl Operation for Delete<'_> {
    fn access(&self) -> Access {
        Access::Write
    }

    fn scope(&self) -> Scope {
        Scope::Table(self.source)
    }

    async fn attempt(&mut self, call: &mut Call<'_>, names: &Names, _sink: &mut impl Sink) -> Result<u64> {
        let link = &mut call.conn()?.link;
        let sql = statements::quick(link.syntax, names.resolve(self.source), Quick::Delete);
        Ok(link.execute(sql, &self.key).await?.rows)
    }
}
