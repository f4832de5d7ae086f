//! What `sql!` gives its user.

use std::fmt;
use std::sync::Arc;

use super::bind::Bound;
use super::operation::{Checked, Wanted};
use super::render::{Step, render};
use crate::db::{Handle, RowChannel};
use crate::def::{FieldDef, FieldSpec};
#[cfg(doc)]
use crate::error::ErrorKind;
use crate::error::Result;
use crate::query::{AnyExecutor, Collect, Out, Outputs, only, open_stream, perform, perform_write};
use crate::row::{ReadRow, Reader};
use crate::value::{ColumnType, Kind};

/// Stands for a decimal that no field has. It is read without zeros at its end, of which engines keep more or fewer.
pub(super) static COMPUTED_DECIMAL: FieldDef<'static> =
    FieldSpec { source: "sql!", name: "(decimal)", scale: Some(0), ..FieldSpec::PLAIN }
        .resolve(&ColumnType::of(Kind::Decimal));

impl Bound {
    fn to_sql(&self, handle: Handle<'_>) -> Result<String> {
        let statement = &self.site.statement;
        let syntax = handle.db.syntax();
        let shapes: Vec<_> = self.shapes().collect();
        let mut texts = Vec::new();
        for step in super::steps::usual_steps(statement, syntax).unwrap_or(vec![Step::Whole(None)]) {
            texts.push(render(statement, syntax, &handle.names(), &shapes, step)?.text);
        }
        texts.retain(|text| !text.is_empty());
        Ok(texts.join(";\n"))
    }
}

pub fn query<R>(bound: Bound, read: impl Fn(&mut Reader<'_>) -> Result<R> + Send + Sync + 'static) -> SqlQuery<R> {
    SqlQuery { bound, read: ReadRow::of(read) }
}

pub fn write(bound: Bound) -> SqlWrite {
    SqlWrite(bound)
}

/// A query that [`sql!`](crate::sql) has checked, with its parameters. Its rows are `R`.
///
/// A write with `RETURNING` is one too. It writes all its rows, however many are asked for, and also where [`one`](Self::one)
/// fails for their number. It is never repeated or sent to a replica, and its stream holds all rows at once.
#[must_use = "a query does nothing until it is run"]
pub struct SqlQuery<R> {
    bound: Bound,
    read: ReadRow<R>,
}

impl<R> SqlQuery<R> {
    fn rows<'d, D: AnyExecutor, T>(
        &self,
        db: &'d D,
        most: Option<u8>,
        finish: impl FnOnce(Vec<R>) -> Result<T> + Send + 'd,
    ) -> Out<'d, D, T>
    where
        R: 'd,
    {
        // A write is read to its end.
        let most = most.filter(|_| !self.bound.writes());
        let read = self.read.clone();
        let decoder = move || Collect::new(most, move |row| read.read(row));
        perform(db, Checked::new(db.__handle(), &self.bound, Wanted::Rows(most)), decoder, |collected| {
            finish(collected.rows)
        })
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
        self.rows(db, Some(1), |rows| Ok(rows.into_iter().next()))
    }

    /// The only row. None is an [`ErrorKind::NotFound`], and several are an [`ErrorKind::TooManyRows`].
    pub fn one<'d, D: AnyExecutor>(&self, db: &'d D) -> Out<'d, D, R>
    where
        R: 'd,
    {
        self.rows(db, Some(2), only)
    }

    /// The rows one at a time, in constant memory: a [`Stream`](crate::Stream), or where it is awaited, an `AsyncStream`.
    pub fn stream<'d, D: AnyExecutor>(&self, db: &'d D) -> Out<'d, D, <D::Mode as Outputs>::Stream<'d, R>>
    where
        R: 'd,
    {
        let channel = Arc::new(RowChannel::default());
        let request = Checked::new(db.__handle(), &self.bound, Wanted::Stream(Arc::clone(&channel)));
        open_stream(db, request, channel, self.read.clone())
    }

    /// As [`stream`](Self::stream) on [`db.asynchronous()`](crate::Db::asynchronous), but read by a thread.
    #[cfg(feature = "tokio")]
    pub async fn stream_async(&self, db: &crate::Db) -> Result<crate::AsyncStream<R>>
    where
        R: 'static,
    {
        let query = self.clone();
        db.run(move |db| query.stream(db).map(crate::AsyncStream::new)).await
    }

    /// The SQL that [`all`](Self::all) would send to this database, with placeholders for the values.
    pub fn to_sql(&self, db: &impl AnyExecutor) -> Result<String> {
        self.bound.to_sql(db.__handle())
    }
}

/// An `INSERT`, `UPDATE` or `DELETE` that [`sql!`](crate::sql) has checked, with its parameters.
#[derive(Clone)]
#[must_use = "nothing is changed before `run`"]
pub struct SqlWrite(Bound);

impl SqlWrite {
    /// Writes all rows or none, and returns how many were inserted or matched. A row that an upsert updates counts once.
    pub fn run<'d, D: AnyExecutor>(&self, db: &'d D) -> Out<'d, D, u64> {
        perform_write(db, Checked::new(db.__handle(), &self.0, Wanted::Count), std::convert::identity)
    }

    /// The SQL that [`run`](Self::run) would send to this database, with placeholders for the values. Where the engine needs
    /// several statements, it has the usual ones.
    pub fn to_sql(&self, db: &impl AnyExecutor) -> Result<String> {
        self.0.to_sql(db.__handle())
    }
}

impl<R> Clone for SqlQuery<R> {
    fn clone(&self) -> Self {
        Self { bound: self.bound.clone(), read: self.read.clone() }
    }
}

// The values may be secrets.
impl<R> fmt::Debug for SqlQuery<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SqlQuery").finish_non_exhaustive()
    }
}

impl fmt::Debug for SqlWrite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SqlWrite").finish_non_exhaustive()
    }
}
