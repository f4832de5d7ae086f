//! The quick functions that write.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::read::{Values, key_values};
use super::statements;
use crate::db::{Access, Conn, Handle, Quick, Table};
use crate::def::secret::Cipher;
use crate::def::{FieldDef, Role, SourceId, TableDef};
use crate::dialect::{Sql, Syntax};
use crate::error::{Detail, Error, ErrorKind, Result};
use crate::row::{Cell, OwnedRow, Reader, Writer};
use crate::value::Value;

/// Writes a value for each field of a struct.
type Fields<'a, 'v> = &'a dyn Fn(&mut Writer<'_, 'v>);

/// Which fields get their value from Rowsmith.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stamp {
    None,
    /// All that a `NewX` leaves out. The `auto` field is left to the database.
    New,
    UpdatedAt,
}

/// Turns structs into checked values.
struct Encoder {
    def: &'static TableDef<'static>,
    syntax: &'static dyn Syntax,
    stamp: Stamp,
    now: Value<'static>,
    /// The positions of the fields that the database gives their values, the last first.
    omitted: Vec<usize>,
    cipher: Option<Arc<dyn Cipher>>,
}

impl Encoder {
    fn new(handle: Handle<'_>, source: &SourceId, stamp: Stamp) -> Result<Self> {
        let stamped = source.def.fields.iter().find(|field| matches!(field.role, Role::CreatedAt | Role::UpdatedAt));
        let now =
            stamped.filter(|_| stamp != Stamp::None).map_or(Ok(Value::Null), |field| field.operand(Value::now()))?;
        let cipher = source.def.fields.iter().any(FieldDef::is_encrypted).then(|| handle.db.cipher()).flatten();
        let omitted = source
            .def
            .fields
            .iter()
            .rev()
            .filter(|field| !field.is_sent(stamp == Stamp::New))
            .map(|field| field.position)
            .collect();
        Ok(Self { omitted, def: source.def, syntax: handle.db.syntax(), stamp, now, cipher })
    }

    fn inserting(handle: Handle<'_>, source: &SourceId, new: bool) -> Result<Self> {
        Self::new(handle, source, if new { Stamp::New } else { Stamp::None })
    }

    /// The fields that a row has values for.
    fn sent(&self) -> impl Iterator<Item = &'static FieldDef<'static>> + Clone {
        let new = self.stamp == Stamp::New;
        self.def.fields.iter().filter(move |field| field.is_sent(new))
    }

    fn append<'v>(&self, values: &mut Vec<Value<'v>>, row: Fields<'_, 'v>) -> Result<()> {
        let start = values.len();
        Writer::collect(values, row)
            .map_err(|(at, reason)| self.def.fields[at].error(ErrorKind::InvalidValue, reason))?;
        let mut indexes = Vec::new();
        for (field, value) in self.def.fields.iter().zip(&mut values[start..]) {
            match (self.stamp, field.role) {
                (Stamp::New, Role::Auto) | (_, Role::Generated(_)) => {}
                (Stamp::New, Role::Version) => *value = Value::Int(1),
                (Stamp::New, Role::CreatedAt) | (Stamp::New | Stamp::UpdatedAt, Role::UpdatedAt) => {
                    *value = self.now.clone()
                }
                _ => indexes.extend(ready_to_store(self.syntax, self.cipher.as_deref(), field, value)?),
            }
        }
        values.append(&mut indexes);
        self.omitted.iter().for_each(|position| drop(values.remove(start + position)));
        Ok(())
    }

    fn one<'v>(&self, row: Fields<'_, 'v>) -> Result<Vec<Value<'v>>> {
        let mut values = Vec::with_capacity(self.def.fields.len());
        self.append(&mut values, row).map(|()| values)
    }
}

/// Checks a value and gives it its stored form. Returns its blind index, if the field has one.
#[inline]
pub(crate) fn ready_to_store(
    syntax: &dyn Syntax,
    cipher: Option<&dyn Cipher>,
    field: &FieldDef<'_>,
    value: &mut Value<'_>,
) -> Result<Option<Value<'static>>> {
    if let Some(secret) = &field.secret {
        field.plain().check_stored(value)?;
        let index = secret.index.map(|_| field.blind(cipher, value)).transpose()?;
        *value = field.seal(cipher, value)?;
        return Ok(index);
    }
    field.check_stored(value)?;
    if let Value::UInt(_) | Value::Uuid(_) | Value::Text(_) = value {
        syntax.refuses(value).map_or(Ok(()), |reason| Err(field.error(ErrorKind::InvalidValue, reason)))?;
        syntax.dialect().adapt(field, value);
    }
    Ok(None)
}

/// Relates an error to the fields that were written, which are given in the order of the parameters.
#[cold]
pub(crate) fn among<'f>(error: Error, mut written: impl Iterator<Item = &'f FieldDef<'f>> + Clone) -> Error {
    let detail = match error.detail() {
        Detail::Param(at) => written.clone().cycle().nth(*at).map(|field| Detail::Field(field.position)),
        Detail::None if error.kind() == ErrorKind::InvalidValue && written.clone().count() == 1 => {
            written.next().map(|field| Detail::Field(field.position))
        }
        // SQLite does not say which reference is broken.
        Detail::None if error.kind() == ErrorKind::ForeignKeyViolation => {
            let positions: Vec<usize> =
                written.by_ref().filter(|field| field.reference.is_some()).map(|field| field.position).collect();
            (!positions.is_empty()).then_some(Detail::Referring(positions))
        }
        _ => None,
    };
    match detail {
        Some(detail) => error.with_detail(detail),
        None => error,
    }
}

pub(super) fn insert<K>(
    handle: Handle<'_>,
    source: &'static SourceId,
    new: bool,
    row: Fields<'_, '_>,
    read_key: fn(&mut Reader<'_>) -> Result<K>,
) -> Result<K> {
    let (mut values, layout) = insert_row(handle, source, new, row)?;
    read_key(&mut Reader::new(&mut OwnedRow(&mut values), &layout))
}

/// Returns values that hold the key, and where it is among them.
fn insert_row<'v>(
    handle: Handle<'_>,
    source: &'static SourceId,
    new: bool,
    row: Fields<'_, 'v>,
) -> Result<(Vec<Value<'v>>, Vec<Cell>)> {
    let encoder = Encoder::inserting(handle, source, new)?;
    let mut values = encoder.one(row)?;
    let mut generated = Value::Null;
    handle.on_table(source, Access::Write, &mut |conn, table| {
        let sql = statements::quick(conn.syntax, table, if new { Quick::InsertNew } else { Quick::Insert });
        let mut returned = None;
        let done = conn.query(sql, &values, &mut |row| {
            returned = Some(row.take(0).into_owned());
            Ok(ControlFlow::Continue(()))
        });
        let outcome = done.map_err(|error| among(error, encoder.sent()))?;
        if outcome.rows == 0 && new && source.def.field_with(Role::Auto).is_some() {
            return Err(table
                .def
                .error(ErrorKind::Database, "a rule or a trigger of the table dropped the row, so it has no key"));
        }
        generated = returned.unwrap_or_else(|| crate::value::integer_value(outcome.insert_id));
        Ok(())
    })?;
    encoder.omitted.iter().rev().for_each(|&position| values.insert(position, generated.clone()));
    Ok((values, source.def.key_fields().map(|field| Cell { index: field.position, field: Some(field) }).collect()))
}

pub(super) fn insert_many<'v>(
    handle: Handle<'_>,
    source: &'static SourceId,
    new: bool,
    count: usize,
    row: &dyn Fn(usize, &mut Writer<'_, 'v>),
) -> Result<u64> {
    let encoder = Encoder::inserting(handle, source, new)?;
    let (syntax, width) = (encoder.syntax, encoder.sent().count());
    let most = syntax.max_params().checked_div(width).map_or(1, |rows| rows.clamp(1, syntax.rows_per_insert()));
    let send_all = |conn: &mut Conn, table: &Table| {
        let mut last = (0, String::new());
        let mut send = |conn: &mut Conn, rows: usize, values: &[Value<'_>]| {
            if last.0 != rows {
                last = (rows, statements::insert(&mut Sql::new(syntax), table, new, rows).finish());
            }
            conn.execute(&last.1, values).map(drop).map_err(|error| among(error, encoder.sent()))
        };
        let (mut values, mut rows, mut bytes) = (Vec::with_capacity(most.min(count) * width), 0, 0);
        for at in 0..count {
            let start = values.len();
            encoder.append(&mut values, &|out| row(at, out)).map_err(|error| in_batch(&error, at))?;
            let size: usize = values[start..].iter().map(Value::wire_size).sum();
            if rows == most || rows > 0 && bytes + size > conn.max_bytes() {
                send(conn, rows, &values[..start])?;
                values.drain(..start);
                (rows, bytes) = (0, 0);
            }
            (rows, bytes) = (rows + 1, bytes + size);
        }
        send(conn, rows, &values)
    };
    handle.on_table(source, Access::Write, &mut |conn, table| match count {
        1 => send_all(conn, table),
        _ => conn.atomically(|conn| send_all(conn, table)),
    })?;
    Ok(count as u64)
}

#[cold]
fn in_batch(error: &Error, at: usize) -> Error {
    error.clone().reworded(format!("{} (at index {at} of the rows)", error.message()))
}

pub(super) fn update(handle: Handle<'_>, source: &'static SourceId, row: Fields<'_, '_>) -> Result<()> {
    let def = source.def;
    let values = Encoder { omitted: Vec::new(), ..Encoder::new(handle, source, Stamp::UpdatedAt)? }.one(row)?;
    let version = def.field_with(Role::Version);
    handle.on_table(source, Access::Write, &mut |conn, table| {
        let replaced = def.fields.iter().filter(|field| statements::is_replaced(table, field));
        let bound = replaced.chain(def.key_fields()).chain(version);
        let params: Vec<_> = bound.clone().map(|field| values[field.position].borrowed()).collect();
        let done = conn.execute(statements::quick(conn.syntax, table, Quick::Update), &params);
        if done.map_err(|error| among(error, bound))?.rows > 0 {
            return Ok(());
        }
        if version.is_some() {
            let key: Vec<_> = def.key.iter().map(|&position| values[position].borrowed()).collect();
            if !crate::dialect::Runner::rows(conn, statements::quick(conn.syntax, table, Quick::Exists), &key)?
                .is_empty()
            {
                return Err(table.stale_version());
            }
        }
        Err(def.error(ErrorKind::NotFound, "there is no row with this key; use `insert` or `upsert` for a new one"))
    })
}

pub(super) fn upsert(handle: Handle<'_>, source: &'static SourceId, row: Fields<'_, '_>) -> Result<()> {
    let values = Encoder::new(handle, source, Stamp::UpdatedAt)?.one(row)?;
    handle.on_table(source, Access::Write, &mut |conn, table| {
        let mut run = |which: Quick| conn.execute(statements::quick(conn.syntax, table, which), &values);
        let mut done = run(Quick::Upsert);
        // That error cannot name the index, and the error of a plain insert does.
        if done.as_ref().is_err_and(|error| *error.detail() == Detail::OtherUnique) {
            done = run(Quick::Insert);
            if done.as_ref().is_err_and(|error| *error.detail() == Detail::PrimaryKey) {
                done = run(Quick::Upsert);
            }
        }
        done.map(drop).map_err(|error| among(error, source.def.fields.iter().filter(|field| field.is_sent(false))))
    })
}

pub(super) fn delete(handle: Handle<'_>, source: &'static SourceId, key: Values<'_, '_>) -> Result<bool> {
    let key = key_values(handle, source, key)?;
    let mut deleted = false;
    handle.on_table(source, Access::Write, &mut |conn, table| {
        deleted = conn.execute(statements::quick(conn.syntax, table, Quick::Delete), &key)?.rows > 0;
        Ok(())
    })?;
    Ok(deleted)
}
