//! MySQL and MariaDB, through the crates `mysql` and `mysql_async`.

#[cfg(feature = "tokio")]
mod awaited;
mod client;
mod connect;
mod errors;
mod statements;
#[cfg(all(feature = "tls", unix))]
mod tunnel;
mod values;
mod watchdog;

use std::ops::ControlFlow;
use std::task::{Context, Poll};

use mysql::Params;

pub(super) use connect::connect;

use super::{Canceller, Connection, Discard, Flow, Health, Outcome, Receiver, wrong_parameter_count};
use crate::dialect::mysql::call::{Call, OUT_PARAMETERS};
use crate::dialect::mysql::spelled;
use crate::dialect::{Dialect, Record, Syntax, effect, lex, mysql as sql};
use crate::error::{Detail, Error, ErrorKind, Result};
use crate::row::RawRow;
use crate::value::Value;
use crate::wait::{Boxed, RuntimeId, block_on};
use client::{Answer, Client, Request};
use statements::Statements;
use watchdog::Watchdog;

struct Open {
    client: Client,
    runtime: Option<RuntimeId>,
    canceller: Option<Canceller>,
    syntax: &'static dyn Syntax,
    max_bytes: usize,
    /// What sets the session up after a reset. A database that was chosen cannot be unchosen, so a connection that began
    /// with none has no such statements, and is not kept.
    restart: Option<String>,
    /// As it was at the login.
    identity: Option<Vec<u8>>,
    statements: Statements,
    health: Health,
    /// The server may have reported a change to the session.
    touched: bool,
    watchdog: Option<Watchdog>,
}

/// Notes whether there was any row.
struct Noting<'r, R: ?Sized> {
    receiver: &'r mut R,
    gave_rows: bool,
}

impl<R: Receiver + ?Sized> Receiver for Noting<'_, R> {
    #[inline]
    fn take(&mut self, row: &mut dyn RawRow) -> Result<Flow> {
        self.gave_rows = true;
        self.receiver.take(row)
    }

    fn poll_room(&mut self, context: &mut Context<'_>) -> Poll<()> {
        self.receiver.poll_room(context)
    }
}

impl Open {
    async fn failed(&mut self, error: mysql::Error) -> Error {
        // MySQL says the same of a statement and of a connection that is killed.
        let error = match errors::code(&error) {
            Some(errors::INTERRUPTED) => Box::pin(self.client.ping()).await.err().unwrap_or(error),
            _ => error,
        };
        let (error, health) = errors::translate(error);
        self.health = self.health.max(health);
        error
    }

    /// For an error that came before the user's statement was sent.
    fn not_sent(&self, error: Error) -> Error {
        if self.health == Health::Broken { error.with_detail(Detail::NotSent) } else { error }
    }

    /// Sends one request, within the `statement_timeout`.
    #[inline]
    async fn send<R: Receiver + ?Sized>(&mut self, request: Request<'_>, rows: &mut R) -> Answer {
        if let Some(watchdog) = &self.watchdog {
            watchdog.start();
        }
        let answer = self.client.send(request, rows).await;
        self.touched |= self.client.may_have_changed_session();
        if self.watchdog.as_ref().is_some_and(Watchdog::stop) && answer.is_ok() {
            // The kill came too late, and may still be waiting for a statement.
            let _ = Box::pin(self.client.command("DO 0")).await;
        }
        answer
    }

    /// Sends a statement that the server cannot or will not prepare: it has reached its cap on statements, or has
    /// more tables than it keeps definitions for.
    async fn send_unprepared<R: Receiver + ?Sized>(&mut self, sql: &str, params: &[Value<'_>], rows: &mut R) -> Answer {
        let dialect = self.syntax.dialect();
        if spelled::count_placeholders(sql) != params.len() {
            return Ok(Err(wrong_parameter_count(spelled::count_placeholders(sql), params.len())));
        }
        let (whole, rest) = dialect.split(sql);
        if whole.len() + usize::from(!rest.is_empty()) > 1 {
            return Ok(Err(Error::new(ErrorKind::InvalidQuery, lex::ONE_STATEMENT)));
        }
        let text = spelled::with_values(dialect, sql, params);
        if text.len() > self.max_bytes {
            let problem = "the server would not prepare the statement, and without that it is too large; raise its \
                           `max_prepared_stmt_count`";
            return Ok(Err(Error::new(ErrorKind::Database, problem)));
        }
        self.send(Request::Text(&text), rows).await
    }

    #[inline]
    async fn send_prepared<R: Receiver + ?Sized>(&mut self, sql: &str, params: &[Value<'_>], rows: &mut R) -> Answer {
        let prepared = match self.statements.known(sql, params) {
            Some(statement) => Ok(statement),
            None => Box::pin(self.statements.prepare(&mut self.client, sql)).await,
        };
        let statement = match prepared {
            Ok(statement) => statement,
            Err(error)
                if matches!(errors::code(&error), Some(errors::CANNOT_BE_PREPARED | errors::TOO_MANY_STATEMENTS)) =>
            {
                return Box::pin(self.send_unprepared(sql, params, rows)).await;
            }
            Err(error) => {
                let error = self.failed(error).await;
                return Ok(Err(self.not_sent(error)));
            }
        };
        if statement.params().len() != params.len() {
            return Ok(Err(wrong_parameter_count(statement.params().len(), params.len())));
        }
        let values = match params {
            [] => Params::Empty,
            _ => Params::Positional(params.iter().map(values::to_mysql).collect()),
        };
        self.send(Request::Prepared(&statement, values), rows).await
    }

    async fn run_statement<R: Receiver + ?Sized>(
        &mut self,
        sql: &str,
        params: &[Value<'_>],
        rows: &mut R,
    ) -> Result<Outcome> {
        let mut prepared_again = false;
        let mut is_unprepared = false;
        loop {
            let mut noting = Noting { receiver: &mut *rows, gave_rows: false };
            let answer = if is_unprepared {
                Box::pin(self.send_unprepared(sql, params, &mut noting)).await
            } else {
                self.send_prepared(sql, params, &mut noting).await
            };
            let error = match answer {
                Ok(done) => return done,
                Err(error) => error,
            };
            // A query or a write that fails is undone. A procedure is not.
            let verb = effect::Effect::of(self.syntax.dialect(), sql).verb;
            let is_undone = !noting.gave_rows && verb != effect::Verb::Other;
            let cured = match errors::code(&error) {
                Some(errors::PREPARE_AGAIN) if is_undone && !is_unprepared => {
                    is_unprepared = prepared_again;
                    prepared_again = true;
                    Box::pin(self.statements.close(&mut self.client, sql)).await.map(|()| true)
                }
                Some(errors::OUT_OF_SORT_MEMORY) if is_undone => Box::pin(self.enlarge_sort_buffer()).await,
                _ => Ok(false),
            };
            match cured {
                Ok(true) => {}
                Ok(false) => {
                    let culprit = errors::unconvertible_parameter(&error, params);
                    let error = self.failed(error).await;
                    return Err(match culprit {
                        Some(at) => error.with_detail(Detail::Param(at)),
                        None => error,
                    });
                }
                Err(error) => return Err(self.failed(error).await),
            }
        }
    }

    /// MySQL sorts whole rows, and fails if one does not fit. A buffer that is large from the start would be filled
    /// by every long sort, so only a session that needs one gets it.
    async fn enlarge_sort_buffer(&mut self) -> mysql::Result<bool> {
        const LARGEST: u64 = 1 << 32;
        let size = self.client.first_row(sql::SORT_BUFFER).await?.get(0).unwrap_or(LARGEST);
        if size < LARGEST {
            self.client.command(&sql::set_sort_buffer(LARGEST.min(4 * size))).await?;
        }
        Ok(size < LARGEST)
    }

    /// See `dialect::mysql::call`.
    async fn call<R: Receiver + ?Sized>(&mut self, sql: &str, params: &[Value<'_>], rows: &mut R) -> Result<Outcome> {
        let Some(call) = Call::parse(sql).filter(|_| spelled::count_placeholders(sql) == params.len()) else {
            return self.run_statement(sql, params, rows).await;
        };
        let outs = self.out_parameters(&call).await.map_err(|error| self.not_sent(error))?;
        let Some(steps) = call.through_variables(&outs) else { return self.run_statement(sql, params, rows).await };
        let those = |moved: bool| {
            let wanted = (0..params.len()).filter(|at| steps.moved.contains(at) == moved);
            wanted.map(|at| params[at].borrowed()).collect::<Vec<_>>()
        };
        let moved = those(true);
        let others = those(false);
        self.run_statement(&steps.set, &moved, rows).await.map_err(|error| self.not_sent(error))?;
        let outcome = self.run_statement(&steps.call, &others, rows).await?;
        if outcome.rows_read == 0 {
            // The procedure has run, whatever becomes of this.
            self.run_statement(&steps.select, &[], rows).await.map_err(|error| error.with_detail(Detail::None))?;
        }
        Ok(outcome)
    }

    async fn out_parameters(&mut self, call: &Call<'_>) -> Result<Vec<(usize, String)>> {
        let name = [
            call.database.as_deref().map_or(Value::Null, |name| Value::Text(name.into())),
            Value::Text((&call.name).into()),
        ];
        let mut outs = Vec::new();
        let mut keep = |row: &mut dyn RawRow| {
            let record = Record(row.take_all());
            outs.push((record.get::<u32>(0)? as usize, record.get(1)?));
            Ok(ControlFlow::Continue(()))
        };
        self.run_statement(OUT_PARAMETERS, &name, &mut keep as &mut (dyn Receiver + Send)).await?;
        Ok(outs)
    }

    #[inline]
    async fn run_any<R: Receiver + ?Sized>(
        &mut self,
        sql: &str,
        params: &[Value<'_>],
        rows: &mut R,
    ) -> Result<Outcome> {
        if self.syntax.dialect() == Dialect::MySql && effect::starts_with(Dialect::MySql, sql, "CALL") {
            return Box::pin(self.call(sql, params, rows)).await;
        }
        self.run_statement(sql, params, rows).await
    }

    async fn run_script(&mut self, sql: &str) -> Result<Outcome> {
        match self.send(Request::Script(sql), &mut Discard).await {
            Ok(done) => done,
            Err(error) => Err(self.failed(error).await),
        }
    }

    async fn has_transaction(&mut self) -> mysql::Result<bool> {
        if self.syntax.dialect() == Dialect::MariaDb {
            return Ok(matches!(self.client.first_row(sql::IN_TRANSACTION).await?.get::<i64>(0), Ok(1)));
        }
        match self.client.command(sql::FAIL_IN_TRANSACTION).await {
            Err(error) if errors::code(&error) == Some(errors::NO_SUCH_SAVEPOINT) => Ok(false),
            Err(error) if errors::code(&error) == Some(errors::IN_TRANSACTION) => Ok(true),
            probed => probed.map(|()| false),
        }
    }
}

impl Connection for Open {
    fn syntax(&self) -> &'static dyn Syntax {
        self.syntax
    }

    fn max_bytes(&self) -> usize {
        self.max_bytes
    }

    fn run_blocking(&mut self, sql: &str, params: &[Value<'_>], rows: &mut dyn Receiver) -> Result<Outcome> {
        block_on(self.run_any(sql, params, rows))
    }

    fn run<'a>(
        &'a mut self,
        sql: &'a str,
        params: &'a [Value<'a>],
        rows: &'a mut (dyn Receiver + Send),
    ) -> Boxed<'a, Result<Outcome>> {
        Box::pin(self.run_any(sql, params, rows))
    }

    fn script<'a>(&'a mut self, sql: &'a str) -> Boxed<'a, Result<Outcome>> {
        Box::pin(self.run_script(sql))
    }

    // Each keeps to the database and the `sql_mode` that it was prepared under.
    fn forget_statements(&mut self) -> Boxed<'_, ()> {
        Box::pin(async {
            if self.statements.close_all(&mut self.client).await.is_err() {
                self.health = Health::Broken;
            }
        })
    }

    fn health(&mut self) -> Health {
        self.health.take()
    }

    fn in_transaction(&mut self) -> Boxed<'_, Result<bool>> {
        Box::pin(async {
            match self.has_transaction().await {
                Ok(has_one) => Ok(has_one),
                Err(error) => Err(self.failed(error).await),
            }
        })
    }

    // A reset would cost three round trips, and every prepared statement.
    fn is_untouched(&mut self) -> Boxed<'_, bool> {
        Box::pin(async {
            if self.touched {
                false
            } else if self.syntax.dialect() == Dialect::MariaDb {
                self.client
                    .first_row(sql::FREE_LOCKS_AND_LOOK)
                    .await
                    .is_ok_and(|row| matches!(row.get::<i64>(0), Ok(1)))
            } else {
                self.run_script(sql::FREE_LOCKS).await.is_ok() && !self.touched
            }
        })
    }

    fn ping(&mut self) -> Boxed<'_, bool> {
        Box::pin(async { self.client.ping().await.is_ok() })
    }

    fn reset(&mut self) -> Boxed<'_, bool> {
        Box::pin(async {
            self.statements.forget();
            self.touched = false;
            let Some(restart) = &self.restart else { return false };
            self.client.reset().await.is_ok()
                && self.client.command(restart).await.is_ok()
                && connect::identity(&mut self.client).await == self.identity
        })
    }

    fn runtime(&self) -> Option<RuntimeId> {
        self.runtime
    }

    fn canceller(&self) -> Option<Canceller> {
        self.canceller.clone()
    }
}
