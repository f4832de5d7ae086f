//! One connection, with what holds on every engine: logging, limits, and the state of its transaction.

mod sending;
mod transaction;
mod unchecked;

use std::time::{Duration, Instant};

use crate::dialect::effect::{Effect, Residue};
use crate::dialect::{Load, Syntax};
use crate::driver::{Canceller, Connection, Direction, Discard, Feed, Outcome, Pooler, Receiver};
use crate::error::{Detail, Error, ErrorKind, Result};
use crate::value::Value;
use crate::wait::{self, RuntimeId};
use sending::Purpose;
pub(crate) use sending::abandoned;
pub(super) use sending::after_doom;
use unchecked::SessionSettings;

pub(crate) struct Link {
    driver: Box<dyn Connection>,
    pub syntax: &'static dyn Syntax,
    /// That whose tasks await it. Without one, it blocks.
    pub(super) runtime: Option<RuntimeId>,
    canceller: Option<Canceller>,
    slow_statement: Option<Duration>,
    /// 0 outside a transaction, and one more for each savepoint within one.
    depth: usize,
    /// Why the transaction is over although its closure still runs. Later statements must not commit singly.
    doomed: Option<Error>,
    pub(super) broken: bool,
    /// It is not used again: an answer may be half-read, a cancel may be on its way, or a reset has failed.
    pub(super) is_spoilt: bool,
    /// What may be left in the session since the driver set it up.
    residue: Residue,
    settings: SessionSettings,
    /// Statements may have been prepared in a session that was changed.
    has_stale_statements: bool,
    /// Something that was sent since the connection left its pool may be stored, so the work must not start again.
    pub(super) took_effect: bool,
    pub(super) opened: Instant,
    /// The statements that end the turns which the transaction has taken.
    turns: Vec<String>,
}

#[derive(Clone, Copy)]
pub(crate) struct Statement<'s> {
    pub sql: &'s str,
    pub params: &'s [Value<'s>],
    pub author: Author,
}

#[derive(Clone, Copy)]
pub(crate) enum Author {
    /// With what the user's functions in it may leave in the session.
    Rowsmith(Residue),
    User(Effect),
}

impl<'s> Statement<'s> {
    #[inline]
    pub fn own(sql: &'s str, params: &'s [Value<'s>]) -> Self {
        Self { sql, params, author: Author::Rowsmith(Residue::None) }
    }
}

/// A receiver of rows, in one of two types. A blocking call's need not be `Send`, and only a blocking driver can take it.
pub(crate) trait Destination {
    fn receiver(&mut self) -> &mut dyn Receiver;

    async fn run_on(&mut self, link: &mut Link, sql: &str, params: &[Value<'_>]) -> Result<Outcome>;
}

impl Destination for dyn Receiver + '_ {
    #[inline]
    fn receiver(&mut self) -> &mut dyn Receiver {
        self
    }

    #[inline]
    async fn run_on(&mut self, link: &mut Link, sql: &str, params: &[Value<'_>]) -> Result<Outcome> {
        link.driver.run_blocking(sql, params, self)
    }
}

impl Destination for dyn Receiver + Send + '_ {
    #[inline]
    fn receiver(&mut self) -> &mut dyn Receiver {
        self
    }

    #[inline]
    async fn run_on(&mut self, link: &mut Link, sql: &str, params: &[Value<'_>]) -> Result<Outcome> {
        match link.runtime {
            None => link.driver.run_blocking(sql, params, self),
            Some(_) => link.driver.run(sql, params, self).await,
        }
    }
}

/// The same for the rows of a load.
pub(crate) trait Origin {
    async fn load_on(&mut self, link: &mut Link, load: &Load) -> Result<Outcome>;
}

impl Origin for dyn Feed + '_ {
    async fn load_on(&mut self, link: &mut Link, load: &Load) -> Result<Outcome> {
        link.driver.load_blocking(load, self)
    }
}

impl Origin for dyn Feed + Send + '_ {
    async fn load_on(&mut self, link: &mut Link, load: &Load) -> Result<Outcome> {
        link.driver.load(load, self).await
    }
}

impl Link {
    pub(super) fn new(driver: Box<dyn Connection>, slow_statement: Option<Duration>) -> Self {
        Self {
            syntax: driver.syntax(),
            runtime: driver.runtime(),
            canceller: driver.canceller(),
            driver,
            slow_statement,
            depth: 0,
            doomed: None,
            broken: false,
            is_spoilt: false,
            residue: Residue::None,
            settings: SessionSettings::Ours,
            has_stale_statements: false,
            took_effect: false,
            opened: Instant::now(),
            turns: Vec::new(),
        }
    }

    pub fn max_bytes(&self) -> usize {
        self.driver.max_bytes()
    }

    /// Runs a statement, and gives each row of its result to `rows`.
    #[inline]
    pub async fn query<D: Destination + ?Sized>(&mut self, statement: Statement<'_>, rows: &mut D) -> Result<Outcome> {
        let Statement { sql, params, author } = statement;
        match (author, &self.settings) {
            (Author::Rowsmith(Residue::None), SessionSettings::Ours) if self.is_unwatched() => {
                self.check_limits(sql, params)?;
                let done = self.driver.run_blocking(sql, params, rows.receiver());
                done.map_err(|error| self.failed(without_values(error, params)))
            }
            (Author::Rowsmith(Residue::None), SessionSettings::Ours) => self.run(sql, params, rows).await,
            (Author::Rowsmith(residue), _) => Box::pin(self.run_under_our_settings(sql, params, residue, rows)).await,
            (Author::User(effect), _) => Box::pin(self.run_unchecked(sql, params, effect, rows)).await,
        }
    }

    async fn run<D: Destination + ?Sized>(&mut self, sql: &str, params: &[Value<'_>], rows: &mut D) -> Result<Outcome> {
        self.check_limits(sql, params)?;
        let mut sending = self.begin_sending(sql, params.len(), Purpose::Work).await?;
        let done = sending.watch(std::pin::pin!(rows.run_on(self, sql, params))).await;
        self.end_sending(&mut sending, done.map_err(|error| without_values(error, params)))
    }

    #[inline]
    fn check_limits(&self, sql: &str, params: &[Value<'_>]) -> Result<()> {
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
        Ok(())
    }

    #[inline]
    pub async fn query_without_rows(&mut self, statement: Statement<'_>) -> Result<Outcome> {
        self.query(statement, &mut Discard as &mut (dyn Receiver + Send)).await
    }

    /// Runs a write that Rowsmith wrote.
    #[inline]
    pub async fn execute(&mut self, sql: &str, params: &[Value<'_>]) -> Result<Outcome> {
        let outcome = self.query_without_rows(Statement::own(sql, params)).await?;
        self.took_effect |= self.depth == 0;
        Ok(outcome)
    }

    /// Runs statements that are not worth preparing, and returns the number of rows that the last wrote.
    pub async fn command(&mut self, sql: &str) -> Result<u64> {
        self.command_for(sql, Purpose::Work).await
    }

    async fn command_for(&mut self, sql: &str, purpose: Purpose) -> Result<u64> {
        self.check_limits(sql, &[])?;
        let mut sending = self.begin_sending(sql, 0, purpose).await?;
        let done = sending.watch(self.driver.script(sql).as_mut()).await;
        let outcome = self.end_sending(&mut sending, done)?;
        self.took_effect |= self.depth == 0;
        Ok(outcome.rows)
    }

    /// Returns how many rows were sent.
    pub async fn load<O: Origin + ?Sized>(&mut self, load: &Load, rows: &mut O) -> Result<usize> {
        let theirs = self.take_our_settings().await?;
        let done = match self.begin_sending(&load.sql, 0, Purpose::Work).await {
            Ok(mut sending) => {
                let done = sending.watch(std::pin::pin!(rows.load_on(self, load))).await;
                self.end_sending(&mut sending, done)
            }
            Err(error) => Err(error),
        };
        self.put_back(theirs).await;
        Ok(done?.rows as usize)
    }

    /// Copies the whole database to a file, or replaces it with one, where the engine does that itself.
    pub fn copy_whole(&mut self, direction: Direction, path: &std::path::Path) -> Result<()> {
        self.driver.copy_whole(direction, path)
    }

    pub fn pooler(&self) -> Pooler {
        self.driver.pooler()
    }

    pub(super) async fn ping(&mut self) -> bool {
        self.driver.ping().await
    }

    /// An awaited call must leave the runtime before it uses a connection that blocks.
    #[inline]
    async fn reach_driver(&mut self) {
        if self.runtime.is_none() {
            wait::leave_runtime().await;
        }
    }

    #[inline]
    pub(super) fn needs_tidying(&self) -> bool {
        (self.depth > 0 || self.residue > Residue::None) && !self.broken && !self.is_spoilt
    }

    /// Takes from the session what its user has left there.
    pub(super) async fn tidy(&mut self) {
        if !self.needs_tidying() {
            return;
        }
        self.reach_driver().await;
        let residue = if self.depth > 0 { Residue::Any } else { self.residue };
        self.is_spoilt = true;
        self.depth = 0;
        self.turns.clear();
        self.residue = Residue::None;
        self.settings = SessionSettings::Ours;
        if std::mem::take(&mut self.has_stale_statements) {
            self.driver.forget_statements().await;
        }
        let is_clean = residue == Residue::Indirect && self.driver.is_untouched().await || self.driver.reset().await;
        self.is_spoilt = !is_clean;
    }

    /// Readies the connection for its next user, and says whether it can have one. One that is awaited must be tidy.
    #[inline]
    pub(super) fn recycle(&mut self) -> bool {
        if std::thread::panicking() {
            self.residue = Residue::Any;
        }
        if self.needs_tidying() {
            if self.runtime.is_some() {
                return false;
            }
            wait::block_on(Box::pin(self.tidy()));
        }
        self.doomed = None;
        self.took_effect = false;
        !self.broken && !self.is_spoilt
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
