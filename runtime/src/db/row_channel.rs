//! Rows on their way from a connection to a stream, in small batches.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::sync::{Mutex, MutexGuard, OnceLock};
use std::task::{Context, Poll, Waker};

use super::{Lease, lock};
use crate::driver::Flow;
use crate::error::Result;
use crate::row::Cell;
use crate::value::Value;

const BATCHES_AHEAD: usize = 2;

/// The values of whole rows, one row after another.
pub(crate) type Batch = Vec<Value<'static>>;

#[derive(Default)]
pub(crate) struct RowChannel {
    state: Mutex<State>,
    /// It is known once the statement is written.
    pub layout: OnceLock<Vec<Cell>>,
}

#[derive(Default)]
struct State {
    batches: VecDeque<Batch>,
    has_given_rows: bool,
    /// The connection is a transaction's, which a cancelled statement would end.
    is_lent: bool,
    /// The connection is needed for something else, so the rest is read at once.
    is_spilling: bool,
    /// Nobody wants the rest.
    is_unwanted: bool,
    /// The statement need not even run to its end.
    is_abandoned: bool,
    end: Option<Result<()>>,
    /// The connection, where it does not go straight to its pool.
    returned: Option<Lease>,
    /// All who wait for a change.
    wakers: Vec<Waker>,
}

impl State {
    fn flow(&self) -> Flow {
        if self.is_unwanted {
            Flow::Enough
        } else if self.is_spilling || self.batches.len() < BATCHES_AHEAD {
            Flow::More
        } else {
            Flow::Full
        }
    }

    fn has_news(&self) -> bool {
        !self.batches.is_empty() || self.end.is_some()
    }
}

impl RowChannel {
    fn change<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let mut state = lock(&self.state);
        let changed = change(&mut state);
        let wakers = std::mem::take(&mut state.wakers);
        drop(state);
        for waker in wakers {
            waker.wake();
        }
        changed
    }

    fn poll_until(&self, context: &Context<'_>, is_ready: fn(&State) -> bool) -> Poll<()> {
        let mut state = lock(&self.state);
        if is_ready(&state) {
            return Poll::Ready(());
        }
        if !state.wakers.iter().any(|waker| waker.will_wake(context.waker())) {
            state.wakers.push(context.waker().clone());
        }
        Poll::Pending
    }

    async fn until(&self, is_ready: fn(&State) -> bool) -> MutexGuard<'_, State> {
        poll_fn(|context| self.poll_until(context, is_ready)).await;
        lock(&self.state)
    }

    /// Readies it for a statement, which may be a second attempt.
    pub(super) fn open(&self, is_lent: bool) {
        self.change(|state| {
            state.is_lent = is_lent;
            state.is_spilling = false;
            state.end = None;
        });
    }

    pub(super) fn hand_over(&self, batch: Batch) -> Flow {
        self.change(|state| {
            state.has_given_rows = true;
            if !state.is_unwanted {
                state.batches.push_back(batch);
            }
            state.flow()
        })
    }

    /// For rows that were read before the stream starts.
    pub fn give_all(&self, batch: Batch) {
        if !batch.is_empty() {
            self.hand_over(batch);
        }
        self.finish(Ok(()), None);
    }

    pub(super) fn poll_room(&self, context: &Context<'_>) -> Poll<()> {
        self.poll_until(context, |state| state.flow() != Flow::Full)
    }

    pub(super) fn has_given_rows(&self) -> bool {
        lock(&self.state).has_given_rows
    }

    pub(super) fn has_ended(&self) -> bool {
        lock(&self.state).end.is_some()
    }

    pub(super) fn finish(&self, end: Result<()>, returned: Option<Lease>) {
        self.change(|state| {
            state.end = Some(if state.is_unwanted { end.and(Err(super::link::abandoned())) } else { end });
            state.returned = returned;
        });
    }

    /// Waits until the statement has given rows or has ended, and returns its error if it gave none.
    pub(super) async fn started(&self) -> Result<()> {
        let state = self.until(|state| state.has_given_rows || state.end.is_some()).await;
        state.end.clone().filter(|_| !state.has_given_rows).unwrap_or(Ok(()))
    }

    /// It is ready when `next_batch` would be.
    pub fn poll_batch(&self, context: &Context<'_>) -> Poll<()> {
        self.poll_until(context, State::has_news)
    }

    pub async fn next_batch(&self) -> Result<Option<Batch>> {
        poll_fn(|context| self.poll_batch(context)).await;
        self.change(|state| match state.batches.pop_front() {
            Some(batch) => Ok(Some(batch)),
            None => state.end.clone().unwrap_or(Ok(())).map(|()| None),
        })
    }

    /// Says that nobody wants the rest.
    pub fn cancel(&self) {
        self.change(|state| {
            state.is_unwanted = true;
            state.is_abandoned |= !state.is_lent || !state.has_given_rows;
            state.batches.clear();
        });
    }

    /// For a transaction that is rolled back anyway.
    pub(super) fn abandon_if_unwanted(&self) {
        self.change(|state| state.is_abandoned |= state.is_unwanted);
    }

    #[cfg(feature = "tokio")]
    pub(super) fn poll_abandoned(&self, context: &Context<'_>) -> Poll<()> {
        self.poll_until(context, |state| state.is_abandoned)
    }

    pub(super) fn spill(&self) {
        self.change(|state| state.is_spilling = true);
    }

    /// Has the rest read at once, and takes the connection back.
    pub(super) async fn reclaim(&self) -> Option<Lease> {
        self.spill();
        self.until(|state| state.end.is_some()).await.returned.take()
    }
}
