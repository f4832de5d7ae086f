//! The query builder.

use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use super::condition::Condition;
use super::decoders::{Collect, First};
use super::order::Place;
use super::select::{Output, Select, SelectRows};
use super::stream::StreamRows;
use super::{
    AnyExecutor, Field, Filter, Keyed, Mode, Order, Ordered, Out, Outputs, Selection, Source, open_stream, perform,
};
use crate::db::RowChannel;
use crate::def::FieldDef;
use crate::dialect::Locking;
use crate::error::{ErrorKind, Result};
use crate::row::{ReadRow, Writer};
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
    pub(super) source: PhantomData<fn() -> S>,
}

impl<S: Source> Query<S> {
    /// The statement for its rows.
    #[cfg(feature = "csv")]
    pub(crate) fn render(
        &self,
        handle: crate::db::Handle<'_>,
        conn: &mut crate::db::Conn,
    ) -> Result<crate::dialect::Sql<'static>> {
        self.select.check_lock(handle)?;
        let names = handle.names();
        crate::wait::block_on(self.select.prepare(conn, &names))?;
        self.select.render(conn.syntax, &names, Output::Rows(None))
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
        self.select.order.push(order.key);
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
        self.select.after = Some(Place::Row(values.into_iter().map(Value::into_owned).collect()));
        self
    }

    /// Gives equal rows once.
    pub fn distinct(mut self) -> Self {
        self.select.distinct = true;
        self
    }

    /// Locks the rows against other writers until the transaction ends. It must be run in one.
    pub fn for_update(mut self) -> Self {
        self.select.lock.get_or_insert(Locking::Wait);
        self
    }

    /// As [`for_update`](Self::for_update), and leaves out the rows that another transaction has locked. So several workers
    /// can each take another row of a queue. On SQLite, transactions take turns, and no row is ever left out.
    pub fn skip_locked(mut self) -> Self {
        self.select.lock = Some(Locking::Skip);
        self
    }

    /// As [`for_update`](Self::for_update), but does not wait for a row that another transaction has locked. That is an
    /// [`ErrorKind::Timeout`] at once, which ends the transaction.
    pub fn no_wait(mut self) -> Self {
        self.select.lock = Some(Locking::Fail);
        self
    }

    /// Reads one field, or a tuple of fields, in place of the whole struct.
    pub fn select<F: Selection<S>>(mut self, fields: F) -> Query<S, F::Row> {
        self.select.selected = Some(fields.__positions());
        Query { select: self.select, read: ReadRow::of(move |row| fields.__read(row)), source: PhantomData }
    }

    fn request(&self, db: &impl AnyExecutor, output: Output) -> Result<SelectRows<'_>> {
        self.select.check_lock(db.__handle()).map(|()| SelectRows::new(Cow::Borrowed(&self.select), output))
    }

    fn rows<'d, D: AnyExecutor, T>(
        &self,
        db: &'d D,
        most: Option<u64>,
        finish: impl FnOnce(Vec<R>) -> Result<T> + Send + 'd,
    ) -> Out<'d, D, T>
    where
        R: 'd,
    {
        let read = self.read.clone();
        let decoder = move || Collect::new(None, move |row| read.read(row));
        perform(db, self.request(db, Output::Rows(most)), decoder, |collected| finish(collected.rows))
    }

    /// All rows.
    pub fn all<'d, D: AnyExecutor>(&self, db: &'d D) -> Out<'d, D, Vec<R>>
    where
        R: 'd,
    {
        self.rows(db, None, Ok)
    }

    /// The first row, if there is any.
    pub fn first<'d, D: AnyExecutor>(&self, db: &'d D) -> Out<'d, D, Option<R>>
    where
        R: 'd,
    {
        self.rows(db, Some(1), |mut rows| Ok(rows.pop()))
    }

    /// The only row. None is an [`ErrorKind::NotFound`], and several are an [`ErrorKind::TooManyRows`].
    pub fn one<'d, D: AnyExecutor>(&self, db: &'d D) -> Out<'d, D, R>
    where
        R: 'd,
    {
        self.rows(db, Some(2), |rows| only(rows).map_err(|error| error.about(S::__id().def.source, &[])))
    }

    /// The rows one at a time, in constant memory: a [`Stream`](super::Stream), or where it is awaited, an `AsyncStream`.
    pub fn stream<'d, D: AnyExecutor>(&self, db: &'d D) -> Out<'d, D, <D::Mode as Outputs>::Stream<'d, R>>
    where
        R: 'd,
    {
        let channel = Arc::new(RowChannel::default());
        let request = self.select.check_lock(db.__handle()).map(|()| StreamRows::new(&self.select, &channel));
        open_stream(db, request, channel, self.read.clone())
    }

    /// As [`stream`](Self::stream) on [`db.asynchronous()`](crate::Db::asynchronous), but read by a thread.
    #[cfg(feature = "tokio")]
    pub async fn stream_async(&self, db: &crate::Db) -> Result<super::AsyncStream<R>>
    where
        R: 'static,
    {
        let query = self.clone();
        db.run(move |db| query.stream(db).map(super::AsyncStream::new)).await
    }

    /// The number of rows that [`all`](Self::all) would give.
    pub fn count<'d, D: AnyExecutor>(&self, db: &'d D) -> Out<'d, D, u64> {
        perform(db, self.request(db, Output::Count), || None, |count| Ok(count.unwrap_or(0)))
    }

    /// Whether there is any row.
    pub fn exists<'d, D: AnyExecutor>(&self, db: &'d D) -> Out<'d, D, bool> {
        perform(
            db,
            self.request(db, Output::Exists),
            || First { row: None, read: |_| Ok(()) },
            |first| Ok(first.row.is_some()),
        )
    }

    /// The sum of a field, which is zero over no values. It is exact for integers and decimals.
    pub fn sum<'d, T: Column<Base: Number>, M: Mode>(
        &self,
        db: &'d impl AnyExecutor<Mode = M>,
        field: Field<S, T, impl Ordered>,
    ) -> M::Out<'d, <T::Base as Number>::Sum> {
        let def = field.def();
        perform(db, self.request(db, Output::Sum(def.position)), sum_and_count, move |first| {
            let sum = first.row.map(|(sum, _)| sum).filter(|sum| !sum.is_null());
            decoded(def, Column::from_value(sum.unwrap_or_else(|| def.with_scale(Value::Int(0)))))
        })
    }

    /// The average of a field's values, if it has any.
    pub fn avg<'d, T: Column<Base: Number>, M: Mode>(
        &self,
        db: &'d impl AnyExecutor<Mode = M>,
        field: Field<S, T, impl Ordered>,
    ) -> M::Out<'d, Option<<T::Base as Number>::Average>> {
        let def = field.def();
        perform(db, self.request(db, Output::Sum(def.position)), sum_and_count, move |first| match first.row {
            Some((sum, count @ 1..)) => decoded(def, <T::Base as Number>::average(sum, count)).map(Some),
            _ => Ok(None),
        })
    }

    /// The smallest of a field's values, if it has any.
    pub fn min<'d, T: Column, M: Mode>(
        &self,
        db: &'d impl AnyExecutor<Mode = M>,
        field: Field<S, T, impl Ordered>,
    ) -> M::Out<'d, Option<T::NotNull>> {
        self.extreme(db, Output::Min(field.position()))
    }

    /// The largest of a field's values, if it has any.
    pub fn max<'d, T: Column, M: Mode>(
        &self,
        db: &'d impl AnyExecutor<Mode = M>,
        field: Field<S, T, impl Ordered>,
    ) -> M::Out<'d, Option<T::NotNull>> {
        self.extreme(db, Output::Max(field.position()))
    }

    fn extreme<'d, D: AnyExecutor, T: Column>(&self, db: &'d D, output: Output) -> Out<'d, D, Option<T>> {
        let decoder = || First { row: None, read: |row| row.optional_column() };
        perform(db, self.request(db, output), decoder, |first| Ok(first.row.flatten()))
    }

    /// The SQL that [`all`](Self::all) would send to this database, with placeholders for the values.
    pub fn to_sql(&self, db: &impl AnyExecutor) -> Result<String> {
        let handle = db.__handle();
        Ok(self.select.render(handle.db.syntax(), &handle.names(), Output::Rows(None))?.text)
    }
}

fn sum_and_count() -> First<(Value<'static>, u64)> {
    First { row: None, read: |row| Ok((row.read(|value| Ok(value.into_owned()))?, row.read(u64::from_value)?)) }
}

fn decoded<V>(field: &FieldDef<'_>, value: Result<V, ValueError>) -> Result<V> {
    value.map_err(|reason| field.error(ErrorKind::Decode, format!("the sum cannot be read: {reason}")))
}

pub(crate) fn only<T>(rows: impl IntoIterator<Item = T>) -> Result<T> {
    let mut rows = rows.into_iter();
    let (kind, problem) = match rows.next() {
        Some(row) if rows.next().is_none() => return Ok(row),
        Some(_) => (ErrorKind::TooManyRows, "more than one row matches; narrow the query, or use `first`"),
        None => (ErrorKind::NotFound, "no row matches; use `first` where that is no error"),
    };
    Err(crate::Error::new(kind, problem))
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
