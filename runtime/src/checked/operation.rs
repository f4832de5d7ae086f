//! Sending a statement that `sql!` made.

use std::borrow::Cow;
use std::sync::Arc;

use arc_swap::ArcSwap;

use super::bind::{Binder, Bound, ParamShape, Spread};
use super::render::{Rendered, Step, render};
use super::steps::{Steps, usual_steps};
use super::tree::{Assignment, Body, Change, Clash, Insert, Rows, Write};
use crate::db::{
    self, Access, Author, Call, Conn, Db, Handle, Layout, Names, Operation, RowChannel, Scope, Sink, Undecoded,
};
use crate::def::FieldDef;
use crate::def::secret::Cipher;
use crate::dialect::effect::{Residue, residue_of_calls};
use crate::error::{Detail, Error, ErrorKind, Result};
use crate::query::{among, request};
use crate::value::Value;

/// The texts of one statement under one set of names: for each step and shape of its parameters.
type Texts = ArcSwap<Vec<(Step, Vec<ParamShape>, Arc<Rendered>)>>;

/// Enough for each choice of the parameters that a statement is simplified for.
const MOST_TEXTS: usize = 320;

impl Write {
    /// The positions of the fields that it sets in rows which are there already.
    fn updated(&self) -> impl Iterator<Item = usize> {
        let assignments: &[Assignment] = match &self.change {
            Change::Update(assignments, _) => assignments,
            Change::Insert(Insert { clash: Clash::Update(upsert), .. }) => upsert.assignments,
            Change::Insert(_) | Change::Delete(_) => &[],
        };
        assignments.iter().map(|(position, _)| *position)
    }

    fn inserted(&self) -> &[usize] {
        if let Change::Insert(insert) = &self.change { insert.fields } else { &[] }
    }
}

impl Bound {
    pub(super) async fn rendered(&self, conn: &mut Conn, names: &Names, step: Step) -> Result<Arc<Rendered>> {
        let texts = names.attached::<Texts>(self.site.slot());
        let known = texts.and_then(|texts| {
            let texts = texts.load();
            let found =
                texts.iter().find(|(known, shapes, _)| *known == step && self.shapes().eq(shapes.iter().copied()));
            found.map(|(.., rendered)| Arc::clone(rendered))
        });
        if let Some(rendered) = known {
            return Ok(rendered);
        }
        let statement = &self.site.statement;
        let shapes: Vec<ParamShape> = self.shapes().collect();
        for source in statement.sources {
            let table = names.table(source())?;
            table.learn_forms(conn).await?;
            // How text is compared with a `nocase` field depends on its column.
            if table.def.fields.iter().any(|field| field.nocase) {
                table.facts(conn).await?;
            }
            if shapes.iter().any(|shape| matches!(shape.spread, Spread::Packed(_))) {
                table.learn_about_text(conn).await?;
            }
        }
        let rendered = Arc::new(render(statement, conn.syntax, names, &shapes, step)?);
        let entry = (step, shapes, Arc::clone(&rendered));
        if let Some(texts) = texts {
            texts
                .rcu(|known| std::iter::once(&entry).chain(known.iter()).take(MOST_TEXTS).cloned().collect::<Vec<_>>());
        }
        Ok(rendered)
    }

    pub(super) fn writes(&self) -> bool {
        self.site.statement.writes().next().is_some()
    }

    /// Checks that its tables can be used, and learns what its values depend on.
    async fn binder(&self, db: &Db, conn: &mut Conn, names: &Names) -> Result<Binder<'_>> {
        let statement = &self.site.statement;
        let encrypts = statement.sources.iter().any(|source| source().def.fields.iter().any(FieldDef::is_encrypted));
        for (at, source) in statement.sources.iter().enumerate() {
            let access = if statement.writes().any(|write| write.source == at) { Access::Write } else { Access::Read };
            names.table(source())?.check_encryption(conn, access).await?;
        }
        let mut binder = Binder::new(self, conn.syntax, encrypts.then(|| db.cipher()).flatten())?;
        for body in std::iter::once(&statement.body).chain(statement.with) {
            let Body::Write(write @ Write { change: Change::Insert(_) | Change::Update(..), .. }) = body else {
                continue;
            };
            let target = names.table(statement.sources[write.source]())?;
            target.check_replacing(write.updated().map(|position| &target.def.fields[position]))?;
            if let Some(facts) = target.facts(conn).await? {
                binder.facts.push((target.source, facts));
            }
        }
        Ok(binder)
    }

    /// Relates the error of a write to its table's fields, if it writes to only one.
    async fn explain(&self, conn: &mut Conn, names: &Names, mut error: Error) -> Error {
        let writes: Vec<&Write> = self.site.statement.writes().collect();
        let ([write], false) = (writes.as_slice(), error.kind() == ErrorKind::Schema) else { return error };
        let target = names.resolve(self.site.statement.sources[write.source]());
        if error.kind() == ErrorKind::ForeignKeyViolation {
            let is_written =
                |position: usize| write.inserted().contains(&position) || write.updated().any(|set| set == position);
            error = among(
                error,
                target.def.fields.iter().filter(|field| field.reference.is_some() && is_written(field.position)),
            );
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
        let statement = &bound.site.statement;
        if statement.locks && !bound.writes() && !handle.is_transaction() {
            let problem = "FOR UPDATE locks rows until the transaction ends, but this is not in one; pass a `Tx`";
            return Err(Error::new(ErrorKind::InvalidQuery, problem));
        }
        Ok(Self {
            bound: Cow::Borrowed(bound),
            wanted,
            residue: residue_of_calls(handle.db.dialect(), statement.foreign),
        })
    }

    #[cfg(feature = "tokio")]
    fn into_owned(self) -> Result<Checked<'static>> {
        Ok(Checked { bound: Cow::Owned(self.bound.into_owned()), wanted: self.wanted, residue: self.residue })
    }

    async fn send(&self, call: &mut Call<'_>, names: &Names, sink: &mut impl Sink) -> Result<u64> {
        let bound = &*self.bound;
        let db = call.db;
        let conn = call.conn()?;
        let mut binder = bound.binder(db, conn, names).await?;
        if usual_steps(&bound.site.statement, conn.syntax).is_some() {
            return Box::pin(self.in_steps(conn, names, binder, sink)).await;
        }
        let most = if let Wanted::Rows(most) = self.wanted { most } else { None };
        let rendered = bound.rendered(conn, names, Step::Whole(most)).await?;
        let params = binder.params(&rendered.bindings, &[])?;
        let statement = db::Statement { sql: &rendered.text, params: &params, author: Author::Rowsmith(self.residue) };
        match &self.wanted {
            Wanted::Rows(_) => {
                sink.read(&mut conn.link, statement, Layout::Known(&rendered.layout), binder.cipher).await.map(|_| 0)
            }
            Wanted::Count => match conn.link.query_without_rows(statement).await {
                // MySQL has met a row in another index first, and the one that counts may be there too.
                Err(error) if *error.detail() == Detail::OtherUnique => {
                    Box::pin(self.in_steps(conn, names, binder, sink)).await
                }
                done => done.map(|outcome| self.count(conn, outcome)),
            },
            Wanted::Stream(_) if bound.writes() => {
                let mut rows = Undecoded::default();
                rows.read(&mut conn.link, statement, Layout::Known(&[]), None).await?;
                self.deliver(&rendered, rows.0, None, sink).map(|()| 0)
            }
            Wanted::Stream(channel) => {
                channel.layout.get_or_init(|| rendered.layout.clone());
                let params = params.into_iter().map(Value::into_owned).collect();
                Box::pin(call.stream(channel, rendered.text.clone(), params, self.residue)).await.map(|()| 0)
            }
        }
    }

    /// MySQL counts a row twice if it takes the place of another.
    fn count(&self, conn: &Conn, outcome: crate::driver::Outcome) -> u64 {
        match &self.bound.site.statement.body {
            Body::Write(Write {
                change: Change::Insert(Insert { rows, clash: Clash::Replace | Clash::Update(_), .. }),
                ..
            }) if !conn.syntax.dialect().grammar().has_on_conflict => {
                if let Rows::Values(rows) = rows {
                    rows.len() as u64
                } else {
                    outcome.rows_offered
                }
            }
            _ => outcome.rows,
        }
    }

    async fn in_steps(&self, conn: &mut Conn, names: &Names, binder: Binder<'_>, sink: &mut impl Sink) -> Result<u64> {
        let cipher = binder.cipher.clone();
        let mut steps = Steps::new(&self.bound, names, binder, self.residue)?;
        let has_begun = steps.need_transaction();
        if has_begun {
            conn.link.begin(None).await?;
        }
        let done = steps.run(conn).await;
        let returned = steps.returned();
        let count = conn.link.end_if(has_begun, done).await?;
        match (returned, &self.wanted) {
            (Some((rendered, values)), _) => self.deliver(&rendered, values, cipher, sink)?,
            (None, Wanted::Stream(channel)) => channel.give_all(Vec::new()),
            (None, Wanted::Rows(_) | Wanted::Count) => {}
        }
        Ok(count)
    }

    /// Hands over rows that were read already. Each may have values after those that are asked for.
    fn deliver(
        &self,
        rendered: &Rendered,
        mut values: Vec<Value<'static>>,
        cipher: Option<Arc<dyn Cipher>>,
        sink: &mut impl Sink,
    ) -> Result<()> {
        let layout = &rendered.layout;
        let Wanted::Stream(channel) = &self.wanted else {
            return values.chunks_mut(rendered.width).try_for_each(|row| sink.put(row, layout, cipher.clone()));
        };
        let asked = values.into_iter().enumerate().filter(|(at, _)| at % rendered.width < layout.len());
        channel.layout.get_or_init(|| layout.clone());
        channel.give_all(asked.map(|(_, value)| value).collect());
        Ok(())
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

    fn expects_rivals(&self) -> bool {
        let statement = &self.bound.site.statement;
        let takes_turns = |write: &Write| match &write.change {
            Change::Insert(insert) => !matches!(insert.clash, Clash::Fail),
            Change::Update(..) | Change::Delete(_) => statement.locks,
        };
        self.residue == Residue::None && statement.writes().any(takes_turns)
    }

    async fn attempt(&mut self, call: &mut Call<'_>, names: &Names, sink: &mut impl Sink) -> Result<u64> {
        match self.send(call, names, sink).await {
            Err(error) if self.bound.writes() => Err(self.bound.explain(call.conn()?, names, error).await),
            done => done,
        }
    }
}
