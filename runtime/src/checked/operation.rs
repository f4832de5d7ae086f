//! Sending a statement that `sql!` made.

use std::borrow::Cow;
use std::sync::Arc;

use arc_swap::ArcSwap;

use super::bind::{Bound, ParamShape, Spread};
use super::render::{Rendered, render};
use super::tree::Statement;
use crate::db::{self, Access, Author, Call, Conn, Db, Handle, Layout, Names, Operation, RowChannel, Scope, Sink};
use crate::def::FieldDef;
use crate::def::secret::Cipher;
use crate::dialect::effect::{Residue, residue_of_calls};
use crate::error::{Error, ErrorKind, Result};
use crate::query::{among, request};
use crate::value::Value;

/// The texts of one statement under one set of names: for each limit and shape of its parameters.
type Texts = ArcSwap<Vec<(Option<u8>, Vec<ParamShape>, Arc<Rendered>)>>;

const MOST_TEXTS: usize = 64;

impl Bound {
    async fn rendered(&self, conn: &mut Conn, names: &Names, most: Option<u8>) -> Result<Arc<Rendered>> {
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
            names.table(source())?.learn_forms(conn).await?;
        }
        // How text is compared with a `nocase` field depends on its column.
        for source in self.site.sources {
            if source().def.fields.iter().any(|field| field.nocase) {
                names.table(source())?.facts(conn).await?;
            }
        }
        let shapes: Vec<ParamShape> = self.shapes().collect();
        if shapes.iter().any(|shape| matches!(shape.spread, Spread::Packed(_))) {
            for source in self.site.sources {
                names.table(source())?.learn_about_text(conn).await?;
            }
        }
        let rendered = Arc::new(render(self.site, conn.syntax, names, &shapes, most)?);
        let entry = (most, shapes, Arc::clone(&rendered));
        texts.map(|texts| {
            texts.rcu(|known| std::iter::once(&entry).chain(known.iter()).take(MOST_TEXTS).cloned().collect::<Vec<_>>())
        });
        Ok(rendered)
    }

    fn cipher(&self, db: &Db) -> Option<Arc<dyn Cipher>> {
        let encrypts = self.site.sources.iter().any(|source| source().def.fields.iter().any(FieldDef::is_encrypted));
        encrypts.then(|| db.cipher()).flatten()
    }

    fn writes(&self) -> bool {
        !matches!(self.site.statement, Statement::Query(_))
    }

    async fn check(&self, conn: &mut Conn, names: &Names) -> Result<()> {
        for (at, source) in self.site.sources.iter().enumerate() {
            let access = if self.writes() && at == 0 { Access::Write } else { Access::Read };
            names.table(source())?.check_encryption(conn, access).await?;
        }
        if let Statement::Update(listed, ..) = &self.site.statement {
            let target = names.table(self.site.sources[0]())?;
            let is_set = |field: &&FieldDef<'_>| listed.iter().any(|name| super::source_checks::names(name, field));
            target.check_replacing(target.def.fields.iter().filter(is_set))?;
        }
        Ok(())
    }

    /// Relates the error of a write to its table's fields.
    async fn explain(&self, conn: &mut Conn, names: &Names, mut error: Error) -> Error {
        let target = names.resolve(self.site.sources[0]());
        if error.kind() == ErrorKind::Schema {
            return error;
        }
        if error.kind() == ErrorKind::ForeignKeyViolation {
            let listed: &[&str] = match &self.site.statement {
                Statement::Insert(fields, _) | Statement::InsertQuery(fields, _) | Statement::Update(fields, ..) => {
                    fields
                }
                _ => &[],
            };
            let written = target.def.fields.iter().filter(|field| {
                field.reference.is_some() && listed.iter().any(|name| super::source_checks::names(name, field))
            });
            error = among(error, written);
        }
        target.explain(Some(conn), error).await
    }
}

/// What is wanted of a statement.
pub(super) enum Wanted {
    /// Its rows, and at most so many.
    Rows(Option<u8>),
    Stream(Arc<RowChannel>),
    /// The number of rows that it wrote.
    Count,
}

pub(super) struct Checked<'b> {
    bound: Cow<'b, Bound>,
    wanted: Wanted,
    residue: Residue,
}

impl<'b> Checked<'b> {
    pub fn new(handle: Handle<'_>, bound: &'b Bound, wanted: Wanted) -> Result<Self> {
        if matches!(&bound.site.statement, Statement::Query(query) if query.for_update) && !handle.is_transaction() {
            let problem = "FOR UPDATE locks rows until the transaction ends, but this is not in one; pass a `Tx`";
            return Err(Error::new(ErrorKind::InvalidQuery, problem));
        }
        Ok(Self {
            bound: Cow::Borrowed(bound),
            wanted,
            residue: residue_of_calls(handle.db.dialect(), bound.site.foreign),
        })
    }

    #[cfg(feature = "tokio")]
    fn into_owned(self) -> Result<Checked<'static>> {
        Ok(Checked { bound: Cow::Owned(self.bound.into_owned()), wanted: self.wanted, residue: self.residue })
    }

    async fn send(&self, call: &mut Call<'_>, names: &Names, rendered: &Rendered, sink: &mut impl Sink) -> Result<u64> {
        let bound = &*self.bound;
        let cipher = bound.cipher(call.db);
        let conn = call.conn()?;
        bound.check(conn, names).await?;
        let written = match bound.site.statement {
            Statement::Query(_) | Statement::Delete(_) => None,
            _ => names.table(bound.site.sources[0]())?.facts(conn).await?,
        };
        let params = bound.params(&rendered.bindings, conn.syntax, cipher.as_deref(), written.as_deref())?;
        let statement = db::Statement { sql: &rendered.text, params: &params, author: Author::Rowsmith(self.residue) };
        match &self.wanted {
            Wanted::Rows(_) => {
                sink.read(&mut conn.link, statement, Layout::Known(&rendered.layout), cipher).await.map(|_| 0)
            }
            Wanted::Count => Ok(conn.link.query_without_rows(statement).await?.rows),
            Wanted::Stream(channel) => {
                channel.layout.get_or_init(|| rendered.layout.clone());
                let params = params.into_iter().map(Value::into_owned).collect();
                Box::pin(call.stream(channel, rendered.text.clone(), params, self.residue)).await.map(|()| 0)
            }
        }
    }
}

request!(Checked<'_>);

impl Operation for Checked<'_> {
    fn access(&self) -> Access {
        if self.bound.writes() { Access::Write } else { Access::of_query(self.residue) }
    }

    fn scope(&self) -> Scope {
        Scope::Names
    }

    async fn attempt(&mut self, call: &mut Call<'_>, names: &Names, sink: &mut impl Sink) -> Result<u64> {
        let most = if let Wanted::Rows(most) = self.wanted { most } else { None };
        let rendered = self.bound.rendered(call.conn()?, names, most).await?;
        match self.send(call, names, &rendered, sink).await {
            Err(error) if self.bound.writes() => Err(self.bound.explain(call.conn()?, names, error).await),
            done => done,
        }
    }
}
