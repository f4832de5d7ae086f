//! A connection for code that blocks: upkeep, and the lookups in the catalogue that a query makes now and then.
//!
//! An awaited call must pass `wait::leave_runtime` before it uses these methods.

use std::ops::ControlFlow;

use super::link::{Link, Statement};
use crate::dialect::cluster::Claim;
use crate::dialect::effect::Residue;
use crate::dialect::{Isolation, Record, Runner, Syntax, Work};
use crate::driver::{EachRow, Outcome, Receiver};
use crate::error::{Error, ErrorKind, Result};
use crate::value::Value;
use crate::wait;

pub(crate) struct Conn {
    pub link: Link,
    pub syntax: &'static dyn Syntax,
    /// A cluster's lock that must still be held for a command to be sent.
    pub fence: Option<Claim>,
}

fn block_on<T>(future: impl Future<Output = T>) -> T {
    debug_assert!(wait::may_block(), "a task would block its runtime");
    wait::block_on(future)
}

impl Conn {
    pub(super) fn new(link: Link) -> Self {
        Self { syntax: link.syntax, link, fence: None }
    }

    /// Runs a statement that Rowsmith wrote, and gives each row of its result to `each`. It is only for blocking calls.
    pub fn query(&mut self, sql: &str, params: &[Value<'_>], mut each: &mut EachRow<'_>) -> Result<Outcome> {
        block_on(self.link.query(Statement::own(sql, params), &mut each as &mut dyn Receiver))
    }

    pub fn execute(&mut self, sql: &str, params: &[Value<'_>]) -> Result<Outcome> {
        block_on(self.link.execute(sql, params))
    }

    /// Starts a transaction, or a savepoint within one.
    pub fn begin(&mut self, isolation: Option<Isolation>) -> Result<()> {
        block_on(self.link.begin(isolation))
    }

    pub fn rollback(&mut self) {
        block_on(self.link.rollback());
    }

    /// Runs `work` as all or nothing. After a panic, whoever holds the connection rolls back.
    pub fn atomically<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.begin(None)?;
        let done = work(self);
        block_on(self.link.end(done))
    }

    /// As `atomically`, so that each statement sees all that was committed before it.
    pub fn atomically_up_to_date<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.begin(Some(Isolation::ReadCommitted))?;
        let done = work(self);
        block_on(self.link.end(done))
    }

    /// Runs several reads so that they see the same data, and keep no writer waiting.
    pub fn in_snapshot<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let has_begun = block_on(self.link.begin_snapshot())?;
        let done = work(self);
        block_on(self.link.end_if(has_begun, done))
    }
}

impl Runner for Conn {
    fn command(&mut self, sql: &str) -> Result<u64> {
        if let Some(claim) = self.fence.filter(|_| self.link.depth() == 0)
            && !claim.holds(self)?
        {
            let problem = "the cluster's lock on the schema has passed to another program; try again";
            return Err(Error::new(ErrorKind::Conflict, problem));
        }
        block_on(self.link.command(sql))
    }

    fn rows(&mut self, sql: &str, params: &[Value<'_>]) -> Result<Vec<Record>> {
        let mut records = Vec::new();
        let mut keep = |row: &mut dyn crate::row::RawRow| {
            records.push(Record(row.take_all()));
            Ok(ControlFlow::Continue(()))
        };
        block_on(self.link.query(Statement::own(sql, params), &mut keep as &mut (dyn Receiver + Send)))?;
        Ok(records)
    }

    fn in_transaction(&mut self, work: &mut Work<'_>) -> Result<()> {
        self.atomically(|conn| work(conn))
    }

    fn mark_changed(&mut self) {
        self.link.expect(Residue::Any);
    }
}
