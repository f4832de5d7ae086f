//! Changing and deleting the rows that a filter matches.

use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;

use super::condition::Condition;
use super::encoder::{among, ready_to_store};
use super::{AnyExecutor, Assign, Field, Filter, Ordered, Out, Source, perform_write, request};
use crate::db::{Access, Call, Facts, Names, Operation, Scope, Sink, Table};
use crate::def::stamp::{Stamp, Write};
use crate::def::{FieldDef, SourceId};
use crate::dialect::op::Op;
use crate::dialect::{Sql, Syntax};
use crate::error::{ErrorKind, Result};
use crate::value::{Arg, Column, Number, Value, ValueError};

/// A change to the rows of `S` that a filter matches. Unless they are set here, `updated_at` becomes now and
/// `version` rises by one.
///
/// ```
/// # use rowsmith::prelude::*;
/// # #[derive(Source)]
/// # struct Page { title: String, views: u32 }
/// # let db = Db::open("sqlite::memory:")?;
/// # db.create_table::<Page>()?;
/// # Page::insert(&db, &Page { title: "Home".into(), views: 0 })?;
/// let matched = Page::update_where(Page::TITLE.eq("Home")).set(Page::TITLE, "Start").increment(Page::VIEWS, 1).run(&db)?;
/// assert_eq!(matched, 1);
/// # Ok::<(), rowsmith::Error>(())
/// ```
#[must_use = "nothing is changed before `run`"]
pub struct Update<S> {
    changes: Changes,
    source: PhantomData<fn() -> S>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Action {
    Set,
    /// An addition or a subtraction.
    Calculate(Op),
}

#[derive(Clone)]
pub(super) struct Changes {
    pub source: &'static SourceId,
    pub condition: Condition,
    pub list: Vec<(usize, Action, Result<Value<'static>, ValueError>)>,
}

impl<S: Source> Update<S> {
    pub(super) fn new(filter: Filter<S>) -> Self {
        Self {
            changes: Changes { source: S::__id(), condition: filter.condition, list: Vec::new() },
            source: PhantomData,
        }
    }

    /// Gives a field a value, in place of any that an earlier call gave it.
    pub fn set<T, C>(mut self, field: Field<S, T, C>, value: impl Assign<T, C>) -> Self {
        self.changes.list.retain(|(position, ..)| *position != field.position());
        self.changes.list.push((field.position(), Action::Set, value.__value(field.__encode)));
        self
    }

    /// Adds to a field, atomically. NULL stays NULL, and a result that the field cannot hold is an error.
    pub fn increment<T: Column<Base: Number>, C: Ordered>(
        mut self,
        field: Field<S, T, C>,
        by: impl Arg<T::NotNull>,
    ) -> Self {
        self.changes.list.push((field.position(), Action::Calculate(Op::Add), by.to_value().map(Value::into_owned)));
        self
    }

    /// Subtracts from a field, as [`increment`](Self::increment) adds.
    pub fn decrement<T: Column<Base: Number>, C: Ordered>(
        mut self,
        field: Field<S, T, C>,
        by: impl Arg<T::NotNull>,
    ) -> Self {
        self.changes.list.push((
            field.position(),
            Action::Calculate(Op::Subtract),
            by.to_value().map(Value::into_owned),
        ));
        self
    }

    /// Changes all matching rows or none, and returns how many matched, even if they had the values already.
    pub fn run<'d, D: AnyExecutor>(&self, db: &'d D) -> Out<'d, D, u64> {
        perform_write(db, Ok(UpdateWhere(Cow::Borrowed(&self.changes))), std::convert::identity)
    }

    /// The SQL that [`run`](Self::run) would send to this database, with placeholders for the values.
    pub fn to_sql(&self, db: &impl AnyExecutor) -> Result<String> {
        let handle = db.__handle();
        Ok(self.changes.render(handle.db.syntax(), &handle.names(), None)?.text)
    }
}

/// Runs `Changes`.
struct UpdateWhere<'c>(Cow<'c, Changes>);

impl UpdateWhere<'_> {
    #[cfg(feature = "tokio")]
    fn into_owned(self) -> Result<UpdateWhere<'static>> {
        Ok(UpdateWhere(Cow::Owned(self.0.into_owned())))
    }
}

request!(UpdateWhere<'_>);

impl Operation for UpdateWhere<'_> {
    fn access(&self) -> Access {
        Access::Write
    }

    fn scope(&self) -> Scope {
        Scope::Table(self.0.source)
    }

    async fn attempt(&mut self, call: &mut Call<'_>, names: &Names, _sink: &mut impl Sink) -> Result<u64> {
        let changes = &*self.0;
        let table = names.resolve(changes.source);
        let conn = call.conn()?;
        table.check_replacing(changes.fields())?;
        changes.condition.prepare(conn, names, table).await?;
        let sql = changes.render(conn.syntax, names, table.facts(conn).await?.as_deref())?;
        let done = conn.link.execute(&sql.text, &sql.params).await;
        Ok(done.map_err(|error| among(error, changes.fields()))?.rows)
    }
}

impl Changes {
    pub fn fields(&self) -> impl Iterator<Item = &'static FieldDef<'static>> + Clone {
        self.list.iter().map(|(position, ..)| &self.source.def.fields[*position])
    }

    pub fn render(&self, syntax: &'static dyn Syntax, names: &Names, facts: Option<&Facts>) -> Result<Sql<'_>> {
        let table = names.table(self.source)?;
        let mut sql = Sql::new(syntax);
        self.condition.write_change(&mut sql, names, table, |sql| self.write_assignments(sql, table, facts))?;
        Ok(sql)
    }

    fn write_assignments<'c>(&'c self, sql: &mut Sql<'c>, table: &Table, facts: Option<&Facts>) -> Result<()> {
        let syntax = sql.syntax;
        if self.list.is_empty() {
            return Err(table
                .def
                .error(ErrorKind::InvalidQuery, "the update changes nothing; call `set` or `increment`"));
        }
        let cut = |position: usize, mut value| {
            if let Some(facts) = facts {
                facts.cut_fraction(position, &mut value);
            }
            value
        };
        sql.push("UPDATE ").table(table.name()).push(" SET ");
        for (at, (position, action, value)) in self.list.iter().enumerate() {
            let field = table.field(*position);
            if self.list[..at].iter().any(|(earlier, ..)| earlier == position) {
                return Err(
                    field.error(ErrorKind::InvalidQuery, "the update changes this field twice; make that one change")
                );
            }
            field.check_writable()?;
            let mut value = field.operand(value.as_ref().map(Value::borrowed).map_err(Clone::clone))?;
            let index = ready_to_store(syntax, table.cipher().as_deref(), &field, &mut value)?;
            sql.push(if at == 0 { "" } else { ", " }).name(field.col).push(" = ");
            match action {
                Action::Set => sql.bind(cut(*position, value)),
                Action::Calculate(op) => sql.added(&field, *op, &mut |sql| sql.bind_operand(&field, value.clone())),
            };
            if let Some((position, index)) = field.secret.and_then(|secret| secret.index).zip(index) {
                sql.push(", ").name(table.col(position)).push(" = ").bind(index);
            }
        }
        for field in table.fields().filter(|field| self.list.iter().all(|(position, ..)| *position != field.position)) {
            match field.stamp(Write::Update) {
                Some(Stamp::Now) => {
                    let now = cut(field.position, field.operand(Value::now())?);
                    sql.push(", ").name(field.col).push(" = ").bind(now);
                }
                Some(Stamp::NextVersion) => {
                    sql.push(", ").name(field.col).push(" = ").next_version(&field);
                }
                Some(Stamp::FirstVersion | Stamp::NewUuid) | None => {}
            }
        }
        Ok(())
    }
}

impl<S> Clone for Update<S> {
    fn clone(&self) -> Self {
        Self { changes: self.changes.clone(), source: PhantomData }
    }
}

// The values may be secrets.
impl<S> fmt::Debug for Update<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Update<{}>", self.changes.source.def.source)
    }
}

pub(super) struct DeleteWhere {
    pub source: &'static SourceId,
    pub condition: Condition,
}

impl DeleteWhere {
    #[cfg(feature = "tokio")]
    fn into_owned(self) -> Result<Self> {
        Ok(self)
    }
}

request!(DeleteWhere);

impl Operation for DeleteWhere {
    fn access(&self) -> Access {
        Access::Write
    }

    fn scope(&self) -> Scope {
        Scope::Table(self.source)
    }

    async fn attempt(&mut self, call: &mut Call<'_>, names: &Names, _sink: &mut impl Sink) -> Result<u64> {
        let table = names.resolve(self.source);
        let conn = call.conn()?;
        self.condition.prepare(conn, names, table).await?;
        let mut sql = Sql::new(conn.syntax);
        self.condition.write_change(&mut sql, names, table, |sql| {
            sql.push("DELETE FROM ").table(table.name());
            Ok(())
        })?;
        if table.def.has_optional_reference() || !self.condition.subqueries().is_empty() {
            sql.around(conn.syntax.finding_rows_first(), &mut |sql| sql.name(table.col(0)));
        }
        Ok(conn.link.execute(&sql.text, &sql.params).await?.rows)
    }
}
