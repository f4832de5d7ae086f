//! A query's rows, a page at a time.

use std::borrow::Cow;
use std::ops::ControlFlow;

use super::order::Place;
use super::select::{Output, Select};
use super::{AnyExecutor, Dispatch, Keyed, Out, Query, Source, cursor, perform, request};
use crate::db::{Access, Call, Conn, Decode, Names, Operation, Scope, Sink, Undecoded};
use crate::dialect::{Record, SortLimit};
use crate::error::{ErrorKind, Result};
use crate::row::{ReadRow, Reader};
use crate::value::{Kind, Value};

/// One of the numbered pages of a query, from [`Query::page`].
#[derive(Debug, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Page<R> {
    /// The rows on this page. Past the last page there are none.
    pub rows: Vec<R>,
    /// The number of rows on all pages.
    pub total: u64,
}

/// Some rows of a query and the way to the next ones, from [`Query::page_after`].
#[derive(Debug, Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct CursorPage<R> {
    /// The rows on this page.
    pub rows: Vec<R>,
    /// The cursor for the next page, unless this is the last. It needs no escaping in a URL.
    pub next: Option<String>,
}

impl<S: Source, R> Query<S, R> {
    /// The page with this number, counted from 1, and the number of all rows. Both come from one snapshot.
    ///
    /// ```
    /// # use rowsmith::prelude::*;
    /// # #[derive(Source)]
    /// # struct Note { #[source(key)] id: i64 }
    /// # let db = Db::open("sqlite::memory:")?;
    /// # db.create_table::<Note>()?;
    /// # Note::insert_many(&db, &Vec::from_iter((1..=25).map(|id| Note { id })))?;
    /// let page = Note::query().page(&db, 2, 20)?;
    /// assert_eq!((page.rows.len(), page.total), (5, 25));
    /// # Ok::<(), rowsmith::Error>(())
    /// ```
    pub fn page<'d, D: AnyExecutor>(&self, db: &'d D, number: u64, size: u64) -> Out<'d, D, Page<R>>
    where
        R: 'd,
    {
        let read = self.read.clone();
        let decoder = move || Trailing::new(read, 1, 1);
        D::Mode::perform(db.__handle(), self.select.numbered_page(number, size), decoder, |found, counted| {
            let total = if found.rows.is_empty() { counted } else { Record(found.values).get(0)? };
            Ok(Page { rows: found.rows, total })
        })
    }

    /// The rows that follow a cursor, or without one, the first rows. This is keyset paging: it is as fast on any page, and
    /// rows that come or go meanwhile do not shift the others.
    ///
    /// A cursor holds the last row's values in the order's fields, and whoever has it can read them. One that is damaged, or
    /// is from another order, is an [`ErrorKind::InvalidQuery`].
    ///
    /// ```
    /// # use rowsmith::prelude::*;
    /// # #[derive(Source)]
    /// # struct Note { #[source(key)] id: i64 }
    /// # let db = Db::open("sqlite::memory:")?;
    /// # db.create_table::<Note>()?;
    /// # Note::insert_many(&db, &Vec::from_iter((1..=25).map(|id| Note { id })))?;
    /// let newest = Note::query().order_by(Note::ID.desc());
    /// let first = newest.page_after(&db, None, 20)?;
    /// let second = newest.page_after(&db, first.next.as_deref(), 20)?;
    /// assert_eq!((second.rows.len(), second.next), (5, None));
    /// # Ok::<(), rowsmith::Error>(())
    /// ```
    pub fn page_after<'d, D: AnyExecutor>(
        &self,
        db: &'d D,
        cursor: Option<&str>,
        size: u64,
    ) -> Out<'d, D, CursorPage<R>>
    where
        S: Keyed,
        R: 'd,
    {
        let read = self.read.clone();
        let order = self.select.full_order().map(Cow::into_owned).unwrap_or_default();
        let request = self.select.page_after(cursor, size);
        let size = usize::try_from(size).unwrap_or(usize::MAX);
        let width = order.len();
        perform(
            db,
            request,
            move || Trailing::new(read, size, width),
            move |Trailing { mut rows, values, .. }| {
                let next = (rows.len() > size).then(|| cursor::encode(S::__id(), &order, values)).transpose()?;
                rows.truncate(size);
                Ok(CursorPage { rows, next })
            },
        )
    }
}

impl Select {
    fn check_page(&self, size: u64) -> Result<()> {
        let problem = if size == 0 {
            "a page has at least one row, but its size is 0"
        } else if self.is_cut() {
            "a page sets the limit and the offset itself; remove `limit` and `offset`"
        } else if self.lock.is_some() {
            "a page cannot lock its rows; use `limit` with `for_update`"
        } else {
            return Ok(());
        };
        Err(self.source.def.error(ErrorKind::InvalidQuery, problem))
    }

    fn numbered_page(&self, number: u64, size: u64) -> Result<NumberedPage> {
        self.check_page(size)?;
        let Some(before) = number.checked_sub(1) else {
            return Err(self
                .source
                .def
                .error(ErrorKind::InvalidQuery, "pages are counted from 1, but the number is 0"));
        };
        Ok(NumberedPage(Self { limit: Some(size), offset: before.saturating_mul(size), ..self.clone() }))
    }

    /// It asks for one row more, which tells whether there is another page.
    fn page_after(&self, cursor: Option<&str>, size: u64) -> Result<CursorRows> {
        self.check_page(size)?;
        let mut select = Self { limit: Some(size.saturating_add(1)), ..self.clone() };
        if let Some(cursor) = cursor {
            select.after = Some(Place::Keys(cursor::decode(self.source, &self.full_order()?, cursor)?));
        }
        Ok(CursorRows(select))
    }
}

/// Collects rows, and the values that follow the columns of one of them.
struct Trailing<R> {
    rows: Vec<R>,
    read: ReadRow<R>,
    /// That row, counted from 1.
    number: usize,
    width: usize,
    values: Vec<Value<'static>>,
}

impl<R> Trailing<R> {
    fn new(read: ReadRow<R>, number: usize, width: usize) -> Self {
        Self { rows: Vec::new(), read, number, width, values: Vec::new() }
    }
}

impl<R> Decode for Trailing<R> {
    fn restart(&mut self) {
        self.rows.clear();
    }

    fn take(&mut self, row: &mut Reader<'_>) -> Result<ControlFlow<()>> {
        self.rows.push(self.read.read(row)?);
        if self.rows.len() == self.number {
            self.values = (0..self.width).map(|_| row.read(|value| Ok(value.into_owned()))).collect::<Result<_>>()?;
        }
        Ok(ControlFlow::Continue(()))
    }
}

/// Each of its rows ends with its values in the full order. Its limit is one more than the size of the page.
struct CursorRows(Select);

impl CursorRows {
    #[cfg(feature = "tokio")]
    fn into_owned(self) -> Result<Self> {
        Ok(self)
    }

    /// The next page is chosen by the whole values of this one's last row. So the sort must have looked at all of those, or
    /// rows that start alike could fall between the pages.
    async fn read_sorted(&self, conn: &mut Conn, names: &Names, limit: SortLimit, width: usize) -> Result<Undecoded> {
        let mut rows = Undecoded::default();
        self.0.read(conn, names, Output::RowsAndPlace, &mut rows).await?;
        let mut sorted = limit.usual;
        while let Some(longest) = self.longest_in_place(&rows, width).filter(|longest| *longest >= sorted) {
            if longest >= limit.highest {
                let problem = format!("this engine cannot page by a value of {} bytes or more", limit.highest);
                return Err(self.0.source.def.error(ErrorKind::InvalidQuery, problem));
            }
            sorted = limit.highest.min(2 * longest);
            rows.restart();
            conn.link.command(&(limit.set)(Some(sorted))).await?;
            let done = self.0.read(conn, names, Output::RowsAndPlace, &mut rows).await;
            let set_back = conn.link.command(&(limit.set)(None)).await;
            done.and(set_back)?;
        }
        Ok(rows)
    }

    /// The length of the longest value that the next cursor has, if there is one.
    fn longest_in_place(&self, rows: &Undecoded, width: usize) -> Option<usize> {
        let is_full = Some((rows.0.len() / width) as u64) == self.0.limit;
        let last = rows.0.rchunks(width).nth(1).filter(|_| is_full)?;
        let length = |value: &Value<'_>| match value {
            Value::Text(text) => text.len(),
            Value::Bytes(bytes) => bytes.len(),
            _ => 0,
        };
        last[self.0.columns().len()..].iter().map(length).max()
    }
}

request!(CursorRows);

impl Operation for CursorRows {
    fn access(&self) -> Access {
        Access::Read
    }

    fn scope(&self) -> Scope {
        Scope::Table(self.0.source)
    }

    async fn attempt(&mut self, call: &mut Call<'_>, names: &Names, sink: &mut impl Sink) -> Result<u64> {
        let conn = call.conn()?;
        let order = self.0.full_order()?;
        let may_be_long = order.iter().any(|key| matches!(key.field(self.0.source).kind, Kind::Text | Kind::Bytes));
        let Some(limit) = conn.syntax.sort_limit().filter(|_| may_be_long) else {
            return self.0.read(conn, names, Output::RowsAndPlace, sink).await.map(|_| 0);
        };
        let layout = self.0.layout(Output::RowsAndPlace);
        let width = layout.len() + order.len();
        let mut rows = self.read_sorted(conn, names, limit, width).await?;
        for row in rows.0.chunks_mut(width) {
            sink.put(row, &layout, names.resolve(self.0.source).cipher())?;
        }
        Ok(0)
    }
}

/// Each of its rows ends with the total. Where there are none, it gives the total in place of the number of rows written.
///
/// Only one statement is sure to read one snapshot, since the caller's transaction may see each commit.
struct NumberedPage(Select);

impl NumberedPage {
    #[cfg(feature = "tokio")]
    fn into_owned(self) -> Result<Self> {
        Ok(self)
    }

    async fn count(&self, conn: &mut Conn, names: &Names) -> Result<u64> {
        let mut total = Undecoded::default();
        self.0.uncut().read(conn, names, Output::Count, &mut total).await?;
        Record(total.0).get(0)
    }
}

request!(NumberedPage);

impl Operation for NumberedPage {
    fn access(&self) -> Access {
        Access::Read
    }

    fn scope(&self) -> Scope {
        Scope::Table(self.0.source)
    }

    async fn attempt(&mut self, call: &mut Call<'_>, names: &Names, sink: &mut impl Sink) -> Result<u64> {
        const ATTEMPTS: usize = 20;
        let conn = call.conn()?;
        for _ in 0..ATTEMPTS {
            if self.0.read(conn, names, Output::RowsAndTotal, sink).await? > 0 || self.0.offset == 0 {
                return Ok(0);
            }
            let total = self.count(conn, names).await?;
            // Otherwise the page has got rows meanwhile.
            if total <= self.0.offset {
                return Ok(total);
            }
        }
        Err(self.0.source.def.error(ErrorKind::Conflict, "the rows of this page keep coming and going; try again"))
    }
}
