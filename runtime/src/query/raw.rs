//! SQL that the user wrote.

use std::borrow::Cow;

use super::{AnyExecutor, Out, perform, perform_write, request};
use crate::db::{
    Access, Author, Call, Conn, Handle, Layout, Names, Operation, Scope, Sink, Statement, outcome_unknown,
};
use crate::def::TableName;
use crate::dialect::effect::{Effect, Residue, Verb};
use crate::dialect::{Dialect, Sql};
use crate::error::{Detail, Error, ErrorKind, Result};
use crate::row::{FromRow, Params, Shape, Writer};
use crate::value::Value;

/// A statement that is fit to be sent.
struct RawStatement<'a> {
    sql: Cow<'a, str>,
    /// `sql` is the name of a routine, and the catalogue tells how to call that.
    is_routine: bool,
    params: Vec<Value<'a>>,
    effect: Effect,
    /// That of the type which its rows are read as, if they are read.
    shape: Option<Shape>,
    /// It was sent, and its answer was lost.
    is_repeat: bool,
}

impl<'a> RawStatement<'a> {
    fn new(handle: Handle<'_>, sql: &'a str, given: &'a dyn Params, shape: Option<Shape>) -> Result<Self> {
        let syntax = handle.db.syntax();
        let effect = Effect::of_single(syntax.dialect(), sql)?;
        let refusal = match effect.verb {
            Verb::Transaction => {
                Some("this statement would begin or end a transaction behind the pool's back; use `db.transaction(..)`")
            }
            Verb::Define if handle.is_transaction() && !syntax.has_transactional_ddl() => {
                Some("on MySQL this statement would commit the transaction; run it on the `Db`, outside of one")
            }
            _ => None,
        };
        if let Some(reason) = refusal {
            return Err(Error::new(ErrorKind::InvalidQuery, reason));
        }
        let invalid = |at: usize, reason: &dyn std::fmt::Display| {
            Error::new(ErrorKind::InvalidValue, format!("parameter {}: {reason}", at + 1))
        };
        let mut params = Vec::new();
        Writer::collect(&mut params, |out| given.__write(out)).map_err(|(at, reason)| invalid(at, &reason))?;
        for (at, value) in params.iter_mut().enumerate() {
            if let Some(reason) = value.normalise().err().or_else(|| syntax.refuses(value)) {
                return Err(invalid(at, &reason));
            }
        }
        Ok(Self { sql: sql.into(), is_routine: false, params, effect, shape, is_repeat: false })
    }

    fn calling(handle: Handle<'_>, name: &'a str, given: &'a dyn Params, shape: Shape) -> Result<Self> {
        let dialect = handle.db.dialect();
        dialect.check_name(name)?;
        // SQLite has only functions that are written in Rust.
        let effect = if dialect == Dialect::Sqlite {
            Effect { verb: Verb::Write, residue: Residue::None }
        } else {
            Effect { verb: Verb::Other, residue: Residue::Any }
        };
        Ok(Self { sql: name.into(), is_routine: true, effect, ..Self::new(handle, "SELECT", given, Some(shape))? })
    }

    #[cfg(feature = "tokio")]
    fn into_owned(self) -> Result<RawStatement<'static>> {
        let Self { sql, is_routine, params, effect, shape, is_repeat } = self;
        let params = super::read::owned(params);
        Ok(RawStatement { sql: sql.into_owned().into(), is_routine, params, effect, shape, is_repeat })
    }

    async fn write_call(&mut self, conn: &mut Conn, names: &Names) -> Result<()> {
        crate::wait::leave_runtime().await;
        let routine = TableName { database: names.rules.database.as_deref(), table: &self.sql };
        let verb = conn.syntax.call(conn, routine).map_err(|error| match error.kind() {
            ErrorKind::Connection | ErrorKind::Timeout => error.with_detail(Detail::NotSent),
            _ => error,
        })?;
        let mut sql = Sql::new(conn.syntax);
        sql.push(verb).table(routine).push("(").list(&self.params, ", ", |sql, _| sql.placeholder()).push(")");
        self.sql = sql.text.into();
        self.is_routine = false;
        Ok(())
    }

    async fn send(&mut self, call: &mut Call<'_>, names: &Names, sink: &mut impl Sink) -> Result<u64> {
        let cipher = matches!(self.shape, Some(Shape::Source(_) | Shape::Parts(_))).then(|| call.db.cipher()).flatten();
        let link = &mut call.conn()?.link;
        let statement = Statement { sql: &self.sql, params: &self.params, author: Author::User(self.effect) };
        // A view can hide a function that writes, so the server must vouch for a repeat.
        let has_begun = self.is_repeat && link.begin_read_only().await?;
        let done = match self.shape {
            Some(shape) => sink.read(link, statement, Layout::Found(shape, names), cipher).await,
            None => link.query_without_rows(statement).await,
        };
        let error = match link.end_if(has_begun, done).await {
            Ok(outcome) => return Ok(outcome.rows),
            Err(error) => error,
        };
        if self.is_repeat && *error.detail() == Detail::ReadOnly {
            return Err(outcome_unknown(&error.reworded("the connection was lost, and the query writes or locks")));
        }
        let is_lost = error.kind() == ErrorKind::Connection && *error.detail() != Detail::NotSent;
        self.is_repeat |= is_lost && self.effect.residue == Residue::Indirect;
        Err(error)
    }
}

request!(RawStatement<'_>);

impl Operation for RawStatement<'_> {
    fn access(&self) -> Access {
        if self.effect.verb == Verb::Query { Access::of_query(self.effect.residue) } else { Access::Write }
    }

    fn scope(&self) -> Scope {
        if self.shape.is_some() { Scope::Names } else { Scope::Connection }
    }

    async fn attempt(&mut self, call: &mut Call<'_>, names: &Names, sink: &mut impl Sink) -> Result<u64> {
        if self.is_routine {
            self.write_call(call.conn()?, names).await?;
        }
        let done = self.send(call, names, sink).await;
        if self.effect.verb == Verb::Define {
            call.db.forget_facts();
        }
        // Newer names may help to find a source's columns, but only a read can be run again for that.
        let detail = if self.effect.only_reads() { Detail::StaleNames } else { Detail::None };
        done.map_err(|error| match error.kind() {
            ErrorKind::Decode | ErrorKind::Schema if error.source_name().is_some() || detail == Detail::None => {
                error.with_detail(detail)
            }
            _ => error,
        })
    }
}

pub(super) fn execute<'d, D: AnyExecutor + ?Sized>(db: &'d D, sql: &str, params: &dyn Params) -> Out<'d, D, u64> {
    perform_write(db, RawStatement::new(db.__handle(), sql, params, None), std::convert::identity)
}

#[expect(clippy::redundant_closure, reason = "`Ok` itself would need `T` to outlive the call")]
pub(super) fn fetch<'d, D: AnyExecutor + ?Sized, T: FromRow>(
    db: &'d D,
    sql: &str,
    params: &dyn Params,
) -> Out<'d, D, Vec<T>> {
    perform(db, RawStatement::new(db.__handle(), sql, params, Some(T::__shape())), || Vec::new(), |rows| Ok(rows))
}

#[expect(clippy::redundant_closure, reason = "as in `fetch`")]
pub(super) fn call<'d, D: AnyExecutor + ?Sized, T: FromRow>(
    db: &'d D,
    name: &str,
    params: &dyn Params,
) -> Out<'d, D, Vec<T>> {
    perform(db, RawStatement::calling(db.__handle(), name, params, T::__shape()), || Vec::new(), |rows| Ok(rows))
}

/// Gives each row to `each`, and returns the number of rows that were matched.
#[cfg(feature = "csv")]
pub(crate) fn each_raw_row(
    handle: Handle<'_>,
    sql: &str,
    each: &mut dyn FnMut(&mut dyn crate::row::RawRow) -> Result<()>,
) -> Result<u64> {
    use std::ops::ControlFlow;

    struct Passing<'p> {
        each: &'p mut dyn FnMut(&mut dyn crate::row::RawRow) -> Result<()>,
        has_passed_rows: bool,
        is_repeat: bool,
    }

    impl crate::db::Decode for Passing<'_> {
        fn restart(&mut self) {
            self.is_repeat = self.has_passed_rows;
        }

        fn take(&mut self, row: &mut crate::row::Reader<'_>) -> Result<ControlFlow<()>> {
            if self.is_repeat {
                return Err(cut_short());
            }
            self.has_passed_rows = true;
            (self.each)(row.raw()).map(ControlFlow::Continue)
        }
    }

    /// Rows that were passed on must not come again.
    fn cut_short() -> Error {
        Error::new(ErrorKind::Connection, "the connection was lost after some of the rows")
    }

    let mut passing = Passing { each, has_passed_rows: false, is_repeat: false };
    let matched = handle.perform(&mut RawStatement::new(handle, sql, &(), Some(Shape::Any))?, &mut passing)?;
    if passing.is_repeat { Err(cut_short()) } else { Ok(matched) }
}

/// Any number of statements.
struct Script<'s> {
    sql: Cow<'s, str>,
    is_empty: bool,
}

impl Script<'_> {
    #[cfg(feature = "tokio")]
    fn into_owned(self) -> Result<Script<'static>> {
        Ok(Script { sql: self.sql.into_owned().into(), is_empty: self.is_empty })
    }
}

request!(Script<'_>);

impl Operation for Script<'_> {
    fn access(&self) -> Access {
        Access::Write
    }

    fn scope(&self) -> Scope {
        Scope::Connection
    }

    fn is_void(&self) -> bool {
        self.is_empty
    }

    async fn attempt(&mut self, call: &mut Call<'_>, _names: &Names, _sink: &mut impl Sink) -> Result<u64> {
        let done = call.conn()?.link.script(&self.sql).await;
        call.db.forget_facts();
        done.map(|()| 0)
    }
}

pub(super) fn script<'d, D: AnyExecutor>(db: &'d D, sql: &str) -> Out<'d, D, ()> {
    let is_empty = Effect::of(db.__handle().db.dialect(), sql).verb == Verb::Nothing;
    perform_write(db, Ok(Script { sql: sql.into(), is_empty }), drop)
}

pub(super) fn ping<D: AnyExecutor>(db: &D) -> Out<'_, D, ()> {
    let effect = Effect { verb: Verb::Query, residue: Residue::None };
    perform_write(
        db,
        RawStatement::new(db.__handle(), "SELECT 1", &(), None).map(|ping| RawStatement { effect, ..ping }),
        drop,
    )
}
