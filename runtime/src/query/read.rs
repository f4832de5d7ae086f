//! The quick functions that read.

use std::collections::HashMap;
use std::ops::ControlFlow;

use super::condition::{Comparison, Condition};
use super::select::{Output, Select, SortKey};
use super::{Executor, Source, statements};
use crate::db::{Access, Conn, Handle, Quick, Table};
use crate::def::{SourceId, TableDef};
use crate::dialect::Dialect;
use crate::error::{ErrorKind, Result};
use crate::row::{Cell, FromRow, Reader};
use crate::value::{ToValue, Value, ValueError};

/// Gives each of its values to a callback.
pub(super) type Values<'a, 'v> = &'a dyn Fn(&mut dyn FnMut(Result<Value<'v>, ValueError>));

/// Where rows go. Behind this, nothing is generic.
pub(super) trait Sink {
    /// Forgets the rows of an attempt that failed.
    fn restart(&mut self);

    fn take(&mut self, row: &mut Reader<'_>) -> Result<ControlFlow<()>>;
}

impl<T: FromRow> Sink for Vec<T> {
    fn restart(&mut self) {
        self.clear();
    }

    fn take(&mut self, row: &mut Reader<'_>) -> Result<ControlFlow<()>> {
        self.push(T::__read(row)?);
        Ok(ControlFlow::Continue(()))
    }
}

impl<T: FromRow> Sink for Option<T> {
    fn restart(&mut self) {
        *self = None;
    }

    fn take(&mut self, row: &mut Reader<'_>) -> Result<ControlFlow<()>> {
        *self = Some(T::__read(row)?);
        Ok(ControlFlow::Break(()))
    }
}

/// Adds to what the sink has.
#[inline]
pub(super) fn read_into(
    conn: &mut Conn,
    table: &Table,
    sql: &str,
    params: &[Value<'_>],
    layout: &[Cell],
    sink: &mut dyn Sink,
) -> Result<()> {
    let cipher = table.cipher();
    conn.query(sql, params, &mut |row| sink.take(&mut Reader::new(row, layout).decrypting(cipher.as_deref()))).map(drop)
}

/// The values for the fields at `positions`, which repeat for as long as there are values.
pub(super) fn operands<'v>(
    dialect: Dialect,
    def: &TableDef<'_>,
    positions: &[usize],
    given: Values<'_, 'v>,
) -> Result<Vec<Value<'v>>> {
    let mut fields = positions.iter().cycle().map(|&position| &def.fields[position]);
    let mut values = Ok(Vec::with_capacity(positions.len()));
    given(&mut |value| {
        let (Ok(list), Some(field)) = (&mut values, fields.next()) else { return };
        match field.operand(value) {
            Ok(mut value) => {
                dialect.adapt(field, &mut value);
                list.push(value);
            }
            Err(error) => values = Err(error),
        }
    });
    values
}

fn quick(
    handle: Handle<'_>,
    source: &'static SourceId,
    which: Quick,
    params: &[Value<'_>],
    sink: &mut dyn Sink,
) -> Result<()> {
    handle.on_table(source, Access::Read, &mut |conn, table| {
        let layout = if matches!(which, Quick::Exists | Quick::Count) { &[][..] } else { &table.layout };
        sink.restart();
        read_into(conn, table, statements::quick(conn.syntax, table, which), params, layout, sink)
    })
}

pub(super) fn key_values<'v>(handle: Handle<'_>, source: &SourceId, key: Values<'_, 'v>) -> Result<Vec<Value<'v>>> {
    operands(handle.db.dialect(), source.def, source.def.key, key)
}

pub(super) fn get(
    handle: Handle<'_>,
    source: &'static SourceId,
    key: Values<'_, '_>,
    sink: &mut dyn Sink,
) -> Result<()> {
    let [position] = source.def.key else {
        return quick(handle, source, Quick::Get, &key_values(handle, source, key)?, sink);
    };
    let field = &source.def.fields[*position];
    let mut given = Ok(Value::Null);
    key(&mut |value| given = value);
    if let Ok(number @ Value::Int(_)) = &given {
        return quick(handle, source, Quick::Get, std::slice::from_ref(number), sink);
    }
    let mut value = field.operand(given)?;
    handle.db.dialect().adapt(field, &mut value);
    quick(handle, source, Quick::Get, &[value], sink)
}

pub(super) fn exists(handle: Handle<'_>, source: &'static SourceId, key: Values<'_, '_>) -> Result<bool> {
    let mut found = None::<i64>;
    quick(handle, source, Quick::Exists, &key_values(handle, source, key)?, &mut found).map(|()| found.is_some())
}

pub(super) fn count(handle: Handle<'_>, source: &'static SourceId) -> Result<u64> {
    let mut count = None;
    quick(handle, source, Quick::Count, &[], &mut count).map(|()| count.unwrap_or(0))
}

pub(super) fn all(handle: Handle<'_>, source: &'static SourceId, sink: &mut dyn Sink) -> Result<()> {
    quick(handle, source, Quick::All, &[], sink)
}

/// The body of a `get_by_` function. NULL is never unique, so `None` finds nothing.
pub fn get_by<S: Source>(db: &impl Executor, finder: usize, values: &[&dyn ToValue]) -> Result<Option<S>> {
    let handle = db.__handle();
    let mut found = None;
    quick(handle, S::__id(), Quick::Find(finder), &finder_values(handle, S::__id(), finder, values)?, &mut found)
        .map(|()| found)
}

/// The body of a `get_by_` function for a blind index that is not unique.
pub fn get_only_by<S: Source>(db: &impl Executor, finder: usize, values: &[&dyn ToValue]) -> Result<Option<S>> {
    let mut rows = Vec::new();
    quick(
        db.__handle(),
        S::__id(),
        Quick::Find(finder),
        &finder_values(db.__handle(), S::__id(), finder, values)?,
        &mut rows,
    )?;
    if rows.len() > 1 {
        return Err(S::__id().def.error(
            ErrorKind::TooManyRows,
            "more than one row has this value; use the `find_by_` function, or make the field `unique`",
        ));
    }
    Ok(rows.pop())
}

/// The body of a `find_by_` function.
pub fn find_by<S: Source>(db: &impl Executor, finder: usize, values: &[&dyn ToValue]) -> Result<Vec<S>> {
    let mut rows = Vec::new();
    find(db.__handle(), S::__id(), finder, values, &mut rows).map(|()| rows)
}

fn finder_values<'v>(
    handle: Handle<'_>,
    source: &SourceId,
    finder: usize,
    values: &[&'v dyn ToValue],
) -> Result<Vec<Value<'v>>> {
    let given: Values<'_, 'v> = &|each| values.iter().for_each(|value| each(ToValue::to_value(*value)));
    let positions = source.def.finders[finder];
    let mut values = operands(handle.db.dialect(), source.def, positions, given)?;
    for (field, value) in positions
        .iter()
        .map(|&position| &source.def.fields[position])
        .zip(&mut values)
        .filter(|(field, _)| field.secret.is_some())
    {
        *value = field.blind(handle.db.cipher().as_deref(), value)?;
    }
    Ok(values)
}

fn find(
    handle: Handle<'_>,
    source: &'static SourceId,
    finder: usize,
    values: &[&dyn ToValue],
    sink: &mut dyn Sink,
) -> Result<()> {
    let values = finder_values(handle, source, finder, values)?;
    if !values.iter().any(Value::is_null) {
        return quick(handle, source, Quick::Find(finder), &values, sink);
    }
    let mut select = Select::new(source);
    select.condition = equal(source.def.finders[finder], &values);
    select.order = SortKey::of_key(source);
    select.run(handle, Output::Rows(None), sink)
}

fn equal(positions: &[usize], values: &[Value<'_>]) -> Condition {
    let each = positions
        .iter()
        .zip(values)
        .map(|(&position, value)| Condition::compare(position, Comparison::Eq, value.clone()));
    each.fold(Condition::ALL, Condition::and)
}

/// A key as text, so that a row finds its place among the keys that were asked for.
fn spelling(key: &[Value<'_>]) -> Vec<String> {
    key.iter().map(|value| value.to_text().into_owned()).collect()
}

pub(super) fn get_many<S: Source>(handle: Handle<'_>, keys: Values<'_, '_>) -> Result<Vec<S>> {
    let source = S::__id();
    let values = key_values(handle, source, keys)?;
    let width = source.def.key.len();
    let mut places = HashMap::new();
    let mut distinct = Vec::new();
    for key in values.chunks(width) {
        places.entry(spelling(key)).or_insert_with(|| {
            distinct.push(key);
            distinct.len() - 1
        });
    }
    let mut rows = Vec::new();
    if !distinct.is_empty() {
        read_by_keys(handle, source, &distinct, &mut rows)?;
    }
    let mut placed: Vec<Option<S>> = std::iter::repeat_with(|| None).take(places.len()).collect();
    for row in rows {
        let mut values = Vec::new();
        crate::row::Writer::collect(&mut values, |out| S::__write(&row, out))
            .map_err(|(position, reason)| source.def.fields[position].error(ErrorKind::Decode, reason))?;
        let key =
            key_values(handle, source, &|each| source.def.key.iter().for_each(|&at| each(Ok(values[at].borrowed()))))?;
        // A key that matched only without case has no place yet, and goes to the end.
        let place = *places.entry(spelling(&key)).or_insert(placed.len());
        placed.resize_with(placed.len().max(place + 1), || None);
        placed[place] = Some(row);
    }
    Ok(placed.into_iter().flatten().collect())
}

fn read_by_keys(
    handle: Handle<'_>,
    source: &'static SourceId,
    keys: &[&[Value<'_>]],
    sink: &mut dyn Sink,
) -> Result<()> {
    let positions = source.def.key;
    // A composite key becomes a chain of ORs, which planners take less well than a list.
    let most = if positions.len() == 1 { 4096 } else { 128 };
    let read = |conn: &mut Conn, table: &Table, keys: &[&[Value<'_>]], sink: &mut dyn Sink| {
        let mut select = Select::new(source);
        select.condition = match positions {
            [only] => Condition::among(*only, keys.iter().map(|key| key[0].clone().into_owned()).collect()),
            _ => keys.iter().map(|key| equal(positions, key)).fold(Condition::NONE, Condition::or),
        };
        let sql = select.render(conn.syntax, table, Output::Rows(None))?;
        read_into(conn, table, &sql.text, &sql.params, &table.layout, sink)
    };
    handle.on_table(source, Access::Read, &mut |conn, table| {
        sink.restart();
        let widest = keys.iter().map(|key| key.iter().map(Value::wire_size).sum()).fold(1, usize::max);
        // Half of the bytes are left for the padding of the list.
        let size = most.min(conn.max_bytes() / 2 / widest).max(1);
        if keys.len() <= size {
            return read(conn, table, keys, sink);
        }
        conn.in_snapshot(|conn| keys.chunks(size).try_for_each(|keys| read(conn, table, keys, sink)))
    })
}
