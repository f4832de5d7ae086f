//! The savepoints that keep a statement's error from aborting its transaction.
//!
//! A statement is sent between a `SAVEPOINT` and its `RELEASE`, in one packet, and is acknowledged only once that is
//! released. So no later error, and no cancel, can undo it alone.
//!
//! A row that one savepoint has locked gets a new "multixact" from each further savepoint that updates it, and every
//! statement must then look them all up: the time grows with the square of the updates. So in a long transaction that
//! has locked rows, queries, updates and deletions share a savepoint. If one of them fails, the others are run again,
//! and the transaction goes on only if each gives the answer that it gave before. A lock that is taken for the first
//! time never shares, so it is not let go meanwhile.

use std::collections::HashSet;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::pin::Pin;
use std::sync::Arc;

use super::prepare::{Nature, Prepared};
use super::{Answer, Cover, Health, Open, Sent, execute};
use crate::driver::Discard;
use crate::error::{Error, ErrorKind};
use crate::value::Value;

/// So many statements of a transaction have a savepoint each, in any case.
const NEVER_SHARED: usize = 64;
const MOST_SHARING: usize = 128;
/// The values of those that share are kept in memory.
const LARGEST_SHARING: usize = 8 * 1024;

/// The state of one transaction.
#[derive(Default)]
pub(super) struct Shield {
    raised: usize,
    /// The locking queries so far, each with its values, as hashes.
    locks: HashSet<u64>,
    /// What has run under the shared savepoint, if that is set.
    shared: Option<Vec<Answered>>,
}

struct Answered {
    prepared: Arc<Prepared>,
    params: Vec<Value<'static>>,
    answer: Answer,
}

impl Shield {
    pub fn cover_for(&mut self, prepared: &Prepared, params: &[Value<'_>]) -> Cover {
        let can_share = match prepared.nature {
            Nature::AboutTransaction => return Cover::Bare,
            Nature::Other => false,
            Nature::Repeatable => !self.locks.is_empty(),
            Nature::Locking => {
                let mut hasher = DefaultHasher::new();
                prepared.text.hash(&mut hasher);
                for value in params {
                    value.to_text().hash(&mut hasher);
                }
                !self.locks.insert(hasher.finish())
            }
        };
        let is_small = || params.iter().map(Value::wire_size).sum::<usize>() <= LARGEST_SHARING;
        if can_share && self.raised >= NEVER_SHARED && is_small() { Cover::Shared } else { Cover::Own }
    }

    /// Notes a statement that has run under the shared savepoint.
    pub fn note(&mut self, prepared: Arc<Prepared>, params: &[Value<'_>], answer: Answer) {
        let params = params.iter().map(|value| value.clone().into_owned()).collect();
        self.shared.get_or_insert_default().push(Answered { prepared, params, answer });
    }

    /// What is sent in place of a statement that sets, releases or rolls back to a savepoint of the user's.
    pub fn around_control(&mut self, sql: &str) -> String {
        if sql.starts_with("ROLLBACK") {
            self.locks.clear();
        }
        // A savepoint that is set now must not be within the shared one, whose release would take it along.
        match self.shared.take() {
            Some(_) if sql.starts_with("SAVEPOINT") => format!("RELEASE rowsmith_shared; {sql}"),
            _ => sql.to_owned(),
        }
    }

    /// What goes before a statement.
    fn raise(&mut self, cover: Cover) -> &'static str {
        let sharing = self.shared.as_ref().map(Vec::len);
        if cover == Cover::Shared && sharing.is_some_and(|count| count < MOST_SHARING) {
            return "";
        }
        self.raised += 1;
        self.shared = (cover == Cover::Shared).then(Vec::new);
        match (sharing, cover) {
            (None, Cover::Bare) => "",
            (None, Cover::Shared) => "SAVEPOINT rowsmith_shared",
            (None, Cover::Own | Cover::Preparing) => "SAVEPOINT rowsmith_statement",
            (Some(_), Cover::Bare) => "RELEASE rowsmith_shared",
            (Some(_), Cover::Shared) => "RELEASE rowsmith_shared; SAVEPOINT rowsmith_shared",
            (Some(_), Cover::Own | Cover::Preparing) => "RELEASE rowsmith_shared; SAVEPOINT rowsmith_statement",
        }
    }
}

/// The error of a statement that could not be undone alone.
pub(super) fn diverged(cause: &Error) -> Error {
    let problem = format!(
        "{}; this could not be undone alone, since others have changed what the transaction read before it, so all was \
         rolled back; run it again, as `transaction_retrying` does",
        cause.message()
    );
    Error::new(ErrorKind::Conflict, problem)
}

impl Open {
    pub(super) async fn send_shielded<T>(
        &mut self,
        cover: Cover,
        request: Pin<&mut impl Future<Output = Sent<T>>>,
    ) -> Sent<T> {
        let before = self.shield.get_or_insert_default().raise(cover);
        let has_own = matches!(cover, Cover::Own | Cover::Preparing);
        let after = if has_own { "RELEASE rowsmith_statement" } else { "" };
        let (raised, done) = self.send_between(before, request, after).await?;
        let is_sound = match (&raised, &done, cover) {
            (Ok(()), Ok(_), _) => true,
            (Err(_), ..) | (_, _, Cover::Bare) => false,
            (_, _, Cover::Shared) => Box::pin(self.run_shared_again()).await.unwrap_or(false),
            _ => self.command("ROLLBACK TO rowsmith_statement; RELEASE rowsmith_statement").await.is_ok(),
        };
        if !is_sound {
            self.health = self.health.max(Health::RolledBack);
        }
        raised.and(done)
    }

    /// Whether all is again as it was before the statement that failed.
    async fn run_shared_again(&mut self) -> Sent<bool> {
        self.command("ROLLBACK TO rowsmith_shared").await?;
        let Some(Shield { shared: Some(shared), .. }) = &self.shield else { return Ok(true) };
        let mut ignored = Discard;
        for earlier in shared {
            let mut reading = super::Reading::new(&mut ignored, &self.transport, true);
            let again = execute(&self.client, &earlier.prepared, &earlier.params, false, &mut reading);
            if self.transport.wait(again).await? != earlier.answer {
                self.has_diverged = true;
                return Ok(false);
            }
        }
        Ok(true)
    }
}
