//! What goes with each statement: its span and its events, and its end if nobody waits for it any more.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Instant;

use tracing::{Level, Span, field};

use super::Link;
use crate::dialect::lex;
use crate::driver::{Canceller, Health, Outcome};
use crate::error::{Error, ErrorKind, Result};
use crate::wait;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    /// It is not begun, or is cancelled, if its call is abandoned.
    Work,
    /// It brings the transaction or the session into a known state, and always runs to its end.
    Order,
}

/// One statement on its way.
pub(super) struct Sending<'s> {
    sql: &'s str,
    params: usize,
    /// Set if anyone wants to know how long it took.
    started: Option<Instant>,
    span: Span,
    /// Set for as long as it can be cancelled.
    canceller: Option<Canceller>,
    was_cancelled: bool,
}

// A statement's future is dropped only with its runtime. No task is left then, and a server would run the statement on.
impl Drop for Sending<'_> {
    fn drop(&mut self) {
        if let Some(cancel) = &self.canceller {
            cancel();
        }
    }
}

#[cold]
pub(crate) fn abandoned() -> Error {
    Error::new(ErrorKind::Timeout, "a call was dropped before its end")
}

impl Link {
    /// Whether `begin_sending` would have nothing to do, as for most blocking calls.
    #[inline]
    pub(super) fn is_unwatched(&self) -> bool {
        self.doomed.is_none() && self.slow_statement.is_none() && !wait::is_awaited() && !is_traced()
    }

    #[inline]
    pub(super) async fn begin_sending<'s>(
        &mut self,
        sql: &'s str,
        params: usize,
        purpose: Purpose,
    ) -> Result<Sending<'s>> {
        if let Some(cause) = &self.doomed {
            return Err(after_doom(cause));
        }
        self.reach_driver().await;
        if purpose == Purpose::Work && wait::is_abandoned() {
            return Err(abandoned());
        }
        let is_traced = is_traced();
        // Until `end_sending`, in case the future is dropped with its runtime.
        self.is_spoilt |= self.runtime.is_some();
        Ok(Sending {
            sql,
            params,
            started: (is_traced || self.slow_statement.is_some()).then(Instant::now),
            span: if is_traced { self.span(sql, params) } else { Span::none() },
            canceller: if purpose == Purpose::Work { self.canceller.clone() } else { None },
            was_cancelled: false,
        })
    }

    #[cold]
    fn span(&self, sql: &str, params: usize) -> Span {
        tracing::debug_span!(
            target: "rowsmith::sql",
            "statement",
            sql = lex::without_literals(self.syntax.dialect(), sql).as_str(),
            params,
            rows = field::Empty,
            error = field::Empty,
        )
    }

    #[inline]
    pub(super) fn end_sending(&mut self, sending: &mut Sending<'_>, done: Result<Outcome>) -> Result<Outcome> {
        sending.canceller = None;
        self.is_spoilt = sending.was_cancelled;
        if let Some(started) = sending.started {
            self.report(sending, started, &done);
        }
        if sending.was_cancelled {
            // The cancel may yet hit a later statement, so there is none. Closing the connection rolls back.
            self.doomed = Some(abandoned());
            return done;
        }
        done.map_err(|error| self.failed(error))
    }

    /// Notes what the connection is still good for.
    #[cold]
    pub(super) fn failed(&mut self, error: Error) -> Error {
        let health = self.driver.health();
        self.broken |= health == Health::Broken;
        if health != Health::Sound && self.depth > 0 {
            self.doomed = Some(Error::new(error.kind(), error.message()));
        }
        error
    }

    #[cold]
    fn report(&self, sending: &Sending<'_>, started: Instant, done: &Result<Outcome>) {
        let elapsed = started.elapsed();
        let sql = || lex::without_literals(self.syntax.dialect(), sending.sql);
        let rows = done.as_ref().ok().map(|outcome| outcome.rows.max(outcome.rows_read));
        let error = done.as_ref().err().map(|error| field::debug(error.kind()));
        sending.span.record("rows", rows);
        sending.span.record("error", &error);
        let _entered = sending.span.enter();
        tracing::debug!(
            target: "rowsmith::sql",
            sql = sql().as_str(),
            params = sending.params,
            rows_written = done.as_ref().ok().map(|outcome| outcome.rows),
            error,
            elapsed_us = elapsed.as_micros() as u64,
            "statement",
        );
        if self.slow_statement.is_some_and(|slow| elapsed >= slow) {
            let elapsed_ms = elapsed.as_millis() as u64;
            tracing::warn!(target: "rowsmith::sql", sql = sql().as_str(), rows, elapsed_ms, "slow statement");
        }
    }
}

#[inline]
fn is_traced() -> bool {
    tracing::enabled!(target: "rowsmith::sql", Level::DEBUG)
}

#[cold]
pub(in crate::db) fn after_doom(cause: &Error) -> Error {
    let how = if cause.kind() == ErrorKind::OutcomeUnknown { "ended" } else { "rolled back" };
    cause.clone().reworded(format!("the transaction was {how} by an earlier error: {}", cause.message()))
}

impl Sending<'_> {
    /// Waits for the driver's answer.
    #[inline]
    pub async fn watch<F: Future<Output = Result<Outcome>> + ?Sized>(
        &mut self,
        mut request: Pin<&mut F>,
    ) -> Result<Outcome> {
        let answer = |context: &mut Context<'_>| {
            let _entered = self.span.enter();
            match request.as_mut().poll(context) {
                Poll::Pending if self.canceller.is_some() && wait::is_abandoned() => Poll::Ready(None),
                polled => polled.map(Some),
            }
        };
        match std::future::poll_fn(answer).await {
            Some(done) => done,
            None => Box::pin(self.cancel(request)).await,
        }
    }

    #[cfg(feature = "tokio")]
    async fn cancel<F: Future<Output = Result<Outcome>> + ?Sized>(
        &mut self,
        mut request: Pin<&mut F>,
    ) -> Result<Outcome> {
        use std::time::Duration;
        /// Most statements end by themselves within this, and their connection is then kept.
        const GRACE: Duration = Duration::from_millis(50);
        /// A cancel that comes between the preparing and the running hits nothing.
        const ATTEMPTS: usize = 3;
        const BETWEEN_ATTEMPTS: Duration = Duration::from_millis(500);

        if let Some(done) = wait::timeout(GRACE, request.as_mut()).await {
            return done;
        }
        self.was_cancelled = true;
        for _ in 0..ATTEMPTS {
            if let Some(cancel) = self.canceller.clone() {
                tokio::task::spawn_blocking(move || cancel());
            }
            if wait::timeout(BETWEEN_ATTEMPTS, request.as_mut()).await.is_some() {
                break;
            }
        }
        Err(abandoned())
    }

    #[cfg(not(feature = "tokio"))]
    async fn cancel<F: Future<Output = Result<Outcome>> + ?Sized>(&mut self, request: Pin<&mut F>) -> Result<Outcome> {
        request.await
    }
}
