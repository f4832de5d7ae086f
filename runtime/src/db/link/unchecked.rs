//! SQL that a user wrote, which may write, change the session, and begin or end a transaction.

use std::ops::ControlFlow;

use super::{Destination, Link, Purpose};
use crate::dialect::Record;
use crate::dialect::effect::{self, Effect, Residue, Verb};
use crate::driver::{Outcome, Receiver};
use crate::error::{Detail, Error, ErrorKind, Result};
use crate::row::RawRow;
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

impl Link {
    /// Says what the next statements may leave in the session.
    pub fn expect(&mut self, residue: Residue) {
        self.residue = self.residue.max(residue);
        if residue > Residue::None {
            self.driver.expect_changes();
        }
    }

    /// After statements that were expected to leave this.
    fn note(&mut self, residue: Residue) {
        if residue == Residue::Any {
            self.settings.doubt();
        }
    }

    /// Runs one of Rowsmith's statements under Rowsmith's settings, and leaves the user's as they were.
    pub(super) async fn run_under_our_settings<D: Destination + ?Sized>(
        &mut self,
        sql: &str,
        params: &[Value<'_>],
        residue: Residue,
        rows: &mut D,
    ) -> Result<Outcome> {
        self.expect(residue);
        let theirs = self.take_our_settings().await?;
        let done = self.run(sql, params, rows).await;
        self.put_back(theirs).await;
        self.note(residue);
        done
    }

    /// Returns the statement that brings the user's settings back, if those were others.
    pub(super) async fn take_our_settings(&mut self) -> Result<Option<String>> {
        let Some((query, ours)) = self.syntax.vital_settings() else { return Ok(None) };
        if let SessionSettings::Unknown { differed } = self.settings {
            let mut present = String::new();
            let mut keep = |row: &mut dyn RawRow| {
                present = Record(row.take_all()).get(0)?;
                Ok(ControlFlow::Break(()))
            };
            self.run(query, &[], &mut keep as &mut (dyn Receiver + Send)).await?;
            self.settings = match (present == ours, differed) {
                (true, false) => SessionSettings::Ours,
                (true, true) => SessionSettings::OursAgain,
                (false, _) => SessionSettings::Theirs(present),
            };
        }
        let SessionSettings::Theirs(theirs) = &self.settings else { return Ok(None) };
        let theirs = theirs.clone();
        self.command_for(ours, Purpose::Order).await.map(|_| Some(theirs))
    }

    pub(super) async fn put_back(&mut self, theirs: Option<String>) {
        if let Some(sql) = theirs
            && let Err(error) = self.command_for(&sql, Purpose::Order).await
        {
            self.doom(&error);
        }
    }

    /// Runs a user's script.
    pub async fn script(&mut self, sql: &str) -> Result<()> {
        let dialect = self.syntax.dialect();
        let (whole, rest) = dialect.split(sql);
        let before_last = &whole[..whole.len().saturating_sub(usize::from(rest.is_empty()))];
        if before_last.iter().any(|statement| effect::ends_transaction(dialect, statement)) {
            self.driver.claim_session("a script that goes on after a COMMIT or a ROLLBACK").await?;
        }
        self.has_stale_statements = true;
        // One that fails may have got anywhere.
        self.took_effect = true;
        self.expect(Residue::Any);
        let done = self.command(sql).await;
        self.note(Residue::Any);
        done?;
        self.refuse_open_transaction("script").await
    }

    async fn refuse_open_transaction(&mut self, what: &str) -> Result<()> {
        match self.driver.in_transaction().await {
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
    pub async fn as_typed(&mut self, sql: &str, rows: &mut dyn Receiver) -> Result<u64> {
        let dialect = self.syntax.dialect();
        let effect = Effect::of_single(dialect, sql)?;
        self.has_stale_statements = true;
        if effect.verb == Verb::Transaction {
            self.expect(Residue::Any);
            if effect::starts_with(dialect, sql, "COMMIT END") {
                self.driver.check_can_commit().await?;
            }
            return self.control(sql, false).await.map(|()| 0);
        }
        if effect.verb == Verb::Setting && self.pooler().is_present() && !self.driver.in_transaction().await? {
            self.driver.claim_session("a setting outside a transaction").await?;
        }
        // Without a savepoint, the error of a stale statement would end the transaction.
        self.driver.forget_statements().await;
        self.expect(Residue::Any);
        let done = self.run(sql, &[], rows).await;
        self.note(Residue::Any);
        Ok(done?.rows)
    }

    /// Whether a console's statements have left a transaction open.
    pub async fn has_own_transaction(&mut self) -> Result<bool> {
        self.driver.in_transaction().await
    }

    /// Runs a user's statement.
    pub(super) async fn run_unchecked<D: Destination + ?Sized>(
        &mut self,
        sql: &str,
        params: &[Value<'_>],
        effect: Effect,
        rows: &mut D,
    ) -> Result<Outcome> {
        self.has_stale_statements |= self.residue == Residue::Any || effect.verb == Verb::Define;
        self.expect(effect.residue);
        let done = match effect.verb {
            Verb::Other if self.depth == 0 => self.run_on_its_own(sql, params, rows).await,
            Verb::Other if !self.syntax.has_transactional_ddl() => self.run_within_transaction(sql, params, rows).await,
            _ => self.run(sql, params, rows).await,
        };
        self.note(effect.residue);
        if matches!(effect.verb, Verb::Setting | Verb::Other) && !self.is_spoilt {
            self.driver.forget_statements().await;
            self.has_stale_statements = true;
        }
        done
    }

    /// Runs what may be many statements, each of which commits.
    async fn run_on_its_own<D: Destination + ?Sized>(
        &mut self,
        sql: &str,
        params: &[Value<'_>],
        rows: &mut D,
    ) -> Result<Outcome> {
        let done = self.run(sql, params, rows).await;
        self.took_effect |= !done.as_ref().is_err_and(|error| *error.detail() == Detail::NotSent);
        let outcome = done?;
        self.refuse_open_transaction("procedure").await.map(|()| outcome)
    }

    /// Runs what may commit or roll back the open transaction. A savepoint that is gone afterwards tells.
    async fn run_within_transaction<D: Destination + ?Sized>(
        &mut self,
        sql: &str,
        params: &[Value<'_>],
        rows: &mut D,
    ) -> Result<Outcome> {
        self.control("SAVEPOINT rowsmith_witness", true).await?;
        let done = self.run(sql, params, rows).await;
        if self.doomed.is_some() {
            return done;
        }
        match self.control("RELEASE SAVEPOINT rowsmith_witness", true).await {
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
