//! Beginning and ending a connection's transactions and savepoints.

use super::{Link, Purpose, outcome_unknown};
use crate::dialect::effect::Residue;
use crate::dialect::{Isolation, Turn};
use crate::error::{Detail, Error, ErrorKind, Result};

impl Link {
    pub(super) async fn control(&mut self, sql: &str, in_transaction: bool) -> Result<()> {
        let mut sending = self.begin_sending(sql, 0, Purpose::Order).await?;
        let done = sending.watch(self.driver.control(sql, in_transaction).as_mut()).await;
        self.end_sending(&mut sending, done).map(drop)
    }

    /// Whether the transaction was rolled back for a reason that running it again may not meet.
    pub fn may_succeed_again(&self) -> bool {
        self.doomed.as_ref().is_some_and(|cause| self.broken || cause.kind() == ErrorKind::Conflict)
    }

    /// Makes every later statement of the transaction fail, and its commit too.
    pub fn doom(&mut self, cause: &Error) {
        if self.depth > 0 && self.doomed.is_none() {
            self.doomed = Some(cause.clone());
        }
    }

    /// Starts a transaction, or a savepoint within one.
    pub async fn begin(&mut self, isolation: Option<Isolation>) -> Result<()> {
        self.begin_with(self.syntax.begin(isolation)).await
    }

    /// Starts a transaction whose reads see the same data, and keep no writer waiting, unless one is open. Says whether it did.
    pub async fn begin_snapshot(&mut self) -> Result<bool> {
        if self.depth > 0 {
            return Ok(false);
        }
        self.begin_with(self.syntax.begin_snapshot()).await.map(|()| true)
    }

    /// The same for one in which the server refuses any write.
    pub async fn begin_read_only(&mut self) -> Result<bool> {
        if self.depth > 0 {
            return Ok(false);
        }
        self.begin_with(self.syntax.begin_read_only()).await.map(|()| true)
    }

    async fn begin_with(&mut self, statements: Vec<&'static str>) -> Result<()> {
        if self.depth > 0 {
            self.control(&format!("SAVEPOINT rowsmith_{}", self.depth), true).await?;
        } else {
            for statement in statements {
                let begun = self.control(statement, true).await;
                begun.map_err(|error| if self.broken { error.with_detail(Detail::NotSent) } else { error })?;
            }
        }
        self.depth += 1;
        Ok(())
    }

    /// Ends what `begin` started. If that fails, it is rolled back.
    pub async fn commit(&mut self) -> Result<()> {
        let sent = self.doomed.is_none();
        let done = match self.depth {
            1 => self.control("COMMIT", false).await,
            depth => self.control(&format!("RELEASE SAVEPOINT rowsmith_{}", depth - 1), true).await,
        };
        let Err(error) = done else {
            self.depth -= 1;
            self.took_effect |= self.depth == 0;
            self.end_turns().await;
            return Ok(());
        };
        let in_doubt = sent && self.broken && self.depth == 1 && *error.detail() != Detail::NotSent;
        self.rollback().await;
        Err(if in_doubt { outcome_unknown(&error) } else { error })
    }

    /// Undoes what `begin` started. This cannot fail: at worst the connection is not used again.
    pub async fn rollback(&mut self) {
        if self.depth == 1 {
            self.depth = 0;
            self.doomed = None;
            let has_failed = !self.broken && !self.is_spoilt && self.control("ROLLBACK", false).await.is_err();
            if has_failed && self.driver.in_transaction().await.unwrap_or(true) {
                self.residue = Residue::Any;
            }
            return self.end_turns().await;
        }
        // That may take back a setting.
        self.settings.doubt_after_rollback();
        let name = format!("SAVEPOINT rowsmith_{}", self.depth - 1);
        for verb in ["ROLLBACK TO", "RELEASE"] {
            if let Err(error) = self.control(&format!("{verb} {name}"), true).await {
                self.doom(&error);
                break;
            }
        }
        self.depth -= 1;
    }

    /// Asks for a turn that lasts until the transaction ends. With one already, waiting for another could be a deadlock.
    pub async fn take_turn(&mut self, turn: Turn) -> Result<()> {
        if self.depth == 0 || self.turns.contains(&turn.end) {
            return Ok(());
        }
        let take = if self.turns.is_empty() { turn.wait } else { turn.take_if_free };
        self.turns.push(turn.end);
        self.command(&take).await.map(drop)
    }

    async fn end_turns(&mut self) {
        while self.depth == 0
            && let Some(end) = self.turns.pop()
        {
            // Closing the connection ends them too.
            if !self.broken && !self.is_spoilt && self.control(&end, false).await.is_err() {
                self.is_spoilt = true;
            }
        }
    }

    /// Commits what `begin` started if the work in it succeeded, and else rolls it back.
    pub async fn end<T>(&mut self, done: Result<T>) -> Result<T> {
        let is_outermost = self.depth == 1;
        match done {
            Ok(value) => self.commit().await.map(|()| value),
            Err(error) => {
                self.rollback().await;
                Err(if self.broken && is_outermost { error.with_detail(Detail::NotSent) } else { error })
            }
        }
    }

    /// As `end`, for a transaction that was begun only if none was open.
    pub async fn end_if<T>(&mut self, has_begun: bool, done: Result<T>) -> Result<T> {
        if has_begun { self.end(done).await } else { done }
    }

    pub fn depth(&self) -> usize {
        self.depth
    }
}
