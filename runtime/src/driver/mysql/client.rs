//! A connection of the `mysql` crate, which blocks, or of `mysql_async`, behind the same few requests.

use mysql::consts::SessionStateType;
use mysql::prelude::{Protocol, Queryable};
use mysql::{Column, Params, QueryResult, Row};

#[cfg(feature = "tokio")]
use super::awaited::Awaited;
use super::values;
use crate::dialect::Record;
use crate::driver::receiver::Delivery;
use crate::driver::{Discard, Outcome, Receiver};
use crate::error::Result;
use crate::row::RawRow;

/// The outer error is the server's or the network's, and the inner one Rowsmith's own.
pub(super) type Answer = mysql::Result<Result<Outcome>>;

pub(super) enum Client {
    Blocking(mysql::Conn),
    #[cfg(feature = "tokio")]
    Awaited(Awaited),
}

/// Only the client that prepared it can run it.
#[derive(Clone)]
pub(super) enum Statement {
    Blocking(mysql::Statement),
    #[cfg(feature = "tokio")]
    Awaited(mysql_async::Statement),
}

impl Statement {
    pub fn params(&self) -> &[Column] {
        match self {
            Self::Blocking(statement) => statement.params(),
            #[cfg(feature = "tokio")]
            Self::Awaited(statement) => statement.params(),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    AsItIs,
    Text,
}

/// What is sent.
pub(super) enum Request<'r> {
    Prepared(&'r Statement, Params),
    /// One statement, whose rows come as text and are given the forms of a prepared one's.
    Text(&'r str),
    /// Any number of statements, whose rows nobody reads.
    Script(&'r str),
}

#[inline]
pub(super) fn deliver<R: Receiver + ?Sized>(row: Row, columns: &[Column], form: Form, delivery: &mut Delivery<'_, R>) {
    // That fails only once a value has been taken.
    let mut values = row.unwrap();
    let parsed = if form == Form::Text { values::parse_texts(&mut values, columns) } else { Ok(()) };
    match parsed {
        Ok(()) => delivery.give(&mut values::Current { values, columns }),
        Err(error) => delivery.fail(error),
    }
}

/// That of a summary such as `Records: 3  Duplicates: 1`, in any language.
pub(super) fn first_number(summary: &[u8]) -> u64 {
    let digits = summary.iter().skip_while(|byte| !byte.is_ascii_digit()).take_while(|byte| byte.is_ascii_digit());
    digits.fold(0, |number, digit| number.saturating_mul(10).saturating_add(u64::from(digit - b'0')))
}

/// Only the first result is delivered. The others are read to their end, since one may hold an error.
fn read<P: Protocol, R: Receiver + ?Sized>(mut result: QueryResult<'_, '_, '_, P>, form: Form, rows: &mut R) -> Answer {
    let mut delivery = Delivery::to(rows);
    let mut outcome = Outcome::default();
    let mut is_first = true;
    while let Some(set) = result.iter() {
        outcome.rows = set.affected_rows();
        outcome.insert_id = set.last_insert_id().unwrap_or(0).into();
        outcome.rows_offered = first_number(set.info_ref());
        let mut columns = None;
        for row in set {
            let row = row?;
            if is_first && delivery.wants_more() {
                let columns = columns.get_or_insert_with(|| row.columns());
                deliver(row, columns, form, &mut delivery);
            }
            if delivery.is_full() {
                delivery.block_until_room();
            }
        }
        is_first = false;
    }
    Ok(delivery.result().map(|()| Outcome { rows_read: delivery.rows, ..outcome }))
}

#[cfg(feature = "tokio")]
pub(super) fn of_other_client() -> mysql::Error {
    std::io::Error::other("the statement was prepared by another connection").into()
}

impl Client {
    #[inline]
    pub async fn send<R: Receiver + ?Sized>(&mut self, request: Request<'_>, rows: &mut R) -> Answer {
        match (self, request) {
            (Self::Blocking(conn), Request::Prepared(Statement::Blocking(statement), params)) => {
                read(conn.exec_iter(statement, params)?, Form::AsItIs, rows)
            }
            (Self::Blocking(conn), Request::Text(sql)) => read(conn.query_iter(sql)?, Form::Text, rows),
            (Self::Blocking(conn), Request::Script(sql)) => read(conn.query_iter(sql)?, Form::AsItIs, rows),
            #[cfg(feature = "tokio")]
            (Self::Blocking(_), Request::Prepared(..)) => Err(of_other_client()),
            #[cfg(feature = "tokio")]
            (Self::Awaited(conn), request) => conn.send(request, rows).await,
        }
    }

    /// Runs statements of the driver's own.
    pub async fn command(&mut self, sql: &str) -> mysql::Result<()> {
        self.send(Request::Script(sql), &mut Discard).await.map(drop)
    }

    /// The first row of a query of the driver's own, or one of NULLs.
    pub async fn first_row(&mut self, sql: &str) -> mysql::Result<Record> {
        let mut first = Record(Vec::new());
        let mut keep = |row: &mut dyn RawRow| {
            first = Record(row.take_all());
            Ok(std::ops::ControlFlow::Break(()))
        };
        let _ = self.send(Request::Text(sql), &mut keep).await?;
        Ok(first)
    }

    pub async fn prepare(&mut self, sql: &str) -> mysql::Result<Statement> {
        match self {
            Self::Blocking(conn) => conn.prep(sql).map(Statement::Blocking),
            #[cfg(feature = "tokio")]
            Self::Awaited(conn) => conn.prepare(sql).await.map(Statement::Awaited),
        }
    }

    pub async fn close(&mut self, statement: Statement) -> mysql::Result<()> {
        match (self, statement) {
            (Self::Blocking(conn), Statement::Blocking(statement)) => conn.close(statement),
            #[cfg(feature = "tokio")]
            (Self::Awaited(conn), Statement::Awaited(statement)) => conn.close(statement).await,
            #[cfg(feature = "tokio")]
            _ => Err(of_other_client()),
        }
    }

    pub async fn ping(&mut self) -> mysql::Result<()> {
        match self {
            Self::Blocking(conn) => conn.ping(),
            #[cfg(feature = "tokio")]
            Self::Awaited(conn) => conn.ping().await,
        }
    }

    pub async fn reset(&mut self) -> mysql::Result<()> {
        match self {
            Self::Blocking(conn) => conn.reset(),
            #[cfg(feature = "tokio")]
            Self::Awaited(conn) => conn.reset().await,
        }
    }

    pub fn id(&self) -> u32 {
        match self {
            Self::Blocking(conn) => conn.connection_id(),
            #[cfg(feature = "tokio")]
            Self::Awaited(conn) => conn.id(),
        }
    }

    /// Whether the last answer may have told of a change to the session. `mysql_async` cannot ask to be told.
    #[inline]
    pub fn may_have_changed_session(&self) -> bool {
        match self {
            Self::Blocking(conn) => conn.session_state_changes().map_or(true, |changes| {
                changes.iter().any(|change| change.data_type() == SessionStateType::SESSION_TRACK_STATE_CHANGE)
            }),
            #[cfg(feature = "tokio")]
            Self::Awaited(_) => true,
        }
    }
}
