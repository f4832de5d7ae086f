//! One connection, with what holds on every engine: logging, limits, and the state of its transaction.

mod transaction;
mod unchecked;

use std::ops::ControlFlow;
use std::time::Instant;

use crate::dialect::cluster::Claim;
use crate::dialect::effect::Residue;
use crate::dialect::{Load, Record, Runner, Syntax, Work, lex};
use crate::driver::{Connection, Direction, EachRow, Health, NextRow, Outcome, Pooler};
use crate::error::{Detail, Error, ErrorKind, Result};
use crate::value::Value;
use unchecked::SessionSettings;

pub(crate) struct Conn {
    driver: Box<dyn Connection>,
    pub syntax: &'static dyn Syntax,
    /// 0 outside a transaction, and one more for each savepoint within one.
    depth: usize,
    /// Why the transaction is over although its closure still runs. Later statements must not commit singly.
    doomed: Option<Error>,
    pub(super) broken: bool,
    /// What may be left in the session since the driver set it up.
    residue: Residue,
    settings: SessionSettings,
    /// Statements may have been prepared in a session that was changed.
    has_stale_statements: bool,
    /// Something that was sent since the connection left its pool may be stored, so the work must not start again.
    pub(super) took_effect: bool,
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
            residue: Residue::None,
            settings: SessionSettings::Ours,
            has_stale_statements: false,
            took_effect: false,
            opened: Instant::now(),
            fence: None,
        }
    }

    pub fn max_bytes(&self) -> usize {
        self.driver.max_bytes()
    }

    /// Runs a statement that Rowsmith wrote, and gives each row of its result to `each`.
    #[inline]
    pub fn query(&mut self, sql: &str, params: &[Value<'_>], each: &mut EachRow<'_>) -> Result<Outcome> {
        match self.settings {
            SessionSettings::Ours => self.run(sql, params, each),
            _ => self.under_our_settings(&mut |conn| conn.run(sql, params, each)),
        }
    }

    fn run(&mut self, sql: &str, params: &[Value<'_>], each: &mut EachRow<'_>) -> Result<Outcome> {
        let bytes = params.iter().map(Value::wire_size).sum::<usize>().max(sql.len());
        let limit = self.max_bytes();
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
        let outcome = self.query(sql, params, &mut |_| Ok(ControlFlow::Continue(())))?;
        self.took_effect |= self.depth == 0;
        Ok(outcome)
    }

    /// Returns how many rows were sent.
    pub fn load(&mut self, load: &Load, next: &mut NextRow<'_>) -> Result<usize> {
        let outcome =
            self.under_our_settings(&mut |conn| conn.send(&load.sql, 0, &mut |driver| driver.load(load, next)))?;
        Ok(outcome.rows as usize)
    }

    /// Copies the whole database to a file, or replaces it with one, where the engine does that itself.
    pub fn copy_whole(&mut self, direction: Direction, path: &std::path::Path) -> Result<()> {
        self.driver.copy_whole(direction, path)
    }

    #[inline]
    fn send(
        &mut self,
        sql: &str,
        params: usize,
        call: &mut dyn FnMut(&mut dyn Connection) -> Result<Outcome>,
    ) -> Result<Outcome> {
        if let Some(cause) = &self.doomed {
            let how = if cause.kind() == ErrorKind::OutcomeUnknown { "ended" } else { "rolled back" };
            let problem = format!("the transaction was {how} by an earlier error: {}", cause.message());
            return Err(cause.clone().reworded(problem));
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

    pub fn pooler(&self) -> Pooler {
        self.driver.pooler()
    }

    pub(super) fn ping(&mut self) -> bool {
        self.driver.ping()
    }

    /// Readies the connection for its next user, and says whether it can have one.
    pub(super) fn recycle(&mut self) -> bool {
        if self.broken {
            return false;
        }
        let residue = if self.depth > 0 || std::thread::panicking() { Residue::Any } else { self.residue };
        self.depth = 0;
        self.doomed = None;
        self.fence = None;
        self.took_effect = false;
        if residue == Residue::None {
            return true;
        }
        self.residue = Residue::None;
        self.settings = SessionSettings::Ours;
        if std::mem::take(&mut self.has_stale_statements) {
            self.driver.forget_statements();
        }
        residue == Residue::Indirect && self.driver.is_untouched() || self.driver.reset()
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
pub(crate) fn outcome_unknown(cause: &Error) -> Error {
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
        let outcome = self.send(sql, 0, &mut |driver| driver.script(sql))?;
        self.took_effect |= self.depth == 0;
        Ok(outcome.rows)
    }

    fn rows(&mut self, sql: &str, params: &[Value<'_>]) -> Result<Vec<Record>> {
        let mut records = Vec::new();
        self.query(sql, params, &mut |row| {
            records.push(Record(row.take_all()));
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(records)
    }

    fn in_transaction(&mut self, work: &mut Work<'_>) -> Result<()> {
        self.atomically(|conn| work(conn))
    }

    fn mark_changed(&mut self) {
        self.expect(Residue::Any);
    }
}
