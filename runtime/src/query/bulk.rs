//! Inserting any number of rows.

use std::ops::Range;
use std::sync::Arc;

use super::encoder::Encoder;
use super::{request, statements};
use crate::db::{Access, Call, Conn, Facts, Handle, Link, Names, Operation, Quick, Scope, Sink, Table};
use crate::def::{Role, SourceId};
use crate::dialect::{Load, Sql};
use crate::driver::Feed;
use crate::error::{Error, Result};
use crate::row::Writer;
use crate::value::Value;
use crate::wait::leave_runtime;

/// Fewer rows are not worth the round trips that a load begins with.
const FEWEST_LOADED: usize = 200;

/// Where the values of the rows come from.
pub(super) trait Rows: Sized {
    /// Appends the values that an `INSERT` has for one row.
    fn append<'r>(&'r self, encoder: &Encoder, values: &mut Vec<Value<'r>>, at: usize) -> Result<()>;

    /// Only the rows of an awaited call are `Send`.
    async fn load(link: &mut Link, load: &Load, cursor: &mut Cursor<'_, Self>) -> Result<usize>;
}

/// A slice of the user's structs, without their type.
pub(super) trait Structs {
    fn write<'s>(&'s self, at: usize, out: &mut Writer<'_, 's>);
}

/// Each is encoded when its turn comes, while the database stores the earlier ones.
impl Rows for &dyn Structs {
    #[inline]
    fn append<'r>(&'r self, encoder: &Encoder, values: &mut Vec<Value<'r>>, at: usize) -> Result<()> {
        encoder.append(values, &|out| self.write(at, out)).map_err(|error| in_batch(&error, at))
    }

    async fn load(link: &mut Link, load: &Load, cursor: &mut Cursor<'_, Self>) -> Result<usize> {
        link.load(load, cursor as &mut dyn Feed).await
    }
}

/// The values of all rows, which an awaited call has encoded at its start.
#[cfg(feature = "tokio")]
struct Encoded {
    values: Vec<Value<'static>>,
    width: usize,
}

#[cfg(feature = "tokio")]
impl Rows for Encoded {
    fn append<'r>(&'r self, _encoder: &Encoder, values: &mut Vec<Value<'r>>, at: usize) -> Result<()> {
        values.extend(self.values[at * self.width..][..self.width].iter().map(Value::borrowed));
        Ok(())
    }

    async fn load(link: &mut Link, load: &Load, cursor: &mut Cursor<'_, Self>) -> Result<usize> {
        link.load(load, cursor as &mut (dyn Feed + Send)).await
    }
}

pub(super) struct InsertMany<R> {
    source: &'static SourceId,
    encoder: Encoder,
    new: bool,
    count: usize,
    rows: R,
}

impl<'s> InsertMany<&'s dyn Structs> {
    pub fn new(
        handle: Handle<'_>,
        source: &'static SourceId,
        new: bool,
        count: usize,
        rows: &'s dyn Structs,
    ) -> Result<Self> {
        Ok(Self { source, encoder: Encoder::inserting(handle, source, new)?, new, count, rows })
    }

    #[cfg(feature = "tokio")]
    fn into_owned(self) -> Result<InsertMany<Encoded>> {
        let Self { source, encoder, new, count, rows } = self;
        let width = encoder.sent().count();
        let mut values = Vec::with_capacity(count * width + source.def.fields.len());
        for at in 0..count {
            rows.append(&encoder, &mut values, at)?;
        }
        Ok(InsertMany { source, encoder, new, count, rows: Encoded { values: super::read::owned(values), width } })
    }
}

request!(InsertMany<&dyn Structs>);

impl<R: Rows> Operation for InsertMany<R> {
    fn access(&self) -> Access {
        Access::Write
    }

    fn scope(&self) -> Scope {
        Scope::Table(self.source)
    }

    fn is_void(&self) -> bool {
        self.count == 0
    }

    async fn attempt(&mut self, call: &mut Call<'_>, names: &Names, _sink: &mut impl Sink) -> Result<u64> {
        let table = names.resolve(self.source);
        let is_timed = call.db.has_statement_timeout();
        let conn = call.conn()?;
        let mut cursor = Cursor {
            all: self,
            facts: table.facts(conn).await?,
            left: 0..self.count,
            values: Vec::new(),
            given_key: self.encoder.sent().position(|field| field.role == Role::Auto),
            highest_key: None,
        };
        if self.count == 1 {
            return cursor.insert(&mut conn.link, table).await.map(|()| 1);
        }
        conn.link.begin(None).await?;
        let done = cursor.store_all(conn, table, is_timed).await;
        conn.link.end(done).await.map(|()| self.count as u64)
    }
}

/// How far one attempt has got.
pub(super) struct Cursor<'c, R> {
    all: &'c InsertMany<R>,
    facts: Option<Arc<Facts>>,
    /// The rows that the present statement may take.
    left: Range<usize>,
    /// Those that are about to be sent.
    values: Vec<Value<'c>>,
    /// The place in a row of the value for an `auto` key, if the rows bring their own.
    given_key: Option<usize>,
    highest_key: Option<i64>,
}

impl<R: Rows> Feed for Cursor<'_, R> {
    fn offer(&mut self, take: &mut dyn FnMut(&[Value<'_>]) -> bool) -> bool {
        self.values.clear();
        self.left.next().is_some_and(|at| self.append(at).is_ok() && take(&self.values))
    }
}

impl<R: Rows> Cursor<'_, R> {
    #[inline]
    fn append(&mut self, at: usize) -> Result<()> {
        let start = self.values.len();
        self.all.rows.append(&self.all.encoder, &mut self.values, at)?;
        if let Some(facts) = &self.facts {
            facts.cut_fractions(self.all.encoder.sent(), &mut self.values[start..]);
        }
        if let Some(Value::Int(key)) = self.given_key.map(|key| &self.values[start + key]) {
            self.highest_key = self.highest_key.max(Some(*key));
        }
        Ok(())
    }

    async fn store_all(&mut self, conn: &mut Conn, table: &Table, is_timed: bool) -> Result<()> {
        let loaded = self.load(conn, table, is_timed).await?;
        self.left = loaded..self.all.count;
        self.insert(&mut conn.link, table).await?;
        let Some(highest) = self.highest_key else { return Ok(()) };
        let Some(key) = table.def.field_with(Role::Auto) else { return Ok(()) };
        leave_runtime().await;
        conn.syntax.catch_up_counter(conn, table.name(), &table.field(key.position), highest)
    }

    /// Sends rows by the engine's faster way, up to the first that cannot go so. Returns how many were sent.
    async fn load(&mut self, conn: &mut Conn, table: &Table, is_timed: bool) -> Result<usize> {
        let count = self.all.count;
        if count < FEWEST_LOADED {
            return Ok(0);
        }
        let syntax = conn.syntax;
        leave_runtime().await;
        let fields = table.fields().filter(|field| field.is_sent(self.all.new)).collect::<Vec<_>>();
        let Some(load) = syntax.load(conn, table.name(), &fields)? else { return Ok(0) };
        // A load is one statement, and must not outlast a timeout that an `INSERT` would keep.
        let most = if is_timed { syntax.rows_per_insert() } else { count };
        let mut sent = 0;
        while sent < count {
            let end = count.min(sent + most);
            self.left = sent..end;
            sent += R::load(&mut conn.link, &load, self).await.map_err(|error| self.all.encoder.blame(table, error))?;
            if sent < end {
                break;
            }
        }
        Ok(sent)
    }

    async fn insert(&mut self, link: &mut Link, table: &Table) -> Result<()> {
        let most_bytes = link.max_bytes();
        let most = statements::rows_per_insert(link.syntax, table, self.all.new);
        self.values = Vec::with_capacity((most.min(self.left.len()) + 1) * table.def.fields.len());
        let mut rows = 0;
        let mut bytes = 0;
        while let Some(at) = self.left.next() {
            let start = self.values.len();
            self.append(at)?;
            let size: usize = self.values[start..].iter().map(Value::wire_size).sum();
            if rows == most || rows > 0 && bytes + size > most_bytes {
                self.send(link, table, rows, start).await?;
                rows = 0;
                bytes = 0;
            }
            rows += 1;
            bytes += size;
        }
        if rows == 0 { Ok(()) } else { self.send(link, table, rows, self.values.len()).await }
    }

    /// Sends so many rows, which have the first `length` values.
    async fn send(&mut self, link: &mut Link, table: &Table, rows: usize, length: usize) -> Result<()> {
        let syntax = link.syntax;
        let new = self.all.new;
        let sql = match rows {
            1 if !new => statements::quick(syntax, table, Quick::Insert),
            _ if rows == statements::rows_per_insert(syntax, table, new) => {
                statements::quick(syntax, table, Quick::InsertMany(new))
            }
            _ => &statements::insert_many(&mut Sql::new(syntax), table, new, rows).finish(),
        };
        link.execute(sql, &self.values[..length]).await.map_err(|error| self.all.encoder.blame(table, error))?;
        self.values.drain(..length);
        Ok(())
    }
}

#[cold]
pub(super) fn in_batch(error: &Error, at: usize) -> Error {
    error.clone().reworded(format!("{} (at index {at} of the rows)", error.message()))
}
