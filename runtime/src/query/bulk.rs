//! Inserting any number of rows.

use std::cell::Cell;
use std::sync::Arc;

use super::statements;
use super::write::Encoder;
use crate::db::{Access, Conn, Facts, Handle, Quick, Table};
use crate::def::{Role, SourceId};
use crate::dialect::Sql;
use crate::error::{Error, Result};
use crate::row::Writer;
use crate::value::Value;

/// Fewer rows are not worth the round trips that a load begins with.
const FEWEST_LOADED: usize = 200;

type Rows<'a, 'v> = &'a dyn Fn(usize, &mut Writer<'_, 'v>);

struct Bulk<'a, 'v> {
    encoder: Encoder,
    new: bool,
    count: usize,
    row: Rows<'a, 'v>,
    /// A load is one statement, and must not outlast a timeout that an `INSERT` would keep.
    is_timed: bool,
    facts: Option<Arc<Facts>>,
    /// The place in a row of the value for an `auto` key, if the rows bring their own.
    given_key: Option<usize>,
    highest_key: Cell<Option<i64>>,
}

pub(super) fn insert_many(
    handle: Handle<'_>,
    source: &'static SourceId,
    new: bool,
    count: usize,
    row: Rows<'_, '_>,
) -> Result<u64> {
    let mut bulk = Bulk {
        encoder: Encoder::inserting(handle, source, new)?,
        new,
        count,
        row,
        is_timed: handle.db.has_statement_timeout(),
        facts: None,
        given_key: source
            .def
            .fields
            .iter()
            .filter(|field| field.is_sent(new))
            .position(|field| field.role == Role::Auto),
        highest_key: Cell::new(None),
    };
    handle.on_table(source, Access::Write, &mut |conn, table| {
        bulk.facts = table.facts(conn)?;
        bulk.highest_key.set(None);
        if count == 1 {
            return bulk.insert(conn, table, 0..1);
        }
        conn.atomically(|conn| {
            let loaded = bulk.load(conn, table)?;
            bulk.insert(conn, table, loaded..count)?;
            bulk.catch_up_counter(conn, table)
        })
    })?;
    Ok(count as u64)
}

impl<'v> Bulk<'_, 'v> {
    #[inline]
    fn append(&self, values: &mut Vec<Value<'v>>, at: usize) -> Result<()> {
        let start = values.len();
        self.encoder.append(values, &|out| (self.row)(at, out)).map_err(|error| in_batch(&error, at))?;
        if let Some(facts) = &self.facts {
            facts.cut_fractions(self.encoder.sent(), &mut values[start..]);
        }
        if let Some(Value::Int(key)) = self.given_key.map(|key| &values[start + key]) {
            self.highest_key.set(self.highest_key.get().max(Some(*key)));
        }
        Ok(())
    }

    fn catch_up_counter(&self, conn: &mut Conn, table: &Table) -> Result<()> {
        match table.fields().find(|field| field.role == Role::Auto).zip(self.highest_key.get()) {
            Some((key, highest)) => conn.syntax.catch_up_counter(conn, table.name(), &key, highest),
            None => Ok(()),
        }
    }

    /// Sends rows by the engine's faster way, up to the first that cannot go so. Returns how many were sent.
    fn load(&self, conn: &mut Conn, table: &Table) -> Result<usize> {
        if self.count < FEWEST_LOADED {
            return Ok(0);
        }
        let syntax = conn.syntax;
        let fields = table.fields().filter(|field| field.is_sent(self.new)).collect::<Vec<_>>();
        let Some(load) = syntax.load(conn, table.name(), &fields)? else { return Ok(0) };
        let most = if self.is_timed { syntax.rows_per_insert() } else { self.count };
        let mut sent = 0;
        let mut values = Vec::new();
        while sent < self.count {
            let mut at = sent;
            let end = self.count.min(sent + most);
            let done = conn.load(&load, &mut |take| {
                values.clear();
                at += 1;
                at <= end && self.append(&mut values, at - 1).is_ok() && take(&values)
            });
            sent += done.map_err(|error| self.encoder.blame(error))?;
            if sent < end {
                break;
            }
        }
        Ok(sent)
    }

    fn insert(&self, conn: &mut Conn, table: &Table, range: std::ops::Range<usize>) -> Result<()> {
        let syntax = conn.syntax;
        let most_bytes = conn.max_bytes();
        let most = statements::rows_per_insert(syntax, table, self.new);
        let mut send = |rows: usize, values: &[Value<'_>]| {
            let done = match rows {
                0 => return Ok(()),
                1 if !self.new => conn.execute(statements::quick(syntax, table, Quick::Insert), values),
                _ if rows == most => {
                    conn.execute(statements::quick(syntax, table, Quick::InsertMany(self.new)), values)
                }
                _ => conn.execute(&statements::insert_many(&mut Sql::new(syntax), table, self.new, rows).text, values),
            };
            done.map(drop).map_err(|error| self.encoder.blame(error))
        };
        let room = (most.min(range.len()) + 1) * table.def.fields.len();
        let mut values = Vec::with_capacity(room);
        let mut rows = 0;
        let mut bytes = 0;
        for at in range {
            let start = values.len();
            self.append(&mut values, at)?;
            let size: usize = values[start..].iter().map(Value::wire_size).sum();
            if rows == most || rows > 0 && bytes + size > most_bytes {
                send(rows, &values[..start])?;
                values.drain(..start);
                rows = 0;
                bytes = 0;
            }
            rows += 1;
            bytes += size;
        }
        send(rows, &values)
    }
}

#[cold]
fn in_batch(error: &Error, at: usize) -> Error {
    error.clone().reworded(format!("{} (at index {at} of the rows)", error.message()))
}
