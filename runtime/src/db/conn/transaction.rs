//! Beginning and ending a connection's transactions and savepoints.

use super::{Conn, outcome_unknown};
use crate::dialect::Isolation;
use crate::dialect::effect::Residue;
use crate::error::{Detail, ErrorKind, Result};

impl Conn {
    pub(super) fn control(&mut self, sql: &str, in_transaction: bool) -> Result<()> {
        self.send(sql, 0, &mut |driver| driver.control(sql, in_transaction)).map(drop)
    }

    /// Whether the transaction was rolled back for a reason that running it again may not meet.
    pub fn may_succeed_again(&self) -> bool {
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
            self.took_effect |= self.depth == 0;
            return Ok(());
        };
        let in_doubt = sent && self.broken && self.depth == 1 && *error.detail() != Detail::NotSent;
        self.rollback();
        Err(if in_doubt { outcome_unknown(&error) } else { error })
    }

    /// Undoes what `begin` started. This cannot fail: at worst the connection is not used again.
    pub fn rollback(&mut self) {
        if self.depth == 1 {
            self.depth = 0;
            self.doomed = None;
            if !self.broken && self.control("ROLLBACK", false).is_err() && self.driver.in_transaction().unwrap_or(true)
            {
                self.residue = Residue::Any;
            }
            return;
        }
        // That may take back a setting.
        self.settings.doubt_after_rollback();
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

    /// As `atomically`, so that each statement sees all that was committed before it.
    pub fn atomically_up_to_date<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.begin(Some(Isolation::ReadCommitted))?;
        self.complete(work)
    }

    /// Runs several reads so that they see the same data, and keep no writer waiting.
    pub fn in_snapshot<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth > 0 {
            return work(self);
        }
        self.begin_with(&self.syntax.begin_snapshot())?;
        self.complete(work)
    }

    /// Runs `work` so that the server refuses any write in it.
    pub fn read_only<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth > 0 {
            return work(self);
        }
        self.begin_read_only()?;
        self.complete(work)
    }

    pub fn begin_read_only(&mut self) -> Result<()> {
        self.begin_with(&self.syntax.begin_read_only())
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
}
