//! MySQL and MariaDB, through the `mysql` crate.

mod connect;
mod errors;
mod statements;
#[cfg(all(feature = "tls", unix))]
mod tunnel;
mod values;
mod watchdog;

use std::ops::ControlFlow;

use mysql::consts::SessionStateType;
use mysql::prelude::{Protocol, Queryable};
use mysql::{Params, QueryResult};

pub(super) use connect::connect;

use super::{Connection, EachRow, Health, Outcome, wrong_parameter_count};
use crate::dialect::mysql::call::{Call, OUT_PARAMETERS};
use crate::dialect::mysql::spelled;
use crate::dialect::{Dialect, Record, Syntax, effect, lex, mysql as sql};
use crate::error::{Detail, Error, ErrorKind, Result};
use crate::value::Value;
use statements::Statements;
use watchdog::Watchdog;

/// The outer error is the server's or the network's, and the inner one Rowsmith's own.
type Answer = mysql::Result<Result<Outcome>>;

struct Open {
    conn: mysql::Conn,
    syntax: &'static dyn Syntax,
    max_bytes: usize,
    session: String,
    /// As it was at the login.
    identity: Option<Vec<u8>>,
    database: Option<String>,
    statements: Statements,
    health: Health,
    /// The server has reported a change to the session.
    touched: bool,
    watchdog: Option<Watchdog>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Rows {
    Binary,
    Text,
}

/// Reads every result to its end, even after `each` has had enough: a later one may hold an error.
fn read<P: Protocol>(mut result: QueryResult<'_, '_, '_, P>, form: Rows, each: &mut EachRow<'_>) -> Answer {
    let mut outcome = Outcome::default();
    let mut flow = Ok(ControlFlow::Continue(()));
    let mut first = true;
    while let Some(set) = result.iter() {
        outcome = Outcome { rows: set.affected_rows(), insert_id: set.last_insert_id().unwrap_or(0).into() };
        let mut columns = None;
        for row in set {
            let row = row?;
            if first && flow.as_ref().is_ok_and(|flow| flow.is_continue()) {
                let columns = columns.get_or_insert_with(|| row.columns());
                // That fails only once a value has been taken.
                let mut values = row.unwrap();
                let parsed = if form == Rows::Text { values::parse_texts(&mut values, columns) } else { Ok(()) };
                flow = parsed.and_then(|()| each(&mut values::Current { values, columns }));
            }
        }
        first = false;
    }
    Ok(flow.map(|_| outcome))
}

impl Open {
    #[cold]
    fn failed(&mut self, error: mysql::Error) -> Error {
        // MySQL says the same of a statement and of a connection that is killed.
        let error = match errors::code(&error) {
            Some(errors::INTERRUPTED) => self.conn.ping().err().unwrap_or(error),
            _ => error,
        };
        let (error, health) = errors::translate(error);
        self.health = self.health.max(health);
        error
    }

    /// Sends one request, within the `statement_timeout`.
    #[inline]
    fn send(&mut self, request: impl FnOnce(&mut mysql::Conn) -> Answer) -> Answer {
        if let Some(watchdog) = &self.watchdog {
            watchdog.start();
        }
        let answer = request(&mut self.conn);
        self.touched |= self.conn.session_state_changes().map_or(true, |changes| {
            changes.iter().any(|change| change.data_type() == SessionStateType::SESSION_TRACK_STATE_CHANGE)
        });
        if self.watchdog.as_ref().is_some_and(Watchdog::stop) && answer.is_ok() {
            // The kill came too late, and may still be waiting for a statement.
            let _ = self.conn.query_drop("DO 0");
        }
        answer
    }

    /// Sends a statement that the server cannot or will not prepare: it has reached its cap on statements, or has
    /// more tables than it keeps definitions for.
    #[cold]
    fn send_unprepared(&mut self, sql: &str, params: &[Value<'_>], each: &mut EachRow<'_>) -> Answer {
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
        self.send(|conn| read(conn.query_iter(text)?, Rows::Text, each))
    }

    #[inline]
    fn send_prepared(&mut self, sql: &str, params: &[Value<'_>], each: &mut EachRow<'_>) -> Answer {
        let statement = match self.statements.prepare(&mut self.conn, sql, params) {
            Ok(statement) => statement,
            Err(error)
                if matches!(errors::code(&error), Some(errors::CANNOT_BE_PREPARED | errors::TOO_MANY_STATEMENTS)) =>
            {
                return self.send_unprepared(sql, params, each);
            }
            Err(error) => {
                let error = self.failed(error);
                return Ok(Err(if self.health == Health::Broken { error.with_detail(Detail::NotSent) } else { error }));
            }
        };
        if usize::from(statement.num_params()) != params.len() {
            return Ok(Err(wrong_parameter_count(statement.num_params().into(), params.len())));
        }
        let values = match params {
            [] => Params::Empty,
            _ => Params::Positional(params.iter().map(values::to_mysql).collect()),
        };
        self.send(|conn| read(conn.exec_iter(&statement, values)?, Rows::Binary, each))
    }

    fn run_statement(&mut self, sql: &str, params: &[Value<'_>], each: &mut EachRow<'_>) -> Result<Outcome> {
        let mut prepared_again = false;
        let mut is_unprepared = false;
        loop {
            let mut gave_rows = false;
            let mut noting = |row: &mut dyn crate::row::RawRow| {
                gave_rows = true;
                each(row)
            };
            let answer = if is_unprepared {
                self.send_unprepared(sql, params, &mut noting)
            } else {
                self.send_prepared(sql, params, &mut noting)
            };
            let error = match answer {
                Ok(done) => return done,
                Err(error) => error,
            };
            // A query or a write that fails is undone. A procedure is not.
            let verb = effect::Effect::of(self.syntax.dialect(), sql).verb;
            let is_undone = !gave_rows && verb != effect::Verb::Other;
            let cured = match errors::code(&error) {
                Some(errors::PREPARE_AGAIN) if is_undone && !is_unprepared => {
                    is_unprepared = prepared_again;
                    prepared_again = true;
                    self.statements.close(&mut self.conn, sql).map(|()| true)
                }
                Some(errors::OUT_OF_SORT_MEMORY) if is_undone => self.enlarge_sort_buffer(),
                _ => Ok(false),
            };
            if !cured.map_err(|error| self.failed(error))? {
                let culprit = errors::unconvertible_parameter(&error, params);
                let error = self.failed(error);
                return Err(culprit.into_iter().fold(error, |error, at| error.with_detail(Detail::Param(at))));
            }
        }
    }

    /// MySQL sorts whole rows, and fails if one does not fit. A buffer that is large from the start would be filled
    /// by every long sort, so only a session that needs one gets it.
    fn enlarge_sort_buffer(&mut self) -> mysql::Result<bool> {
        const LARGEST: u64 = 1 << 32;
        let size = self.conn.query_first_opt::<u64, _>(sql::SORT_BUFFER)?.and_then(Result::ok).unwrap_or(LARGEST);
        if size < LARGEST {
            self.conn.query_drop(sql::set_sort_buffer(LARGEST.min(4 * size)))?;
        }
        Ok(size < LARGEST)
    }

    /// See `dialect::mysql::call`.
    #[cold]
    fn call(&mut self, sql: &str, params: &[Value<'_>], each: &mut EachRow<'_>) -> Result<Outcome> {
        let Some(call) = Call::parse(sql).filter(|_| spelled::count_placeholders(sql) == params.len()) else {
            return self.run_statement(sql, params, each);
        };
        let name = [
            call.database.as_deref().map_or(Value::Null, |name| Value::Text(name.into())),
            Value::Text((&call.name).into()),
        ];
        let mut outs = Vec::new();
        self.run_before_call(OUT_PARAMETERS, &name, &mut |row| {
            let record = Record(row.take_all());
            outs.push((record.get::<u32>(0)? as usize, record.get(1)?));
            Ok(ControlFlow::Continue(()))
        })?;
        let Some(steps) = call.through_variables(&outs) else { return self.run_statement(sql, params, each) };
        let those = |moved: bool| {
            let wanted = (0..params.len()).filter(|at| steps.moved.contains(at) == moved);
            wanted.map(|at| params[at].borrowed()).collect::<Vec<_>>()
        };
        self.run_before_call(&steps.set, &those(true), each)?;
        let mut has_result = false;
        let outcome = self.run_statement(&steps.call, &those(false), &mut |row| {
            has_result = true;
            each(row)
        })?;
        if !has_result {
            // The procedure has run, whatever becomes of this.
            self.run_statement(&steps.select, &[], each).map_err(|error| error.with_detail(Detail::None))?;
        }
        Ok(outcome)
    }

    fn run_before_call(&mut self, sql: &str, params: &[Value<'_>], each: &mut EachRow<'_>) -> Result<Outcome> {
        let done = self.run_statement(sql, params, each);
        done.map_err(|error| if self.health == Health::Broken { error.with_detail(Detail::NotSent) } else { error })
    }
}

impl Connection for Open {
    fn syntax(&self) -> &'static dyn Syntax {
        self.syntax
    }

    fn max_bytes(&self) -> usize {
        self.max_bytes
    }

    fn run(&mut self, sql: &str, params: &[Value<'_>], each: &mut EachRow<'_>) -> Result<Outcome> {
        if self.syntax.dialect() == Dialect::MySql && effect::starts_with(Dialect::MySql, sql, "CALL") {
            return self.call(sql, params, each);
        }
        self.run_statement(sql, params, each)
    }

    fn script(&mut self, sql: &str) -> Result<Outcome> {
        let answer = self.send(|conn| read(conn.query_iter(sql)?, Rows::Binary, &mut |_| Ok(ControlFlow::Break(()))));
        answer.map_err(|error| self.failed(error))?
    }

    // Each keeps to the database and the `sql_mode` that it was prepared under.
    fn forget_statements(&mut self) {
        if self.statements.close_all(&mut self.conn).is_err() {
            self.health = Health::Broken;
        }
    }

    fn health(&mut self) -> Health {
        self.health.take()
    }

    fn in_transaction(&mut self) -> Result<bool> {
        if self.syntax.dialect() == Dialect::MariaDb {
            let answer =
                self.conn.query_first_opt::<i64, _>(sql::IN_TRANSACTION).map_err(|error| self.failed(error))?;
            return Ok(matches!(answer, Some(Ok(1))));
        }
        let result = self.conn.query_iter(sql::FAIL_IN_TRANSACTION);
        match result.and_then(|result| read(result, Rows::Binary, &mut |_| Ok(ControlFlow::Break(())))) {
            Ok(_) => Ok(false),
            Err(error) if errors::code(&error) == Some(errors::NO_SUCH_SAVEPOINT) => Ok(false),
            Err(error) if errors::code(&error) == Some(errors::IN_TRANSACTION) => Ok(true),
            Err(error) => Err(self.failed(error)),
        }
    }

    // A reset would cost three round trips, and every prepared statement.
    fn is_untouched(&mut self) -> bool {
        if self.touched {
            false
        } else if self.syntax.dialect() == Dialect::MariaDb {
            matches!(self.conn.query_first_opt::<i64, _>(sql::FREE_LOCKS_AND_LOOK), Ok(Some(Ok(1))))
        } else {
            self.script(sql::FREE_LOCKS).is_ok() && !self.touched
        }
    }

    fn ping(&mut self) -> bool {
        self.conn.ping().is_ok()
    }

    fn reset(&mut self) -> bool {
        self.statements.forget();
        self.touched = false;
        // A database that was chosen cannot be unchosen, so a connection that began with none is not kept.
        let Some(database) = &self.database else { return false };
        self.conn.reset().is_ok()
            && self.conn.select_db(database).is_ok()
            && self.conn.query_drop(&self.session).is_ok()
            && connect::identity(&mut self.conn) == self.identity
    }
}
