//! The quick functions that read.

use std::borrow::Cow;
use std::collections::HashMap;

use super::condition::{Comparison, Condition};
use super::order::SortKey;
use super::select::{Output, Select, SelectRows};
use super::{AnyExecutor, Out, Request, Source, perform, request, statements};
use crate::db::{Access, Call, Decode, Handle, Layout, Names, Operation, Quick, Scope, Sink, Statement};
use crate::def::{SourceId, TableDef};
use crate::dialect::Dialect;
use crate::error::{ErrorKind, Result};
use crate::value::{ToValue, Value, ValueError};

/// Gives each of its values to a callback.
pub(super) type Values<'a, 'v> = &'a dyn Fn(&mut dyn FnMut(Result<Value<'v>, ValueError>));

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

pub(super) fn key_values<'v>(dialect: Dialect, source: &SourceId, key: Values<'_, 'v>) -> Result<Vec<Value<'v>>> {
    operands(dialect, &source.def, source.def.key, key)
}

#[cfg(feature = "tokio")]
pub(super) fn owned(values: Vec<Value<'_>>) -> Vec<Value<'static>> {
    values.into_iter().map(Value::into_owned).collect()
}

/// One is the usual number, and needs no allocation.
enum Params<'v> {
    One(Value<'v>),
    Any(Vec<Value<'v>>),
}

/// A read whose text is kept.
pub(super) struct Lookup<'v> {
    source: &'static SourceId,
    which: Quick,
    params: Params<'v>,
}

impl<'v> Lookup<'v> {
    pub fn of_all(source: &'static SourceId, which: Quick) -> Result<Self> {
        Ok(Self { source, which, params: Params::Any(Vec::new()) })
    }

    pub fn by_key(handle: Handle<'_>, source: &'static SourceId, which: Quick, key: Values<'_, 'v>) -> Result<Self> {
        let dialect = handle.db.dialect();
        let [position] = source.def.key else {
            return Ok(Self { source, which, params: Params::Any(key_values(dialect, source, key)?) });
        };
        let field = &source.def.fields[*position];
        let mut given = Ok(Value::Null);
        key(&mut |value| given = value);
        if let Ok(number @ Value::Int(_)) = given {
            return Ok(Self { source, which, params: Params::One(number) });
        }
        let mut value = field.operand(given)?;
        dialect.adapt(field, &mut value);
        Ok(Self { source, which, params: Params::One(value) })
    }

    fn by_finder(
        handle: Handle<'_>,
        source: &'static SourceId,
        finder: usize,
        given: &[&'v dyn ToValue],
    ) -> Result<Self> {
        let values = finder_values(handle, source, finder, given)?;
        Ok(Self { source, which: Quick::Find(finder), params: Params::Any(values) })
    }

    fn values(&self) -> &[Value<'v>] {
        match &self.params {
            Params::One(value) => std::slice::from_ref(value),
            Params::Any(values) => values,
        }
    }

    #[cfg(feature = "tokio")]
    fn into_owned(self) -> Lookup<'static> {
        let params = match self.params {
            Params::One(value) => Params::One(value.into_owned()),
            Params::Any(values) => Params::Any(owned(values)),
        };
        Lookup { source: self.source, which: self.which, params }
    }
}

impl Operation for Lookup<'_> {
    fn access(&self) -> Access {
        Access::Read
    }

    fn scope(&self) -> Scope {
        Scope::Table(self.source)
    }

    #[inline]
    async fn attempt(&mut self, call: &mut Call<'_>, names: &Names, sink: &mut impl Sink) -> Result<u64> {
        let table = names.resolve(self.source);
        let link = &mut call.conn()?.link;
        let layout = if matches!(self.which, Quick::Exists | Quick::Count) { &[][..] } else { &table.layout };
        let statement = Statement::own(statements::quick(link.syntax, table, self.which), self.values());
        sink.read(link, statement, Layout::Known(layout), table.cipher()).await.map(|_| 0)
    }
}

impl Request for Lookup<'_> {
    fn block(&mut self, handle: Handle<'_>, decoder: &mut dyn Decode) -> Result<u64> {
        handle.perform(self, decoder)
    }

    #[cfg(feature = "tokio")]
    fn start(self, handle: Handle<'_>) -> Result<crate::wait::Task<crate::db::Answer>> {
        use crate::wait::Task;
        Ok(match (self.which, &self.params) {
            (Quick::Get, &Params::One(Value::Int(key))) if !handle.is_transaction() => {
                Task::new(super::together::get(handle.db.clone(), self.source, key, self.into_owned()))
            }
            _ => Task::new(handle.owned().perform(self.into_owned())),
        })
    }
}

/// The body of a `get_by_` function. NULL is never unique, so `None` finds nothing.
pub fn get_by<'d, S: Source, D: AnyExecutor>(
    db: &'d D,
    finder: usize,
    values: &[&dyn ToValue],
) -> Out<'d, D, Option<S>> {
    perform(db, Lookup::by_finder(db.__handle(), S::__id(), finder, values), || None, Ok)
}

/// The body of a `get_by_` function for a blind index that is not unique.
pub fn get_only_by<'d, S: Source, D: AnyExecutor>(
    db: &'d D,
    finder: usize,
    values: &[&dyn ToValue],
) -> Out<'d, D, Option<S>> {
    perform(db, Lookup::by_finder(db.__handle(), S::__id(), finder, values), Vec::new, |mut rows: Vec<S>| {
        if rows.len() > 1 {
            let problem = "more than one row has this value; use the `find_by_` function, or make the field `unique`";
            return Err(S::__id().def.error(ErrorKind::TooManyRows, problem));
        }
        Ok(rows.pop())
    })
}

/// The body of a `find_by_` function.
pub fn find_by<'d, S: Source, D: AnyExecutor>(db: &'d D, finder: usize, values: &[&dyn ToValue]) -> Out<'d, D, Vec<S>> {
    let source = S::__id();
    match Lookup::by_finder(db.__handle(), source, finder, values) {
        Ok(lookup) if lookup.values().iter().any(Value::is_null) => {
            perform(db, Ok(finding_null(source, finder, lookup.values())), Vec::new, Ok)
        }
        lookup => perform(db, lookup, Vec::new, Ok),
    }
}

/// The finder's own statement compares with `=`, which no NULL meets.
fn finding_null(source: &'static SourceId, finder: usize, values: &[Value<'_>]) -> SelectRows<'static> {
    let mut select = Select::new(source);
    select.condition = equal(source.def.finders[finder], values);
    select.order = SortKey::of_key(source);
    SelectRows::new(Cow::Owned(select), Output::Rows(None))
}

fn finder_values<'v>(
    handle: Handle<'_>,
    source: &SourceId,
    finder: usize,
    values: &[&'v dyn ToValue],
) -> Result<Vec<Value<'v>>> {
    let given: Values<'_, 'v> = &|each| values.iter().for_each(|value| each(ToValue::to_value(*value)));
    let positions = source.def.finders[finder];
    let mut values = operands(handle.db.dialect(), &source.def, positions, given)?;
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

pub(super) fn equal(positions: &[usize], values: &[Value<'_>]) -> Condition {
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

/// The rows with any of some keys, in no order.
pub(super) struct ByKeys<'v> {
    pub source: &'static SourceId,
    /// The values of one key after another.
    pub values: Vec<Value<'v>>,
}

/// The place of each key among those that were asked for.
type Places = HashMap<Vec<String>, usize>;

impl<'v> ByKeys<'v> {
    fn distinct(
        dialect: Dialect,
        source: &'static SourceId,
        keys: Values<'_, 'v>,
        places: &mut Places,
    ) -> Result<Self> {
        let mut values = Vec::new();
        for key in key_values(dialect, source, keys)?.chunks(source.def.key.len()) {
            let place = places.len();
            if *places.entry(spelling(key)).or_insert(place) == place {
                values.extend_from_slice(key);
            }
        }
        Ok(Self { source, values })
    }

    #[cfg(feature = "tokio")]
    fn into_owned(self) -> Result<ByKeys<'static>> {
        Ok(ByKeys { source: self.source, values: owned(self.values) })
    }

    fn select(&self, keys: &[Value<'_>]) -> Select {
        let mut select = Select::new(self.source);
        select.condition = match self.source.def.key {
            [only] => Condition::among(*only, keys.iter().map(|key| key.clone().into_owned()).collect()),
            positions => {
                keys.chunks(positions.len()).map(|key| equal(positions, key)).fold(Condition::NONE, Condition::or)
            }
        };
        select
    }
}

request!(ByKeys<'_>);

impl Operation for ByKeys<'_> {
    fn access(&self) -> Access {
        Access::Read
    }

    fn scope(&self) -> Scope {
        Scope::Table(self.source)
    }

    fn is_void(&self) -> bool {
        self.values.is_empty()
    }

    async fn attempt(&mut self, call: &mut Call<'_>, names: &Names, sink: &mut impl Sink) -> Result<u64> {
        let table = names.resolve(self.source);
        let link = &mut call.conn()?.link;
        let width = self.source.def.key.len();
        // A composite key becomes a chain of ORs, which planners take less well than a list.
        let most = if width == 1 { 4096 } else { 128 };
        let widest = self.values.chunks(width).map(|key| key.iter().map(Value::wire_size).sum()).fold(1, usize::max);
        // Half of the bytes are left for the padding of the list.
        let size = width * most.min(link.max_bytes() / 2 / widest).max(1);
        let has_begun = self.values.len() > size && link.begin_snapshot().await?;
        let read = async {
            for keys in self.values.chunks(size) {
                let sql = self.select(keys).render(link.syntax, names, Output::Rows(None))?;
                let statement = Statement::own(&sql.text, &sql.params);
                sink.read(link, statement, Layout::Known(&table.layout), table.cipher()).await?;
            }
            Ok(0)
        };
        let done = read.await;
        link.end_if(has_begun, done).await
    }
}

pub(super) fn get_many<'d, S: Source, D: AnyExecutor>(db: &'d D, keys: Values<'_, '_>) -> Out<'d, D, Vec<S>> {
    let dialect = db.__handle().db.dialect();
    let mut places = Places::new();
    let request = ByKeys::distinct(dialect, S::__id(), keys, &mut places);
    perform(db, request, Vec::new, move |rows| in_order(dialect, rows, places))
}

fn in_order<S: Source>(dialect: Dialect, rows: Vec<S>, mut places: Places) -> Result<Vec<S>> {
    let source = S::__id();
    let mut placed: Vec<Option<S>> = std::iter::repeat_with(|| None).take(places.len()).collect();
    for row in rows {
        let mut values = Vec::new();
        crate::row::Writer::collect(&mut values, |out| S::__write(&row, out))
            .map_err(|(position, reason)| source.def.fields[position].error(ErrorKind::Decode, reason))?;
        let key =
            key_values(dialect, source, &|each| source.def.key.iter().for_each(|&at| each(Ok(values[at].borrowed()))))?;
        // A key that matched only without case has no place yet, and goes to the end.
        let place = *places.entry(spelling(&key)).or_insert(placed.len());
        placed.resize_with(placed.len().max(place + 1), || None);
        placed[place] = Some(row);
    }
    Ok(placed.into_iter().flatten().collect())
}
