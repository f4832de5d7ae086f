//! PostgreSQL.

mod connect;
mod copy;
mod errors;
mod pooled;
mod prepare;
mod shield;
mod transport;
mod values;
mod wire;

use std::ops::ControlFlow;
use std::pin::pin;
use std::sync::Arc;

use futures_util::TryStreamExt;
use futures_util::future::join3;
use hashlink::LinkedHashMap;
use tokio_postgres::types::Type;
use tokio_postgres::{Client, SimpleQueryMessage};

pub(super) use connect::connect;

use super::{Connection, EachRow, Health, NextRow, Outcome, Pooler, wrong_parameter_count};
use crate::dialect::postgres::session;
use crate::dialect::{Load, Syntax, postgres as sql};
use crate::error::{Error, ErrorKind, Result};
use crate::value::Value;
use pooled::{Neighbour, Tenure};
use prepare::Prepared;
use shield::Shield;
use transport::Transport;
use values::{Current, Param, is_readable, survives};
use wire::Status;

type Sent<T> = Result<T, tokio_postgres::Error>;

/// The savepoint that a request gets within a transaction.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Cover {
    Own,
    /// Its own, and the request that runs the statement follows.
    Preparing,
    Shared,
    Bare,
}

struct Open {
    // Dropped in this order.
    client: Client,
    transport: Transport,
    /// The statements that set up the session, and the same for one transaction.
    settings: String,
    local_settings: String,
    /// The user's own are among them.
    has_parameters: bool,
    /// Least recently used first.
    statements: LinkedHashMap<Box<str>, Arc<Prepared>>,
    capacity: usize,
    /// Set within a transaction that Rowsmith began.
    shield: Option<Shield>,
    pooler: Pooler,
    /// Set until it has been tried how an unknown pooler pools.
    neighbour: Option<Box<Neighbour>>,
    tenure: Tenure,
    expects_changes: bool,
    /// No reset would make the session as good as new.
    is_spoilt: bool,
    /// The statements under the shared savepoint were run again after an error, with other answers.
    has_diverged: bool,
    health: Health,
}

/// Who takes the rows of a statement, and how far that has got.
struct Reading<'r, 'e> {
    each: &'r mut EachRow<'e>,
    flow: Result<ControlFlow<()>>,
    /// The server has accepted the values, so the statement may have run.
    began: bool,
    wants_digest: bool,
}

impl<'r, 'e> Reading<'r, 'e> {
    fn new(each: &'r mut EachRow<'e>, wants_digest: bool) -> Self {
        Self { each, flow: Ok(ControlFlow::Continue(())), began: false, wants_digest }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct Answer {
    rows: u64,
    /// Of the rows that were returned, in any order, if it was asked for.
    digest: u64,
}

/// With `infers_anew`, the server finds the types of doubtful placeholders again, in the same round trip.
#[inline]
async fn execute(
    client: &Client,
    prepared: &Prepared,
    params: &[Value<'_>],
    infers_anew: bool,
    reading: &mut Reading<'_, '_>,
) -> Sent<Answer> {
    let rows = if infers_anew {
        let typed = params.iter().zip(prepared.statement.params());
        let typed =
            typed.map(|(value, of)| (Param(value), if survives(value, of) { of.clone() } else { Type::UNKNOWN }));
        Box::pin(client.query_typed_raw(&prepared.text, typed)).await?
    } else {
        client.query_raw(&prepared.statement, params.iter().map(Param)).await?
    };
    let mut rows = pin!(rows);
    reading.began = true;
    let mut digest = 0_u64;
    // Every row is read, even after `each` has had enough: the end may be an error.
    while let Some(row) = rows.try_next().await? {
        if infers_anew && !row.columns().iter().all(|column| is_readable(column.type_())) {
            reading.flow =
                Err(Error::new(ErrorKind::Decode, "a column of the result has changed its type; read it again"));
        }
        let mut row = Current(row);
        if reading.wants_digest {
            digest = digest.wrapping_add(row.digest());
        }
        if matches!(reading.flow, Ok(ControlFlow::Continue(()))) {
            reading.flow = (reading.each)(&mut row);
        }
    }
    Ok(Answer { rows: rows.rows_affected().unwrap_or(0), digest })
}

async fn run_all(client: &Client, sql: &str) -> Sent<()> {
    if sql.is_empty() { Ok(()) } else { client.batch_execute(sql).await }
}

impl Open {
    #[inline]
    fn send<T>(&mut self, cover: Cover, request: impl AsyncFnOnce(&Client) -> Sent<T>) -> Sent<T> {
        if self.shield.is_some() {
            self.send_shielded(cover, request)
        } else if self.tenure == Tenure::ForCall || self.is_between_sessions()? {
            self.send_pooled(cover, request)
        } else {
            self.transport.wait(request(&self.client))
        }
    }

    /// Sends three requests in one packet. Returns the result of the first, and that of the other two.
    fn send_between<T>(
        &mut self,
        before: &str,
        request: impl AsyncFnOnce(&Client) -> Sent<T>,
        after: &str,
    ) -> Sent<(Sent<()>, Sent<T>)> {
        let client = &self.client;
        let all = join3(run_all(client, before), request(client), run_all(client, after));
        let (before, answer, after) = self.transport.wait(async { Ok(all.await) })?;
        // A lost connection counts before what the server said earlier.
        let is_lost = |error: &tokio_postgres::Error| errors::translate(error).1 == Health::Broken;
        match (answer, after) {
            (Err(error), _) | (_, Err(error)) if is_lost(&error) => Err(error),
            (answer, after) => Ok((before, answer.and_then(|answer| after.map(|()| answer)))),
        }
    }

    /// Runs statements of the driver's own, as they are.
    fn command(&mut self, sql: &str) -> Sent<()> {
        self.transport.wait(self.client.batch_execute(sql))
    }

    /// What the server last said about the transaction.
    fn status(&mut self) -> Sent<Status> {
        // An error is passed on before the end of its answer is read.
        if !self.transport.wire().is_settled() {
            self.transport.wait(self.client.check_connection())?;
        }
        Ok(self.transport.wire().status)
    }

    #[cold]
    fn failed(&mut self, error: &tokio_postgres::Error) -> Error {
        let (error, health) = errors::translate(error);
        self.health = self.health.max(health);
        if std::mem::take(&mut self.has_diverged) { shield::diverged(&error) } else { error }
    }

    #[inline]
    fn run_statement(&mut self, sql: &str, params: &[Value<'_>], each: &mut EachRow<'_>) -> Result<Outcome> {
        loop {
            let (prepared, known) = self.statement(sql, params)?;
            let types = prepared.statement.params();
            if types.len() != params.len() {
                return Err(wrong_parameter_count(types.len(), params.len()));
            }
            // A statement keeps the types of its placeholders when a column changes its own.
            let infers_anew = known && !params.iter().zip(types).all(|(value, of)| survives(value, of));
            let cover = self.shield.as_mut().map_or(Cover::Own, |shield| shield.cover_for(&prepared, params));
            let mut reading = Reading::new(each, cover == Cover::Shared);
            let done =
                self.send(cover, async |client| execute(client, &prepared, params, infers_anew, &mut reading).await);
            let error = match done {
                Ok(answer) => {
                    if let (Cover::Shared, Some(shield)) = (cover, &mut self.shield) {
                        shield.note(prepared, params, answer);
                    }
                    if infers_anew && reading.flow.is_err() {
                        self.statements.remove(sql);
                    }
                    return reading.flow.map(|_| Outcome { rows: answer.rows, insert_id: 0 });
                }
                Err(error) => error,
            };
            // A table has changed since, and the statement's types may no longer be its columns'.
            if known && !reading.began && self.health == Health::Sound && errors::may_be_stale(&error) {
                self.statements.remove(sql);
            } else if !self.go_without_transaction(&error)? {
                return Err(self.failed(&error));
            }
        }
    }

    fn run_script(&mut self, sql: &str) -> Sent<u64> {
        let last_count = async |last: u64, message: SimpleQueryMessage| match message {
            SimpleQueryMessage::CommandComplete(rows) => Ok(rows),
            _ => Ok(last),
        };
        let run = async |client: &Client, sql: &str| client.simple_query_raw(sql).await?.try_fold(0, last_count).await;
        if self.is_between_sessions()? {
            let whole = self.pooled_script(sql);
            return self.transport.wait(run(&self.client, &whole));
        }
        self.send(Cover::Own, async |client| run(client, sql).await)
    }
}

impl Connection for Open {
    fn syntax(&self) -> &'static dyn Syntax {
        &sql::Postgres
    }

    fn max_bytes(&self) -> usize {
        1_000_000_000
    }

    fn run(&mut self, sql: &str, params: &[Value<'_>], each: &mut EachRow<'_>) -> Result<Outcome> {
        let done = self.run_statement(sql, params, each);
        self.end_call().map_err(|error| self.failed(&error))?;
        done
    }

    fn load(&mut self, load: &Load, next: &mut NextRow<'_>) -> Result<Outcome> {
        let (prepared, _) = self.statement(&load.sql, &[])?;
        let done =
            self.send(Cover::Own, async |client| copy::send(client, &prepared.statement, &load.types, next).await);
        done.map(|rows| Outcome { rows, insert_id: 0 }).map_err(|error| self.failed(&error))
    }

    fn script(&mut self, sql: &str) -> Result<Outcome> {
        if sql.contains('\0') {
            return Err(Error::new(ErrorKind::InvalidQuery, super::NUL_IN_SQL));
        }
        self.is_spoilt |= session::touches_prepared_statements(sql);
        let done = match self.run_script(sql) {
            Err(error) if self.go_without_transaction(&error)? => self.run_script(sql),
            done => done,
        };
        self.end_call().and(done).map(|rows| Outcome { rows, insert_id: 0 }).map_err(|error| self.failed(&error))
    }

    fn control(&mut self, sql: &str, in_transaction: bool) -> Result<Outcome> {
        let mut sql = self.shield.as_mut().map_or(sql.to_owned(), |shield| shield.around_control(sql));
        if self.tenure == Tenure::Shared {
            sql = self.pooled_control(&sql).map_err(|error| self.failed(&error))?;
        }
        let done = self.command(&sql).map_err(|error| self.failed(&error));
        match (in_transaction, &done) {
            (true, Ok(())) => {
                self.shield.get_or_insert_default();
            }
            (true, Err(_)) => self.health = self.health.max(Health::RolledBack),
            (false, _) => self.shield = None,
        }
        done.map(|()| Outcome::default())
    }

    fn forget_statements(&mut self) {
        self.statements.clear();
    }

    fn health(&mut self) -> Health {
        self.health.take()
    }

    fn in_transaction(&mut self) -> Result<bool> {
        Ok(self.status().map_err(|error| self.failed(&error))? != Status::Idle)
    }

    fn check_can_commit(&mut self) -> Result<()> {
        if self.status().map_err(|error| self.failed(&error))? == Status::Failed {
            let problem = "an earlier error has aborted the transaction, so it cannot be committed; send ROLLBACK";
            return Err(Error::new(ErrorKind::Database, problem));
        }
        Ok(())
    }

    fn pooler(&self) -> Pooler {
        self.pooler
    }

    fn claim_session(&mut self, what: &str) -> Result<()> {
        self.claim(what)
    }

    fn expect_changes(&mut self) {
        self.expects_changes = true;
    }

    fn ping(&mut self) -> bool {
        self.transport.wait(self.client.check_connection()).is_ok()
    }

    fn reset(&mut self) -> bool {
        let Ok(status) = self.status() else { return false };
        let rollback = if status == Status::Idle { "" } else { "ROLLBACK; " };
        let sql = match (self.pooler.is_present(), self.tenure) {
            (false, _) => format!("{rollback}{}; {}", session::RESET, self.settings),
            // The end of each transaction has seen to it.
            (true, Tenure::Shared) if status == Status::Idle => String::new(),
            (true, _) => format!("{rollback}{}", session::RESET),
        };
        self.shield = None;
        self.expects_changes = false;
        self.tenure = if self.pooler.is_present() { Tenure::Shared } else { Tenure::Own };
        self.transport.wait(run_all(&self.client, &sql)).is_ok() && !self.is_spoilt
    }
}
