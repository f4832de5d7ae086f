//! One connection, with what holds on every engine: logging, limits, and the state of its transaction.

use std::ops::ControlFlow;
use std::time::Instant;

use crate::dialect::cluster::Claim;
use crate::dialect::{Isolation, Load, Record, Runner, Step, Syntax, lex};
use crate::driver::{Connection, Connector, Direction, EachRow, Health, NextRow, Outcome};
use crate::error::{Detail, Error, ErrorKind, Result};
use crate::value::Value;

pub(crate) struct Conn {
    driver: Box<dyn Connection>,
    pub syntax: &'static dyn Syntax,
    /// 0 outside a transaction, and one more for each savepoint within one.
    depth: usize,
    /// Why the transaction is over although its closure still runs. Later statements must not commit singly.
    doomed: Option<Error>,
    pub(super) broken: bool,
    /// The session may no longer be as the driver set it up.
    changed: bool,
    pub(super) opened: Instant,
    /// A cluster's lock that must still be held for a command to be sent.
    pub fence: Option<Claim>,
}

impl Conn {
    pub(super) fn new(driver: Box<dyn Connection>) -> Self {
        Self {
            syntax: driver.syntax(),
            driver,
            depth: 0,
            doomed: None,
            broken: false,
            changed: false,
            opened: Instant::now(),
            fence: None,
        }
    }

    pub fn max_bytes(&self) -> usize {
        self.driver.max_bytes()
    }

    /// Runs a statement, and gives each row of its result to `each`.
    pub fn query(&mut self, sql: &str, params: &[Value<'_>], each: &mut EachRow<'_>) -> Result<Outcome> {
        let (bytes, limit) = (params.iter().map(Value::wire_size).sum::<usize>().max(sql.len()), self.max_bytes());
        if bytes > limit {
            let largest = (0..params.len()).max_by_key(|&at| params[at].wire_size());
            return Err(too_large(bytes, limit).with_detail(largest.map_or(Detail::None, Detail::Param)));
        }
        if params.len() > self.syntax.max_params() {
            let problem =
                format!("the statement has {} values, and the engine takes {}", params.len(), self.syntax.max_params());
            return Err(Error::new(ErrorKind::InvalidQuery, problem + "; use `is_in` for long lists"));
        }
        self.send(sql, params.len(), &mut |driver| {
            driver.run(sql, params, each).map_err(|error| without_values(error, params))
        })
    }

    pub fn execute(&mut self, sql: &str, params: &[Value<'_>]) -> Result<Outcome> {
        self.query(sql, params, &mut |_| Ok(ControlFlow::Continue(())))
    }

    /// Returns how many rows were sent.
    pub fn load(&mut self, load: &Load, next: &mut NextRow<'_>) -> Result<usize> {
        self.send(&load.sql, 0, &mut |driver| driver.load(load, next)).map(|outcome| outcome.rows as usize)
    }

    /// Writes the whole database to a file, or replaces it with one.
    pub fn move_whole(
        &mut self,
        connector: &dyn Connector,
        direction: Direction,
        path: &std::path::Path,
    ) -> Result<()> {
        let clearing = if direction == Direction::In { self.syntax.clearing(self)? } else { Vec::new() };
        let clearing: String = clearing.iter().flat_map(|sql| [sql, ";\n"]).collect();
        connector
            .run_tool(self.syntax.dialect(), direction, path, &clearing)
            .unwrap_or_else(|| self.driver.copy_whole(direction, path))
    }

    /// Runs a user's script, which may do anything to the session.
    pub fn script(&mut self, sql: &str) -> Result<()> {
        self.changed = true;
        self.command(sql)?;
        if self.driver.in_transaction()? {
            let problem = "the script left a transaction open, which was rolled back; end it with COMMIT";
            return Err(Error::new(ErrorKind::InvalidQuery, problem));
        }
        Ok(())
    }

    /// Runs a statement of a console, which may do anything to the session and its transaction.
    pub fn as_typed(&mut self, sql: &str, each: &mut EachRow<'_>) -> Result<u64> {
        let effect = lex::check_single(self.syntax.dialect(), sql)?;
        self.changed = true;
        if effect == lex::Effect::Transaction {
            // PostgreSQL would answer the commit of a failed transaction with a silent rollback.
            if lex::commits(self.syntax.dialect(), sql) {
                self.driver.in_transaction()?;
            }
            return self.command(sql);
        }
        // Without a savepoint, the error of a stale statement would end the transaction.
        self.driver.forget_statements();
        self.raw(sql, effect, &[], each)
    }

    /// Runs a user's statement.
    pub fn raw(&mut self, sql: &str, effect: lex::Effect, params: &[Value<'_>], each: &mut EachRow<'_>) -> Result<u64> {
        self.changed |= matches!(effect, lex::Effect::Session | lex::Effect::Defines);
        let done = self.query(sql, params, each);
        if effect == lex::Effect::Session {
            self.driver.forget_statements();
        }
        Ok(done?.rows)
    }

    /// Whether a console's statements have left a transaction open.
    pub fn has_own_transaction(&mut self) -> Result<bool> {
        self.driver.in_transaction()
    }

    #[inline]
    fn send(
        &mut self,
        sql: &str,
        params: usize,
        call: &mut dyn FnMut(&mut dyn Connection) -> Result<Outcome>,
    ) -> Result<Outcome> {
        if let Some(cause) = &self.doomed {
            return Err(cause
                .clone()
                .reworded(format!("the transaction was rolled back by an earlier error: {}", cause.message())));
        }
        let started = tracing::enabled!(target: "rowsmith::sql", tracing::Level::DEBUG).then(Instant::now);
        let result = call(&mut *self.driver);
        if let Some(started) = started {
            tracing::debug!(
                target: "rowsmith::sql",
                sql = lex::without_literals(self.syntax.dialect(), sql).as_str(),
                params,
                rows_written = result.as_ref().ok().map(|outcome| outcome.rows),
                error = result.as_ref().err().map(|error| tracing::field::debug(error.kind())),
                elapsed_us = started.elapsed().as_micros() as u64,
                "statement",
            );
        }
        if let Err(error) = &result {
            let health = self.driver.health();
            self.broken |= health == Health::Broken;
            if health != Health::Sound && self.depth > 0 {
                self.doomed = Some(Error::new(error.kind(), error.message()));
            }
        }
        result
    }

    fn control(&mut self, sql: &str, in_transaction: bool) -> Result<()> {
        self.send(sql, 0, &mut |driver| driver.control(sql, in_transaction)).map(drop)
    }

    /// Whether the transaction was rolled back for a reason that running it again may not meet.
    pub(super) fn may_succeed_again(&self) -> bool {
        self.doomed.as_ref().is_some_and(|cause| self.broken || cause.kind() == ErrorKind::Conflict)
    }

    /// Starts a transaction, or a savepoint within one.
    pub fn begin(&mut self, isolation: Option<Isolation>) -> Result<()> {
        self.begin_with(&self.syntax.begin(isolation))
    }

    fn begin_with(&mut self, statements: &[&str]) -> Result<()> {
        if self.depth > 0 {
            self.control(&format!("SAVEPOINT rowsmith_{}", self.depth), true)?;
        } else {
            for statement in statements {
                self.control(statement, true)
                    .map_err(|error| if self.broken { error.with_detail(Detail::NotSent) } else { error })?;
            }
        }
        self.depth += 1;
        Ok(())
    }

    /// Ends what `begin` started. If that fails, it is rolled back.
    pub fn commit(&mut self) -> Result<()> {
        let sent = self.doomed.is_none();
        let done = match self.depth {
            1 => self.control("COMMIT", false),
            depth => self.control(&format!("RELEASE SAVEPOINT rowsmith_{}", depth - 1), true),
        };
        let Err(error) = done else {
            self.depth -= 1;
            return Ok(());
        };
        let in_doubt = sent && self.broken && self.depth == 1 && *error.detail() != Detail::NotSent;
        self.rollback();
        Err(if in_doubt { outcome_unknown(&error) } else { error })
    }

    /// Undoes what `begin` started. This cannot fail: at worst the connection is not used again.
    pub fn rollback(&mut self) {
        if self.depth == 1 {
            (self.depth, self.doomed) = (0, None);
            if !self.broken && self.control("ROLLBACK", false).is_err() && self.driver.in_transaction().unwrap_or(true)
            {
                self.changed = true;
            }
            return;
        }
        let name = format!("SAVEPOINT rowsmith_{}", self.depth - 1);
        if let Err(error) = self
            .control(&format!("ROLLBACK TO {name}"), true)
            .and_then(|()| self.control(&format!("RELEASE {name}"), true))
        {
            self.doomed.get_or_insert(error);
        }
        self.depth -= 1;
    }

    /// Runs `work` as all or nothing. After a panic, whoever holds the connection rolls back.
    pub fn atomically<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.begin(None)?;
        self.complete(work)
    }

    /// Runs several reads so that they see the same data, and keep no writer waiting.
    pub fn in_snapshot<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth > 0 {
            return work(self);
        }
        self.begin_snapshot()?;
        self.complete(work)
    }

    pub(super) fn begin_snapshot(&mut self) -> Result<()> {
        self.begin_with(&self.syntax.begin_snapshot())
    }

    fn complete<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outermost = self.depth == 1;
        match work(self) {
            Ok(value) => self.commit().map(|()| value),
            Err(error) => {
                self.rollback();
                Err(if self.broken && outermost { error.with_detail(Detail::NotSent) } else { error })
            }
        }
    }

    pub fn depth(&self) -> usize {
        self.depth
    }

    pub(super) fn ping(&mut self) -> bool {
        self.driver.ping()
    }

    /// Readies the connection for its next user, and says whether it can have one.
    pub(super) fn recycle(&mut self) -> bool {
        if self.broken {
            return false;
        }
        let clean = self.depth == 0 && !self.changed && !std::thread::panicking();
        (self.depth, self.doomed, self.changed, self.fence) = (0, None, false, None);
        clean || self.driver.reset()
    }
}

/// The drivers reword the errors that they know to quote a value. Any other message is cut before one.
#[cold]
fn without_values(error: Error, params: &[Value<'_>]) -> Error {
    let starts = params
        .iter()
        .filter(|value| matches!(value, Value::Text(text) if !text.is_empty()))
        .map(|value| value.to_text().chars().take(16).collect::<String>());
    let quoted = starts
        .filter_map(|start| {
            ['\'', '"'].iter().filter_map(|quote| error.message().find(&format!("{quote}{start}"))).min()
        })
        .min();
    match quoted.filter(|_| matches!(error.kind(), ErrorKind::Database | ErrorKind::InvalidQuery)) {
        Some(at) => error.clone().reworded(format!("{}(a bound value)", &error.message()[..at])),
        None => error,
    }
}

#[cold]
fn too_large(bytes: usize, limit: usize) -> Error {
    let problem = format!("the statement takes {bytes} bytes, and the database accepts {limit}");
    Error::new(ErrorKind::InvalidValue, problem + "; send less at once, or raise a MySQL server's `max_allowed_packet`")
}

#[cold]
pub(super) fn outcome_unknown(cause: &Error) -> Error {
    let problem =
        format!("{}; the write may or may not have been applied, so look before you repeat it", cause.message());
    Error::new(ErrorKind::OutcomeUnknown, problem)
}

impl Runner for Conn {
    fn command(&mut self, sql: &str) -> Result<u64> {
        if sql.len() > self.max_bytes() {
            return Err(too_large(sql.len(), self.max_bytes()));
        }
        if let Some(claim) = self.fence.filter(|_| self.depth == 0)
            && !claim.holds(self)?
        {
            return Err(Error::new(
                ErrorKind::Conflict,
                "the cluster's lock on the schema has passed to another program; try again",
            ));
        }
        Ok(self.send(sql, 0, &mut |driver| driver.script(sql))?.rows)
    }

    fn rows(&mut self, sql: &str, params: &[Value<'_>]) -> Result<Vec<Record>> {
        let mut records = Vec::new();
        self.query(sql, params, &mut |row| {
            records.push(Record(row.take_all()));
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(records)
    }

    fn in_transaction(&mut self, work: &mut Step<'_>) -> Result<()> {
        self.atomically(|conn| work(conn))
    }

    fn mark_changed(&mut self) {
        self.changed = true;
    }
}
