//! Running what `sql!` made.

use std::cell::OnceCell;
use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;

use arc_swap::ArcSwap;

use super::bind::{Bound, ParamShape, Spread};
use super::render::{Rendered, render};
use super::tree::Statement;
use crate::db::{Access, Conn, Handle, Names};
use crate::def::{FieldDef, FieldSpec};
use crate::dialect::effect::{Residue, residue_of_calls};
use crate::driver::{EachRow, Outcome};
use crate::error::{Error, ErrorKind, Result};
use crate::query::{among, only};
use crate::row::{ReadRow, Reader};
use crate::value::{ColumnType, Kind, Value};
use crate::{Executor, Stream};

/// Stands for a decimal that no field has. It is read without zeros at its end, of which engines keep more or fewer.
pub(super) static COMPUTED_DECIMAL: FieldDef<'static> =
    FieldSpec { source: "sql!", name: "(decimal)", scale: Some(0), ..FieldSpec::PLAIN }
        .resolve(&ColumnType::of(Kind::Decimal));

/// The texts of one statement under one set of names: for each limit and shape of its parameters.
type Texts = ArcSwap<Vec<(Option<u8>, Vec<ParamShape>, Arc<Rendered>)>>;

const MOST_TEXTS: usize = 64;

impl Bound {
    fn rendered(&self, conn: &mut Conn, names: &Names, most: Option<u8>) -> Result<Arc<Rendered>> {
        let texts = names.attached::<Texts>(self.site.slot());
        let known = texts.and_then(|texts| {
            let texts = texts.load();
            texts
                .iter()
                .find(|(limit, shapes, _)| *limit == most && self.shapes().eq(shapes.iter().copied()))
                .map(|(.., rendered)| Arc::clone(rendered))
        });
        if let Some(rendered) = known {
            return Ok(rendered);
        }
        for source in self.site.sources {
            names.table(source())?.learn_forms(conn)?;
        }
        // How text is compared with a `nocase` field depends on its column.
        for source in self.site.sources.iter().filter(|source| source().def.fields.iter().any(|field| field.nocase)) {
            names.table(source())?.facts(conn)?;
        }
        let shapes: Vec<ParamShape> = self.shapes().collect();
        if shapes.iter().any(|shape| matches!(shape.spread, Spread::Packed(_))) {
            for source in self.site.sources {
                names.table(source())?.learn_about_text(conn)?;
            }
        }
        let rendered = Arc::new(render(self.site, conn.syntax, names, &shapes, most)?);
        let entry = (most, shapes, Arc::clone(&rendered));
        texts.map(|texts| {
            texts.rcu(|known| std::iter::once(&entry).chain(known.iter()).take(MOST_TEXTS).cloned().collect::<Vec<_>>())
        });
        Ok(rendered)
    }

    fn cipher(&self, handle: Handle<'_>) -> Option<Arc<dyn crate::def::secret::Cipher>> {
        self.site
            .sources
            .iter()
            .any(|source| source().def.fields.iter().any(FieldDef::is_encrypted))
            .then(|| handle.db.cipher())
            .flatten()
    }

    fn check(&self, handle: Handle<'_>, conn: &mut Conn, names: &Names) -> Result<()> {
        if matches!(&self.site.statement, Statement::Query(query) if query.for_update) && !handle.is_transaction() {
            return Err(Error::new(
                ErrorKind::InvalidQuery,
                "FOR UPDATE locks rows until the transaction ends, but this is not in one; pass a `Tx`",
            ));
        }
        let writes = !matches!(self.site.statement, Statement::Query(_));
        for (at, source) in self.site.sources.iter().enumerate() {
            let access = if writes && at == 0 { Access::Write } else { Access::Read };
            names.table(source())?.check_encryption(conn, access)?;
        }
        if let Statement::Update(listed, ..) = &self.site.statement {
            let target = names.table(self.site.sources[0]())?;
            let is_set = |field: &&FieldDef<'_>| listed.iter().any(|name| super::source_checks::names(name, field));
            target.check_replacing(target.def.fields.iter().filter(is_set))?;
        }
        Ok(())
    }

    fn send(
        &self,
        handle: Handle<'_>,
        conn: &mut Conn,
        names: &Names,
        rendered: &Rendered,
        each: &mut EachRow<'_>,
    ) -> Result<Outcome> {
        self.check(handle, conn, names)?;
        let written = match self.site.statement {
            Statement::Query(_) | Statement::Delete(_) => None,
            _ => names.table(self.site.sources[0]())?.facts(conn)?,
        };
        let params =
            self.params(&rendered.bindings, conn.syntax, self.cipher(handle).as_deref(), written.as_deref())?;
        conn.leaving(self.residue(handle), |conn| conn.query(&rendered.text, &params, each))
    }

    #[inline]
    fn residue(&self, handle: Handle<'_>) -> Residue {
        residue_of_calls(handle.db.dialect(), self.site.foreign)
    }

    fn to_sql(&self, handle: Handle<'_>) -> Result<String> {
        Ok(render(self.site, handle.db.syntax(), &handle.names(), &self.shapes().collect::<Vec<_>>(), None)?.text)
    }
}

pub fn query<R>(bound: Bound, read: impl Fn(&mut Reader<'_>) -> Result<R> + Send + Sync + 'static) -> SqlQuery<R> {
    SqlQuery { bound, read: ReadRow::of(read) }
}

pub fn write(bound: Bound) -> SqlWrite {
    SqlWrite(bound)
}

/// A query that [`sql!`](crate::sql) has checked, with its parameters. Its rows are `R`.
#[must_use = "a query does nothing until it is run"]
pub struct SqlQuery<R> {
    bound: Bound,
    read: ReadRow<R>,
}

impl<R> SqlQuery<R> {
    fn rows(&self, handle: Handle<'_>, most: Option<u8>) -> Result<Vec<R>> {
        let mut rows = Vec::new();
        let cipher = self.bound.cipher(handle);
        handle.run(Access::of_query(self.bound.residue(handle)), &mut |conn, names| {
            rows.clear();
            let rendered = self.bound.rendered(conn, names, most)?;
            let mut each = |row: &mut dyn crate::row::RawRow| {
                rows.push(self.read.read(&mut Reader::new(row, &rendered.layout).decrypting(cipher.as_deref()))?);
                Ok(if most.is_some_and(|most| rows.len() == usize::from(most)) {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                })
            };
            self.bound.send(handle, conn, names, &rendered, &mut each).map(drop)
        })?;
        Ok(rows)
    }

    /// All rows.
    pub fn all(&self, db: &impl Executor) -> Result<Vec<R>> {
        self.rows(db.__handle(), None)
    }

    /// The first row, if there is any.
    pub fn first(&self, db: &impl Executor) -> Result<Option<R>> {
        Ok(self.rows(db.__handle(), Some(1))?.pop())
    }

    /// The only row. None is an [`ErrorKind::NotFound`], and several are an [`ErrorKind::TooManyRows`].
    pub fn one(&self, db: &impl Executor) -> Result<R> {
        only(self.rows(db.__handle(), Some(2))?)
    }

    /// The rows one at a time, in constant memory. See [`Stream`].
    pub fn stream<'d>(&self, db: &'d impl Executor) -> Result<Stream<'d, R>> {
        let handle = db.__handle();
        let bound = &self.bound;
        let syntax = handle.db.syntax();
        let layout = OnceCell::new();
        let channel = handle.stream(bound.residue(handle), &|_| {
            let mut sql = crate::dialect::Sql::new(syntax);
            handle.run(Access::Read, &mut |conn, names| {
                bound.check(handle, conn, names)?;
                let rendered = bound.rendered(conn, names, None)?;
                layout.get_or_init(|| rendered.layout.clone());
                let params = bound.params(&rendered.bindings, syntax, bound.cipher(handle).as_deref(), None)?;
                sql.params = params.into_iter().map(Value::into_owned).collect();
                sql.text.clone_from(&rendered.text);
                Ok(())
            })?;
            Ok(sql)
        });
        let layout = layout.into_inner().unwrap_or_default();
        Ok(Stream::new(handle, channel?, layout, self.read.clone()))
    }

    /// As [`stream`](Self::stream), without blocking.
    #[cfg(feature = "tokio")]
    pub async fn stream_async(&self, db: &crate::Db) -> Result<crate::AsyncStream<R>>
    where
        R: 'static,
    {
        let query = self.clone();
        db.run(move |db| query.stream(db).map(crate::AsyncStream::new)).await
    }

    /// The SQL that [`all`](Self::all) would send to this database, with placeholders for the values.
    pub fn to_sql(&self, db: &impl Executor) -> Result<String> {
        self.bound.to_sql(db.__handle())
    }
}

/// An `INSERT`, `UPDATE` or `DELETE` that [`sql!`](crate::sql) has checked, with its parameters.
#[derive(Clone)]
#[must_use = "nothing is changed before `run`"]
pub struct SqlWrite(Bound);

impl SqlWrite {
    /// Writes all rows or none, and returns how many were inserted or matched.
    pub fn run(&self, db: &impl Executor) -> Result<u64> {
        let handle = db.__handle();
        let bound = &self.0;
        let mut rows = 0;
        handle.run(Access::Write, &mut |conn, names| {
            let target = names.table(bound.site.sources[0]())?;
            let rendered = bound.rendered(conn, names, None)?;
            let listed: &[&str] = match &bound.site.statement {
                Statement::Insert(fields, _) | Statement::InsertQuery(fields, _) | Statement::Update(fields, ..) => {
                    fields
                }
                _ => &[],
            };
            let written = target.def.fields.iter().filter(|field| {
                field.reference.is_some() && listed.iter().any(|name| super::source_checks::names(name, field))
            });
            let done = bound.send(handle, conn, names, &rendered, &mut |_| Ok(ControlFlow::Continue(())));
            rows = done
                .map_err(|error| match error.kind() {
                    ErrorKind::Schema => error,
                    ErrorKind::ForeignKeyViolation => target.in_context(Some(conn), among(error, written)),
                    _ => target.in_context(Some(conn), error),
                })?
                .rows;
            Ok(())
        })?;
        Ok(rows)
    }

    /// The SQL that [`run`](Self::run) would send to this database, with placeholders for the values.
    pub fn to_sql(&self, db: &impl Executor) -> Result<String> {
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
