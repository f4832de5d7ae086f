//! Changing and deleting the rows that a filter matches.

use std::fmt;
use std::marker::PhantomData;

use super::condition::Condition;
use super::write::{among, ready_to_store};
use super::{Assign, Executor, Field, Filter, Ordered, Source};
use crate::db::{Access, Facts, Handle, Table};
use crate::def::SourceId;
use crate::def::stamp::{Stamp, Write};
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
enum Action {
    Set,
    /// An addition or a subtraction.
    Calculate(Op),
}

#[derive(Clone)]
struct Changes {
    source: &'static SourceId,
    condition: Condition,
    list: Vec<(usize, Action, Result<Value<'static>, ValueError>)>,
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
    pub fn run(&self, db: &impl Executor) -> Result<u64> {
        self.changes.run(db.__handle())
    }

    /// The SQL that [`run`](Self::run) would send to this database, with placeholders for the values.
    pub fn to_sql(&self, db: &impl Executor) -> Result<String> {
        let handle = db.__handle();
        Ok(self.changes.render(handle.db.syntax(), handle.names().table(S::__id())?, None)?.text)
    }
}

impl Changes {
    fn run(&self, handle: Handle<'_>) -> Result<u64> {
        let written = self.list.iter().map(|(position, ..)| &self.source.def.fields[*position]);
        let mut matched = 0;
        handle.on_table(self.source, Access::Write, &mut |conn, table| {
            table.check_replacing(written.clone())?;
            self.condition.prepare(conn, table)?;
            let sql = self.render(conn.syntax, table, table.facts(conn)?.as_deref())?;
            matched = conn.execute(&sql.text, &sql.params).map_err(|error| among(error, written.clone()))?.rows;
            Ok(())
        })?;
        Ok(matched)
    }

    fn render(&self, syntax: &'static dyn Syntax, table: &Table, facts: Option<&Facts>) -> Result<Sql<'_>> {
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
        let mut sql = Sql::new(syntax);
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
                Some(Stamp::FirstVersion) | None => {}
            }
        }
        self.condition.write_where(&mut sql, table).map(|()| sql)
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

pub(super) fn delete_where(handle: Handle<'_>, source: &'static SourceId, condition: &Condition) -> Result<u64> {
    let mut deleted = 0;
    handle.on_table(source, Access::Write, &mut |conn, table| {
        condition.prepare(conn, table)?;
        let mut sql = Sql::new(conn.syntax);
        condition.write_where(sql.push("DELETE FROM ").table(table.name()), table)?;
        deleted = conn.execute(&sql.text, &sql.params)?.rows;
        Ok(())
    })?;
    Ok(deleted)
}
