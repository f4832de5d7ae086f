//! SQL that a user wrote, which may write, change the session, and begin or end a transaction.

use std::ops::ControlFlow;

use super::Conn;
use crate::dialect::effect::{self, Effect, Residue, Verb};
use crate::dialect::{Record, Runner};
use crate::driver::{EachRow, Outcome};
use crate::error::{Detail, Error, ErrorKind, Result};
use crate::value::Value;

/// The settings that Rowsmith's own statements depend on, such as the time zone.
pub(super) enum SessionSettings {
    Ours,
    /// A user's statement may have changed them. With whether they were found changed earlier.
    Unknown {
        differed: bool,
    },
    /// With the statement that sets them as they are.
    Theirs(String),
    /// They were changed, and changed back.
    OursAgain,
}

impl SessionSettings {
    fn doubt(&mut self) {
        *self = Self::Unknown { differed: !matches!(self, Self::Ours | Self::Unknown { differed: false }) };
    }

    pub(super) fn doubt_after_rollback(&mut self) {
        if !matches!(self, Self::Ours) {
            self.doubt();
        }
    }
}

impl Conn {
    /// Says what the next statements may leave in the session.
    pub(super) fn expect(&mut self, residue: Residue) {
        self.residue = self.residue.max(residue);
        if residue > Residue::None {
            self.driver.expect_changes();
        }
    }

    /// Runs `work`, whose statements hold something that a user wrote.
    pub fn leaving<T>(&mut self, residue: Residue, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.expect(residue);
        let done = work(self);
        if residue == Residue::Any {
            self.settings.doubt();
        }
        done
    }

    /// Runs one of Rowsmith's statements under Rowsmith's settings, and leaves the user's as they were.
    pub(super) fn under_our_settings(&mut self, work: &mut dyn FnMut(&mut Self) -> Result<Outcome>) -> Result<Outcome> {
        let Some((query, ours)) = self.syntax.vital_settings() else { return work(self) };
        if let SessionSettings::Unknown { differed } = self.settings {
            let mut present = String::new();
            self.run(query, &[], &mut |row| {
                present = Record(row.take_all()).get(0)?;
                Ok(ControlFlow::Break(()))
            })?;
            self.settings = match (present == ours, differed) {
                (true, false) => SessionSettings::Ours,
                (true, true) => SessionSettings::OursAgain,
                (false, _) => SessionSettings::Theirs(present),
            };
        }
        let SessionSettings::Theirs(theirs) = &self.settings else { return work(self) };
        let theirs = theirs.clone();
        self.command(ours)?;
        let done = work(self);
        if let Err(error) = self.command(&theirs) {
            self.doom(&error);
        }
        done
    }

    /// Makes every later statement of the transaction fail, and its commit too.
    fn doom(&mut self, cause: &Error) {
        if self.depth > 0 && self.doomed.is_none() {
            self.doomed = Some(cause.clone());
        }
    }

    /// Runs a user's script.
    pub fn script(&mut self, sql: &str) -> Result<()> {
        let (whole, rest) = self.syntax.dialect().split(sql);
        let before_last = &whole[..whole.len().saturating_sub(usize::from(rest.is_empty()))];
        if before_last.iter().any(|statement| effect::ends_transaction(self.syntax.dialect(), statement)) {
            self.driver.claim_session("a script that goes on after a COMMIT or a ROLLBACK")?;
        }
        self.has_stale_statements = true;
        // One that fails may have got anywhere.
        self.took_effect = true;
        self.leaving(Residue::Any, |conn| conn.command(sql))?;
        self.refuse_open_transaction("script")
    }

    fn refuse_open_transaction(&mut self, what: &str) -> Result<()> {
        match self.driver.in_transaction() {
            Ok(false) => Ok(()),
            Ok(true) => {
                let problem = format!("the {what} left a transaction open, which was rolled back; end it with COMMIT");
                Err(Error::new(ErrorKind::InvalidQuery, problem))
            }
            Err(error) => {
                self.broken = true;
                Err(error)
            }
        }
    }

    /// Runs a statement of a console, whose transactions are its own affair.
    pub fn as_typed(&mut self, sql: &str, each: &mut EachRow<'_>) -> Result<u64> {
        let dialect = self.syntax.dialect();
        let effect = Effect::of_single(dialect, sql)?;
        self.has_stale_statements = true;
        if effect.verb == Verb::Transaction {
            self.expect(Residue::Any);
            if effect::starts_with(dialect, sql, "COMMIT END") {
                self.driver.check_can_commit()?;
            }
            return self.control(sql, false).map(|()| 0);
        }
        if effect.verb == Verb::Setting && self.pooler().is_present() && !self.driver.in_transaction()? {
            self.driver.claim_session("a setting outside a transaction")?;
        }
        // Without a savepoint, the error of a stale statement would end the transaction.
        self.driver.forget_statements();
        Ok(self.leaving(Residue::Any, |conn| conn.run(sql, &[], each))?.rows)
    }

    /// Whether a console's statements have left a transaction open.
    pub fn has_own_transaction(&mut self) -> Result<bool> {
        self.driver.in_transaction()
    }

    /// Runs a user's statement.
    pub fn raw(&mut self, sql: &str, effect: Effect, params: &[Value<'_>], each: &mut EachRow<'_>) -> Result<u64> {
        self.has_stale_statements |= self.residue == Residue::Any || effect.verb == Verb::Define;
        let done = self.leaving(effect.residue, |conn| match effect.verb {
            Verb::Other if conn.depth == 0 => conn.run_on_its_own(sql, params, each),
            Verb::Other if !conn.syntax.has_transactional_ddl() => conn.run_within_transaction(sql, params, each),
            _ => conn.run(sql, params, each),
        });
        if matches!(effect.verb, Verb::Setting | Verb::Other) {
            self.driver.forget_statements();
            self.has_stale_statements = true;
        }
        Ok(done?.rows)
    }

    /// Runs what may be many statements, each of which commits.
    fn run_on_its_own(&mut self, sql: &str, params: &[Value<'_>], each: &mut EachRow<'_>) -> Result<Outcome> {
        let done = self.run(sql, params, each);
        self.took_effect |= !done.as_ref().is_err_and(|error| *error.detail() == Detail::NotSent);
        let outcome = done?;
        self.refuse_open_transaction("procedure").map(|()| outcome)
    }

    /// Runs what may commit or roll back the open transaction. A savepoint that is gone afterwards tells.
    fn run_within_transaction(&mut self, sql: &str, params: &[Value<'_>], each: &mut EachRow<'_>) -> Result<Outcome> {
        self.control("SAVEPOINT rowsmith_witness", true)?;
        let done = self.run(sql, params, each);
        if self.doomed.is_some() {
            return done;
        }
        match self.control("RELEASE SAVEPOINT rowsmith_witness", true) {
            Ok(()) => done,
            Err(lost) if self.broken => Err(lost),
            Err(_) => {
                let failure = done.err().map_or(String::new(), |error| format!("{}; ", error.message()));
                let problem = format!(
                    "{failure}the statement committed or rolled back the transaction, so what came before it may or may \
                     not be stored; run it on the `Db`, outside of one"
                );
                let error = Error::new(ErrorKind::OutcomeUnknown, problem);
                self.doom(&error);
                Err(error)
            }
        }
    }
}
