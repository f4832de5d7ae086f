//! The query builder.

use std::fmt;
use std::marker::PhantomData;
use std::ops::ControlFlow;

use super::condition::Condition;
use super::read::Sink;
use super::select::{Output, Select, SortKey};
use super::{Executor, Field, Filter, Keyed, Order, Ordered, Selection, Source, Stream};
use crate::error::{ErrorKind, Result};
use crate::row::{ReadRow, Reader, Writer};
use crate::value::{Column, Number, Value, ValueError};

/// A query over the source `S`, whose rows are read as `R`. It can be stored, returned, and run many times.
///
/// Where rows are ordered, limited or skipped, ties are settled by the key. Otherwise the order is the engine's.
///
/// ```
/// # use rowsmith::prelude::*;
/// # #[derive(Source)]
/// # struct User { #[source(key)] name: String, age: u8 }
/// # let db = Db::open("sqlite::memory:")?;
/// # db.create_table::<User>()?;
/// # User::insert(&db, &User { name: "Ada".into(), age: 36 })?;
/// let adults = User::query().filter(User::AGE.ge(18));
/// assert_eq!(adults.count(&db)?, 1);
/// assert_eq!(adults.order_by(User::AGE.desc()).limit(10).select(User::NAME).all(&db)?, ["Ada"]);
/// # Ok::<(), rowsmith::Error>(())
/// ```
#[must_use = "a query does nothing until it is run"]
pub struct Query<S, R = S> {
    pub(super) select: Select,
    pub(super) read: ReadRow<R>,
    source: PhantomData<fn() -> S>,
}

impl<S: Source> Query<S> {
    /// The statement for its rows.
    #[cfg(feature = "csv")]
    pub(crate) fn render(
        &self,
        handle: crate::db::Handle<'_>,
        table: &crate::db::Table,
    ) -> Result<crate::dialect::Sql<'static>> {
        self.select.check_lock(handle).and_then(|()| self.select.render(handle.db.syntax(), table, Output::Rows(None)))
    }

    pub(super) fn new() -> Self {
        Self { select: Select::new(S::__id()), read: ReadRow::Whole(S::__read), source: PhantomData }
    }
}

impl<S: Source, R> Query<S, R> {
    /// Keeps the rows that `filter` matches, and that all earlier filters match.
    pub fn filter(mut self, filter: Filter<S>) -> Self {
        self.select.narrow(filter.condition);
        self
    }

    /// As [`filter`](Self::filter) for each of any number, such as an `Option` of one.
    pub fn filters(self, filters: impl IntoIterator<Item = Filter<S>>) -> Self {
        filters.into_iter().fold(self, Self::filter)
    }

    /// Orders by a field. Later calls order the rows that are equal in the earlier ones.
    pub fn order_by(mut self, order: Order<S>) -> Self {
        self.select.order.push(SortKey { position: order.field.position(), descending: order.descending });
        self
    }

    /// Gives at most this many rows.
    pub fn limit(mut self, rows: u64) -> Self {
        self.select.limit = Some(rows);
        self
    }

    /// Skips this many rows. For deep pages, [`after`](Self::after) is faster.
    pub fn offset(mut self, rows: u64) -> Self {
        self.select.offset = rows;
        self
    }

    /// Keeps the rows that come after `row` in this query's order: keyset paging. Pass the last row of the
    /// previous page. It need not exist any more.
    pub fn after(mut self, row: &S) -> Self
    where
        S: Keyed,
    {
        let mut values = Vec::new();
        if let Err((position, reason)) = Writer::collect(&mut values, |out| row.__write(out)) {
            self.select.condition =
                Condition::Invalid(S::__id().def.fields[position].error(ErrorKind::InvalidValue, reason));
        }
        self.select.after = Some(values.into_iter().map(Value::into_owned).collect());
        self
    }

    /// Gives equal rows once.
    pub fn distinct(mut self) -> Self {
        self.select.distinct = true;
        self
    }

    /// Locks the rows against other writers until the transaction ends. It must be run in one.
    pub fn for_update(mut self) -> Self {
        self.select.for_update = true;
        self
    }

    /// Reads one field, or a tuple of fields, in place of the whole struct.
    pub fn select<F: Selection<S>>(mut self, fields: F) -> Query<S, F::Row> {
        self.select.selected = Some(fields.__positions());
        Query { select: self.select, read: ReadRow::of(move |row| fields.__read(row)), source: PhantomData }
    }

    fn collect<T>(
        &self,
        db: &impl Executor,
        output: Output,
        read: impl Fn(&mut Reader<'_>) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut sink = Collect { rows: Vec::new(), read };
        self.select.run(db.__handle(), output, &mut sink)?;
        Ok(sink.rows)
    }

    /// All rows.
    pub fn all(&self, db: &impl Executor) -> Result<Vec<R>> {
        self.collect(db, Output::Rows(None), |row| self.read.read(row))
    }

    /// The first row, if there is any.
    pub fn first(&self, db: &impl Executor) -> Result<Option<R>> {
        Ok(self.collect(db, Output::Rows(Some(1)), |row| self.read.read(row))?.pop())
    }

    /// The only row. None is an [`ErrorKind::NotFound`], and several are an [`ErrorKind::TooManyRows`].
    pub fn one(&self, db: &impl Executor) -> Result<R> {
        only(self.collect(db, Output::Rows(Some(2)), |row| self.read.read(row))?)
            .map_err(|error| error.about(S::__id().def.source, &[]))
    }

    /// The rows one at a time, in constant memory. See [`Stream`].
    pub fn stream<'d>(&self, db: &'d impl Executor) -> Result<Stream<'d, R>> {
        Stream::start(db.__handle(), &self.select, self.read.clone())
    }

    /// As [`stream`](Self::stream), without blocking.
    #[cfg(feature = "tokio")]
    pub async fn stream_async(&self, db: &crate::Db) -> Result<super::AsyncStream<R>>
    where
        R: 'static,
    {
        let query = self.clone();
        db.run(move |db| query.stream(db).map(super::AsyncStream::new)).await
    }

    /// The number of rows that [`all`](Self::all) would give.
    pub fn count(&self, db: &impl Executor) -> Result<u64> {
        let mut count = None;
        self.select.run(db.__handle(), Output::Count, &mut count).map(|()| count.unwrap_or(0))
    }

    /// Whether there is any row.
    pub fn exists(&self, db: &impl Executor) -> Result<bool> {
        Ok(!self.collect(db, Output::Exists, |_| Ok(()))?.is_empty())
    }

    /// The sum of a field, which is zero over no values. It is exact for integers and decimals.
    pub fn sum<T: Column<Base: Number>, C: Ordered>(
        &self,
        db: &impl Executor,
        field: Field<S, T, C>,
    ) -> Result<<T::Base as Number>::Sum> {
        let sum = self.sum_and_count(db, field.position())?.0;
        decoded(field, Column::from_value(if sum.is_null() { field.def().with_scale(Value::Int(0)) } else { sum }))
    }

    /// The average of a field's values, if it has any.
    pub fn avg<T: Column<Base: Number>, C: Ordered>(
        &self,
        db: &impl Executor,
        field: Field<S, T, C>,
    ) -> Result<Option<<T::Base as Number>::Average>> {
        let (sum, count) = self.sum_and_count(db, field.position())?;
        (count > 0).then(|| decoded(field, <T::Base as Number>::average(sum, count))).transpose()
    }

    fn sum_and_count(&self, db: &impl Executor, position: usize) -> Result<(Value<'static>, u64)> {
        let read = |row: &mut Reader<'_>| Ok((row.read(|value| Ok(value.into_owned()))?, row.read(u64::from_value)?));
        only(self.collect(db, Output::Sum(position), read)?)
    }

    /// The smallest of a field's values, if it has any.
    pub fn min<T: Column, C: Ordered>(&self, db: &impl Executor, field: Field<S, T, C>) -> Result<Option<T::NotNull>> {
        only(self.collect(db, Output::Min(field.position()), |row| row.optional_column())?)
    }

    /// The largest of a field's values, if it has any.
    pub fn max<T: Column, C: Ordered>(&self, db: &impl Executor, field: Field<S, T, C>) -> Result<Option<T::NotNull>> {
        only(self.collect(db, Output::Max(field.position()), |row| row.optional_column())?)
    }

    /// The SQL that [`all`](Self::all) would send to this database, with placeholders for the values.
    pub fn to_sql(&self, db: &impl Executor) -> Result<String> {
        let handle = db.__handle();
        Ok(self.select.render(handle.db.syntax(), handle.names().table(self.select.source)?, Output::Rows(None))?.text)
    }
}

fn decoded<S: Source, T, C, V>(field: Field<S, T, C>, value: Result<V, ValueError>) -> Result<V> {
    value.map_err(|reason| field.def().error(ErrorKind::Decode, format!("the sum cannot be read: {reason}")))
}

pub(crate) fn only<T>(mut rows: Vec<T>) -> Result<T> {
    let (kind, problem) = match rows.pop() {
        Some(row) if rows.is_empty() => return Ok(row),
        Some(_) => (ErrorKind::TooManyRows, "more than one row matches; narrow the query, or use `first`"),
        None => (ErrorKind::NotFound, "no row matches; use `first` where that is no error"),
    };
    Err(crate::Error::new(kind, problem))
}

struct Collect<T, F> {
    rows: Vec<T>,
    read: F,
}

impl<T, F: Fn(&mut Reader<'_>) -> Result<T>> Sink for Collect<T, F> {
    fn restart(&mut self) {
        self.rows.clear();
    }

    fn take(&mut self, row: &mut Reader<'_>) -> Result<ControlFlow<()>> {
        self.rows.push((self.read)(row)?);
        Ok(ControlFlow::Continue(()))
    }
}

impl<S, R> Clone for Query<S, R> {
    fn clone(&self) -> Self {
        Self { select: self.select.clone(), read: self.read.clone(), source: PhantomData }
    }
}

// The values may be secrets.
impl<S, R> fmt::Debug for Query<S, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Query<{}>", self.select.source.def.source)
    }
}
