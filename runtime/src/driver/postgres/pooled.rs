//! A connection through a pooler, which may give each transaction another session.
//!
//! Each call is then a transaction: it makes its settings for that time only, and a session that it may have changed
//! is reset in the message that commits, before any other client can get it. See `wire` for prepared statements.

use std::pin::Pin;

use tokio_postgres::{Client, SimpleQueryMessage};

use super::transport::Transport;
use super::wire::Status;
use super::{Cover, Open, Sent, errors};
use crate::dialect::postgres::session::{ABOUT_SERVER, BEFORE_RESET, FORGET_PREPARED, RESET};
use crate::dialect::{Dialect, effect};
use crate::driver::{Pooler, needs_session};
use crate::error::Result;
use crate::wait::{block_on, leave_runtime};

/// How a connection's session is kept from one statement to the next.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Tenure {
    /// The session is this connection's.
    Own,
    /// Only a transaction keeps it.
    Shared,
    /// A transaction was begun for the present call alone.
    ForCall,
    /// The present statement cannot run in a transaction, and needs no session.
    Passing,
}

/// Makes another connection to the same proxy.
pub(super) type Neighbour = dyn Fn() -> Option<(Client, Transport)> + Send;

/// The number of the server's process.
fn session_of(client: &Client, transport: &mut Transport) -> Option<String> {
    block_on(transport.wait(client.simple_query(ABOUT_SERVER))).ok()?.iter().find_map(|message| match message {
        SimpleQueryMessage::Row(row) => row.try_get(0).ok()?.map(str::to_owned),
        _ => None,
    })
}

impl Open {
    /// Whether the next statement would get a session that has none of Rowsmith's settings.
    pub(super) async fn is_between_sessions(&mut self) -> Sent<bool> {
        Ok(self.tenure == Tenure::Shared && Box::pin(self.status()).await? == Status::Idle)
    }

    /// Closing this connection would not take a user's prepared statements from the session.
    fn cleaning(&self) -> String {
        if self.is_spoilt { format!("{RESET}; {FORGET_PREPARED}") } else { RESET.to_owned() }
    }

    fn ending(&self, sql: &str) -> String {
        if self.expects_changes { format!("{sql}\n; {}", self.cleaning()) } else { sql.to_owned() }
    }

    /// The transaction begins where a statement is prepared, so that its tables stay as they are until it has run.
    pub(super) async fn send_pooled<T>(
        &mut self,
        cover: Cover,
        request: Pin<&mut impl Future<Output = Sent<T>>>,
    ) -> Sent<T> {
        let before =
            if self.tenure == Tenure::ForCall { String::new() } else { format!("{}; BEGIN", self.local_settings) };
        let after = if cover == Cover::Preparing { String::new() } else { self.ending("COMMIT") };
        self.tenure = if after.is_empty() { Tenure::ForCall } else { Tenure::Shared };
        let (begun, done) = self.send_between(&before, request, &after).await?;
        let done = begun.and(done);
        if done.is_err() {
            self.end_call().await?;
        }
        done
    }

    /// Ends the transaction of a statement that was prepared and did not run.
    pub(super) async fn end_call(&mut self) -> Sent<()> {
        let tenure = self.tenure;
        if matches!(tenure, Tenure::ForCall | Tenure::Passing) {
            self.tenure = Tenure::Shared;
        }
        if tenure == Tenure::ForCall { Box::pin(self.command("ROLLBACK")).await } else { Ok(()) }
    }

    /// One message is one transaction, unless it has its own.
    pub(super) fn pooled_script(&self, sql: &str) -> String {
        let reset =
            if self.expects_changes { format!("\n; {BEFORE_RESET}; {}", self.cleaning()) } else { String::new() };
        format!("{}; {sql}{reset}", self.local_settings)
    }

    pub(super) async fn pooled_control(&mut self, sql: &str) -> Sent<String> {
        Ok(if self.is_between_sessions().await? {
            format!("{}; {sql}", self.local_settings)
        } else if effect::ends_transaction(Dialect::Postgres, sql) {
            self.ending(sql)
        } else {
            sql.to_owned()
        })
    }

    /// After an error that has undone the call: whether the cause was the transaction around it, so that it can be
    /// sent again without one.
    pub(super) async fn go_without_transaction(&mut self, error: &tokio_postgres::Error) -> Result<bool> {
        if !self.is_between_sessions().await.unwrap_or(false) {
            return Ok(false);
        }
        let what = match errors::code(error) {
            // Such as VACUUM.
            "25001" if !self.has_parameters => {
                self.tenure = Tenure::Passing;
                return Ok(true);
            }
            "25001" => "with a search path or other settings, a statement that cannot run in a transaction",
            "2D000" => "a procedure that commits",
            _ => return Ok(false),
        };
        self.claim(what).await.map(|()| true)
    }

    /// Whether two connections that take turns get the same session, or one of them gets two.
    fn shares_sessions_with(&mut self, neighbour: &Neighbour) -> Option<bool> {
        let (client, mut transport) = neighbour()?;
        let own = session_of(&self.client, &mut self.transport)?;
        // A proxy that pools by session may have none left, and then gives no answer.
        let other = session_of(&client, &mut transport)?;
        Some(
            other == own
                || session_of(&client, &mut transport)? != other
                || session_of(&self.client, &mut self.transport)? != own,
        )
    }

    /// Keeps the present session until the call ends, unless the proxy is known or found to pool by transaction.
    pub(super) async fn claim(&mut self, what: &str) -> Result<()> {
        if let Some(neighbour) = self.neighbour.take() {
            leave_runtime().await;
            if self.shares_sessions_with(&neighbour) == Some(true) {
                self.pooler = Pooler::ByTransaction;
            }
        }
        if self.pooler == Pooler::ByTransaction {
            return Err(needs_session(what));
        }
        if self.tenure == Tenure::Shared {
            self.tenure = Tenure::Own;
            self.command(&self.settings.clone()).await.map_err(|error| self.failed(&error))?;
        }
        Ok(())
    }
}
