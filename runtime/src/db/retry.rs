//! Running a transaction again after it was rolled back through no fault of its own.

use std::time::Duration;

use super::{Db, Handle, Tx};
use crate::dialect::Isolation;
use crate::error::{Error, ErrorKind, Result};
use crate::wait::block_on;

/// How [`Db::transaction_retrying`] goes about it. Each pause is random, up to a bound that starts at 5 ms and doubles.
#[derive(Debug, Clone, Copy)]
#[must_use]
pub struct Retry {
    attempts: u32,
    longest_pause: Duration,
    isolation: Option<Isolation>,
}

impl Default for Retry {
    fn default() -> Self {
        Self { attempts: 10, longest_pause: Duration::from_secs(1), isolation: None }
    }
}

impl Retry {
    /// Ten attempts, with pauses of at most a second, at the database's default isolation level.
    pub fn new() -> Self {
        Self::default()
    }

    /// The most attempts, the first included. There is always one.
    pub fn attempts(self, attempts: u32) -> Self {
        Self { attempts, ..self }
    }

    /// The longest pause between two attempts.
    pub fn longest_pause(self, longest_pause: Duration) -> Self {
        Self { longest_pause, ..self }
    }

    /// The isolation level.
    pub fn isolation(self, level: Isolation) -> Self {
        Self { isolation: Some(level), ..self }
    }

    pub(super) fn level(self) -> Option<Isolation> {
        self.isolation
    }

    /// The pause before the next attempt, or the error if there is to be none.
    pub(super) fn after<E>(self, attempt: u32, Failure(error, may_pass): Failure<E>) -> Result<Duration, E> {
        if may_pass && attempt < self.attempts { Ok(self.pause(attempt)) } else { Err(error) }
    }

    /// The pause after an attempt, counted from 1.
    pub(super) fn pause(self, attempt: u32) -> Duration {
        let bound = (Duration::from_millis(5) * (1 << (attempt - 1).min(20))).min(self.longest_pause);
        bound.mul_f64(f64::from(super::random() as u16) / 65_536.0)
    }
}

/// An error, and whether another attempt is safe and may do better.
pub(super) struct Failure<E>(pub E, pub bool);

impl<E: From<Error>> From<Error> for Failure<E> {
    fn from(error: Error) -> Self {
        let passing = matches!(error.kind(), ErrorKind::Conflict | ErrorKind::Connection);
        Self(error.into(), passing)
    }
}

impl Db {
    /// As [`transaction`](Self::transaction), and runs `work` again after a deadlock, a serialisation failure, or
    /// a connection that was lost before the commit. So `work` should have no effects outside the database.
    ///
    /// After the last attempt, that attempt's error is returned. An [`ErrorKind::OutcomeUnknown`] is never retried.
    ///
    /// ```
    /// # use rowsmith::{prelude::*, Retry};
    /// # let db = Db::open("sqlite::memory:")?;
    /// # db.execute("CREATE TABLE stock (items INTEGER)", ())?;
    /// let retry = Retry::new().isolation(Isolation::Serializable);
    /// db.transaction_retrying(retry, |tx| tx.execute("UPDATE stock SET items = items - 1", ()))?;
    /// # Ok::<(), rowsmith::Error>(())
    /// ```
    pub fn transaction_retrying<T, E: From<Error>>(
        &self,
        retry: Retry,
        mut work: impl FnMut(&Tx) -> Result<T, E>,
    ) -> Result<T, E> {
        let mut attempt = 1;
        loop {
            let done = Handle::of_db(self).transaction(retry.level(), |tx| {
                work(tx).map_err(|error| {
                    Failure(error, tx.holder().is_ok_and(|mut holder| block_on(holder.may_succeed_again())))
                })
            });
            match done {
                Ok(value) => return Ok(value),
                Err(failure) => std::thread::sleep(retry.after(attempt, failure)?),
            }
            attempt += 1;
        }
    }
}
