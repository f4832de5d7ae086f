//! SQL that the user wrote.

use std::ops::ControlFlow;

use crate::db::{Access, Conn, Handle, Table, outcome_unknown};
use crate::dialect::effect::{Effect, Residue, Verb};
use crate::error::{Detail, Error, ErrorKind, Result};
use crate::row::{Cell, FromRow, Params, RawRow, Reader, Shape, Writer, find_column};
use crate::value::Value;

/// A statement that is fit to be sent.
struct RawStatement<'a> {
    sql: &'a str,
    params: Vec<Value<'a>>,
    effect: Effect,
    /// It was sent, and its answer was lost.
    is_repeat: std::cell::Cell<bool>,
}

impl<'a> RawStatement<'a> {
    fn new(handle: Handle<'_>, sql: &'a str, given: &'a dyn Params) -> Result<Self> {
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
        Ok(Self { sql, params, effect, is_repeat: false.into() })
    }

    fn access(&self) -> Access {
        if self.effect.verb == Verb::Query { Access::of_query(self.effect.residue) } else { Access::Write }
    }

    fn run(&self, conn: &mut Conn, each: &mut dyn FnMut(&mut dyn RawRow) -> Result<()>) -> Result<u64> {
        let mut send = |conn: &mut Conn| {
            conn.raw(self.sql, self.effect, &self.params, &mut |row| each(row).map(ControlFlow::Continue))
        };
        if !self.is_repeat.get() {
            let done = send(conn);
            let is_lost = |error: &Error| error.kind() == ErrorKind::Connection && *error.detail() != Detail::NotSent;
            self.is_repeat.set(self.effect.residue == Residue::Indirect && done.as_ref().is_err_and(is_lost));
            return done;
        }
        // A view can hide a function that writes, so the server must vouch for the repeat.
        conn.read_only(send).map_err(|error| match error.detail() {
            Detail::ReadOnly => {
                outcome_unknown(&error.reworded("the connection was lost, and the query writes or locks"))
            }
            _ => error,
        })
    }
}

pub(super) fn execute(handle: Handle<'_>, sql: &str, params: &dyn Params) -> Result<u64> {
    let statement = RawStatement::new(handle, sql, params)?;
    let mut matched = 0;
    handle.connect(statement.access(), &mut |conn| statement.run(conn, &mut |_| Ok(())).map(|rows| matched = rows))?;
    if statement.effect.verb == Verb::Define {
        handle.db.forget_facts();
    }
    Ok(matched)
}

/// Gives each row to `each`, and returns the number of rows that were matched.
#[cfg(feature = "csv")]
pub(crate) fn each_raw_row(
    handle: Handle<'_>,
    sql: &str,
    each: &mut dyn FnMut(&mut dyn RawRow) -> Result<()>,
) -> Result<u64> {
    let statement = RawStatement::new(handle, sql, &())?;
    let mut matched = 0;
    let mut lost = None::<Error>;
    handle.connect(statement.access(), &mut |conn| {
        // Rows that were passed on must not come again.
        lost.take().map_or(Ok(()), Err)?;
        let mut began = false;
        let done = statement.run(conn, &mut |row| each(row).map(|()| began = true));
        done.map(|rows| matched = rows).inspect_err(|error| lost = began.then(|| error.clone()))
    })?;
    Ok(matched)
}

pub(super) fn fetch<T: FromRow>(handle: Handle<'_>, sql: &str, params: &dyn Params) -> Result<Vec<T>> {
    read(handle, &RawStatement::new(handle, sql, params)?)
}

pub(super) fn call<T: FromRow>(handle: Handle<'_>, name: &str, params: &dyn Params) -> Result<Vec<T>> {
    let syntax = handle.db.syntax();
    let names = handle.names();
    let routine = crate::def::TableName { database: names.rules.database.as_deref(), table: name };
    let mut verb = "";
    names.dialect.check_name(name)?;
    let params = RawStatement::new(handle, "SELECT", params)?.params;
    handle.connect(Access::Read, &mut |conn| syntax.call(conn, routine).map(|found| verb = found))?;
    let sql = crate::dialect::Sql::new(syntax)
        .push(verb)
        .table(routine)
        .push("(")
        .list(&params, ", ", |sql, _| sql.placeholder())
        .push(")")
        .finish();
    // SQLite has only functions that are written in Rust.
    let effect = if names.dialect == crate::Dialect::Sqlite {
        Effect { verb: Verb::Write, residue: Residue::None }
    } else {
        Effect { verb: Verb::Other, residue: Residue::Any }
    };
    read(handle, &RawStatement { sql: &sql, params, effect, is_repeat: false.into() })
}

fn read<T: FromRow>(handle: Handle<'_>, statement: &RawStatement<'_>) -> Result<Vec<T>> {
    let mut rows = Vec::new();
    handle.run(statement.access(), &mut |conn, names| {
        rows.clear();
        let mut layout = Vec::new();
        let mut column_names = None;
        let cipher = matches!(T::__shape(), Shape::Source(_)).then(|| handle.db.cipher()).flatten();
        let mut each = |row: &mut dyn RawRow| {
            if rows.is_empty() {
                layout = match T::__shape() {
                    Shape::Columns(wanted) => by_position(row, wanted)?,
                    Shape::Source(source) => by_name(row, names.table(source)?)?,
                    Shape::Any => Vec::new(),
                };
            }
            rows.push(T::__read(
                &mut Reader::new(row, &layout).decrypting(cipher.as_deref()).sharing_names(&mut column_names),
            )?);
            Ok(())
        };
        // Newer names may help to find a source's columns, but only a read can be run again for that.
        let detail = if statement.effect.only_reads() { Detail::StaleNames } else { Detail::None };
        statement.run(conn, &mut each).map(drop).map_err(|error| match error.kind() {
            ErrorKind::Decode | ErrorKind::Schema if error.source_name().is_some() || detail == Detail::None => {
                error.with_detail(detail)
            }
            _ => error,
        })
    })?;
    Ok(rows)
}

fn by_position(row: &dyn RawRow, wanted: usize) -> Result<Vec<Cell>> {
    if row.len() == wanted {
        return Ok(Vec::new());
    }
    Err(Error::new(ErrorKind::Decode, format!("the result has {} columns, but it is read into {wanted}", row.len())))
}

fn by_name(row: &dyn RawRow, table: &Table) -> Result<Vec<Cell>> {
    let names: Vec<String> = (0..row.len()).map(|index| row.name(index)).collect();
    let cells = table.def.visible_fields().iter().map(|field| match find_column(&names, table.col(field.position)) {
        Ok(index) => Ok(Cell { index, field: Some(field) }),
        Err(error) => Err(error.about(field.source, &[field.name])),
    });
    cells.collect()
}

pub(super) fn script(handle: Handle<'_>, sql: &str) -> Result<()> {
    if Effect::of(handle.db.dialect(), sql).verb == Verb::Nothing {
        return Ok(());
    }
    let done = handle.connect(Access::Write, &mut |conn| conn.script(sql));
    handle.db.forget_facts();
    done
}
