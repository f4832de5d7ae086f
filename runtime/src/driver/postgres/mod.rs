//! PostgreSQL.

mod connect;
mod copy;
mod errors;
mod pooled;
mod prepare;
mod shield;
mod socket;
mod transport;
mod values;
mod wire;

use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use futures_util::TryStreamExt;
use futures_util::future::join3;
use hashlink::LinkedHashMap;
use tokio_postgres::types::Type;
use tokio_postgres::{Client, SimpleQueryMessage};

pub(super) use connect::connect;

use super::receiver::Delivery;
use super::{Canceller, Connection, Feed, Health, Outcome, Pooler, Receiver, wrong_parameter_count};
use crate::dialect::postgres::session;
use crate::dialect::{Load, Syntax, postgres as sql};
use crate::error::{Error, ErrorKind, Result};
use crate::value::Value;
use crate::wait::{Boxed, RuntimeId, block_on, ready};
use pooled::{Neighbour, Tenure};
use prepare::Prepared;
use shield::Shield;
use transport::{Shared, Transport};
use values::{Current, Param, Params, is_readable, survives};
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
    client: Arc<Client>,
    transport: Transport,
    runtime: Option<RuntimeId>,
    canceller: Option<Canceller>,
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
struct Reading<'r, R: ?Sized> {
    delivery: Delivery<'r, R>,
    transport: Arc<Shared>,
    /// The server has accepted the values, so the statement may have run.
    began: bool,
    wants_digest: bool,
}

impl<'r, R: Receiver + ?Sized> Reading<'r, R> {
    fn new(receiver: &'r mut R, transport: &Transport, wants_digest: bool) -> Self {
        Self { delivery: Delivery::to(receiver), transport: Arc::clone(&transport.shared), began: false, wants_digest }
    }

    async fn wait_for_room(&mut self) {
        if !self.transport.is_awaited {
            return self.delivery.block_until_room();
        }
        self.transport.is_paused.store(true, Relaxed);
        self.delivery.wait_for_room().await;
        self.transport.is_paused.store(false, Relaxed);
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
async fn execute<R: Receiver + ?Sized>(
    client: &Client,
    prepared: &Prepared,
    params: &[Value<'_>],
    infers_anew: bool,
    reading: &mut Reading<'_, R>,
) -> Sent<Answer> {
    let rows = if infers_anew {
        let mut typed = Vec::new();
        for (value, of) in params.iter().zip(prepared.statement.params()) {
            typed.push((Param(value), if survives(value, of) { of.clone() } else { Type::UNKNOWN }));
        }
        Box::pin(client.query_typed_raw(&prepared.text, typed)).await?
    } else {
        client.query_raw(&prepared.statement, Params(params.iter())).await?
    };
    let mut rows = pin!(rows);
    reading.began = true;
    let mut digest = 0_u64;
    while let Some(row) = rows.try_next().await? {
        if infers_anew && !row.columns().iter().all(|column| is_readable(column.type_())) {
            let problem = "a column of the result has changed its type; read it again";
            reading.delivery.fail(Error::new(ErrorKind::Decode, problem));
        }
        let mut row = Current(row);
        if reading.wants_digest {
            digest = digest.wrapping_add(row.digest());
        }
        reading.delivery.give(&mut row);
        if reading.delivery.is_full() {
            reading.wait_for_room().await;
        }
    }
    Ok(Answer { rows: rows.rows_affected().unwrap_or(0), digest })
}

async fn run_all(client: &Client, sql: &str) -> Sent<()> {
    if sql.is_empty() { Ok(()) } else { client.batch_execute(sql).await }
}

/// Returns the rows that the last statement wrote.
async fn run_counting(client: &Client, sql: &str) -> Sent<u64> {
    let mut messages = pin!(client.simple_query_raw(sql).await?);
    let mut last = 0;
    while let Some(message) = messages.try_next().await? {
        if let SimpleQueryMessage::CommandComplete(rows) = message {
            last = rows;
        }
    }
    Ok(last)
}

impl Open {
    /// The request must not have been polled yet, since something may have to go before it.
    #[inline]
    async fn send<T>(&mut self, cover: Cover, request: Pin<&mut impl Future<Output = Sent<T>>>) -> Sent<T> {
        if self.shield.is_some() {
            self.send_shielded(cover, request).await
        } else if self.tenure == Tenure::ForCall || self.is_between_sessions().await? {
            Box::pin(self.send_pooled(cover, request)).await
        } else {
            self.transport.wait(request).await
        }
    }

    /// Sends three requests in one packet. Returns the result of the first, and that of the other two.
    async fn send_between<T>(
        &mut self,
        before: &str,
        request: Pin<&mut impl Future<Output = Sent<T>>>,
        after: &str,
    ) -> Sent<(Sent<()>, Sent<T>)> {
        let client = &self.client;
        let all = pin!(async { Ok(join3(run_all(client, before), request, run_all(client, after)).await) });
        let (before, answer, after) = self.transport.wait(all).await?;
        // A lost connection counts before what the server said earlier.
        let is_lost = |error: &tokio_postgres::Error| errors::translate(error).1 == Health::Broken;
        match (answer, after) {
            (Err(error), _) | (_, Err(error)) if is_lost(&error) => Err(error),
            (answer, after) => Ok((before, answer.and_then(|answer| after.map(|()| answer)))),
        }
    }

    /// Runs statements of the driver's own, as they are.
    async fn command(&mut self, sql: &str) -> Sent<()> {
        self.transport.wait(self.client.batch_execute(sql)).await
    }

    /// What the server last said about the transaction.
    async fn status(&mut self) -> Sent<Status> {
        // An error is passed on before the end of its answer is read.
        let is_settled = self.transport.wire().is_settled();
        if !is_settled {
            self.transport.wait(self.client.check_connection()).await?;
        }
        Ok(self.transport.wire().status)
    }

    async fn known_status(&mut self) -> Result<Status> {
        self.status().await.map_err(|error| self.failed(&error))
    }

    #[cold]
    fn failed(&mut self, error: &tokio_postgres::Error) -> Error {
        let (error, health) = errors::translate(error);
        self.health = self.health.max(health);
        if std::mem::take(&mut self.has_diverged) { shield::diverged(&error) } else { error }
    }

    #[inline]
    async fn run_call<R: Receiver + ?Sized>(
        &mut self,
        sql: &str,
        params: &[Value<'_>],
        rows: &mut R,
    ) -> Result<Outcome> {
        let done = self.run_statement(sql, params, rows).await;
        self.end_call().await.map_err(|error| self.failed(&error))?;
        done
    }

    #[inline]
    async fn run_statement<R: Receiver + ?Sized>(
        &mut self,
        sql: &str,
        params: &[Value<'_>],
        rows: &mut R,
    ) -> Result<Outcome> {
        let client = Arc::clone(&self.client);
        loop {
            let (prepared, known) = match self.known_statement(sql, params) {
                Some(prepared) => (prepared, true),
                None => (Box::pin(self.new_statement(sql, params)).await?, false),
            };
            let types = prepared.statement.params();
            if types.len() != params.len() {
                return Err(wrong_parameter_count(types.len(), params.len()));
            }
            // A statement keeps the types of its placeholders when a column changes its own.
            let infers_anew = known && !params.iter().zip(types).all(|(value, of)| survives(value, of));
            let cover = self.shield.as_mut().map_or(Cover::Own, |shield| shield.cover_for(&prepared, params));
            let mut reading = Reading::new(rows, &self.transport, cover == Cover::Shared);
            let done = self.send(cover, pin!(execute(&client, &prepared, params, infers_anew, &mut reading))).await;
            let error = match done {
                Ok(answer) => {
                    if let (Cover::Shared, Some(shield)) = (cover, &mut self.shield) {
                        shield.note(prepared, params, answer);
                    }
                    let delivered = reading.delivery.result();
                    if infers_anew && delivered.is_err() {
                        self.statements.remove(sql);
                    }
                    return delivered.map(|()| Outcome {
                        rows: answer.rows,
                        rows_read: reading.delivery.rows,
                        ..Outcome::default()
                    });
                }
                Err(error) => error,
            };
            // A table has changed since, and the statement's types may no longer be its columns'.
            if known && !reading.began && self.health == Health::Sound && errors::may_be_stale(&error) {
                self.statements.remove(sql);
            } else if !Box::pin(self.go_without_transaction(&error)).await? {
                return Err(self.failed(&error));
            }
        }
    }

    async fn run_load<F: Feed + ?Sized>(&mut self, load: &Load, rows: &mut F) -> Result<Outcome> {
        let prepared = match self.known_statement(&load.sql, &[]) {
            Some(prepared) => prepared,
            None => self.new_statement(&load.sql, &[]).await?,
        };
        let client = Arc::clone(&self.client);
        let done = self.send(Cover::Own, pin!(copy::send(&client, &prepared.statement, &load.types, rows))).await;
        done.map(|rows| Outcome { rows, ..Outcome::default() }).map_err(|error| self.failed(&error))
    }

    async fn send_script(&mut self, sql: &str) -> Sent<u64> {
        let client = Arc::clone(&self.client);
        if self.is_between_sessions().await? {
            let whole = self.pooled_script(sql);
            return self.transport.wait(run_counting(&client, &whole)).await;
        }
        self.send(Cover::Own, pin!(run_counting(&client, sql))).await
    }

    async fn run_script(&mut self, sql: &str) -> Result<Outcome> {
        if sql.contains('\0') {
            return Err(Error::new(ErrorKind::InvalidQuery, super::NUL_IN_SQL));
        }
        self.is_spoilt |= session::touches_prepared_statements(sql);
        let mut done = self.send_script(sql).await;
        if let Err(error) = &done
            && self.go_without_transaction(error).await?
        {
            done = self.send_script(sql).await;
        }
        let rows = self.end_call().await.and(done).map_err(|error| self.failed(&error))?;
        Ok(Outcome { rows, ..Outcome::default() })
    }

    async fn run_control(&mut self, sql: &str, in_transaction: bool) -> Result<Outcome> {
        let mut sql = self.shield.as_mut().map_or(sql.to_owned(), |shield| shield.around_control(sql));
        if self.tenure == Tenure::Shared {
            sql = self.pooled_control(&sql).await.map_err(|error| self.failed(&error))?;
        }
        let done = self.command(&sql).await.map_err(|error| self.failed(&error));
        match (in_transaction, &done) {
            (true, Ok(())) => {
                self.shield.get_or_insert_default();
            }
            (true, Err(_)) => self.health = self.health.max(Health::RolledBack),
            (false, _) => self.shield = None,
        }
        done.map(|()| Outcome::default())
    }

    async fn run_reset(&mut self) -> bool {
        let Ok(status) = self.status().await else { return false };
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
        self.transport.wait(run_all(&self.client, &sql)).await.is_ok() && !self.is_spoilt
    }
}

impl Connection for Open {
    fn syntax(&self) -> &'static dyn Syntax {
        &sql::Postgres
    }

    fn max_bytes(&self) -> usize {
        1_000_000_000
    }

    fn run_blocking(&mut self, sql: &str, params: &[Value<'_>], rows: &mut dyn Receiver) -> Result<Outcome> {
        block_on(self.run_call(sql, params, rows))
    }

    fn run<'a>(
        &'a mut self,
        sql: &'a str,
        params: &'a [Value<'a>],
        rows: &'a mut (dyn Receiver + Send),
    ) -> Boxed<'a, Result<Outcome>> {
        Box::pin(self.run_call(sql, params, rows))
    }

    fn load_blocking(&mut self, load: &Load, rows: &mut dyn Feed) -> Result<Outcome> {
        block_on(self.run_load(load, rows))
    }

    fn load<'a>(&'a mut self, load: &'a Load, rows: &'a mut (dyn Feed + Send)) -> Boxed<'a, Result<Outcome>> {
        Box::pin(self.run_load(load, rows))
    }

    fn script<'a>(&'a mut self, sql: &'a str) -> Boxed<'a, Result<Outcome>> {
        Box::pin(self.run_script(sql))
    }

    fn control<'a>(&'a mut self, sql: &'a str, in_transaction: bool) -> Boxed<'a, Result<Outcome>> {
        Box::pin(self.run_control(sql, in_transaction))
    }

    fn forget_statements(&mut self) -> Boxed<'_, ()> {
        self.statements.clear();
        ready(())
    }

    fn health(&mut self) -> Health {
        self.health.take()
    }

    fn in_transaction(&mut self) -> Boxed<'_, Result<bool>> {
        Box::pin(async { Ok(self.known_status().await? != Status::Idle) })
    }

    fn check_can_commit(&mut self) -> Boxed<'_, Result<()>> {
        Box::pin(async {
            if self.known_status().await? == Status::Failed {
                let problem = "an earlier error has aborted the transaction, so it cannot be committed; send ROLLBACK";
                return Err(Error::new(ErrorKind::Database, problem));
            }
            Ok(())
        })
    }

    fn pooler(&self) -> Pooler {
        self.pooler
    }

    fn claim_session<'a>(&'a mut self, what: &'a str) -> Boxed<'a, Result<()>> {
        Box::pin(self.claim(what))
    }

    fn expect_changes(&mut self) {
        self.expects_changes = true;
    }

    fn ping(&mut self) -> Boxed<'_, bool> {
        Box::pin(async { self.transport.wait(self.client.check_connection()).await.is_ok() })
    }

    fn reset(&mut self) -> Boxed<'_, bool> {
        Box::pin(self.run_reset())
    }

    fn runtime(&self) -> Option<RuntimeId> {
        self.runtime
    }

    fn canceller(&self) -> Option<Canceller> {
        self.canceller.clone()
    }
}
