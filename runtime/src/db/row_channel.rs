//! Rows on their way from a connection to a stream. A driver's cursor borrows its connection, so a thread
//! holds both, and hands the rows over in small batches.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use super::{Conn, Lease, lock};
use crate::error::Result;
use crate::value::Value;

const BATCH_BYTES: usize = 64 * 1024;
const BATCHES_AHEAD: usize = 2;

#[derive(Default)]
pub(crate) struct RowChannel {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    /// The values of whole rows, one row after another.
    batches: VecDeque<Vec<Value<'static>>>,
    /// The connection is needed for something else, so the rest is read at once.
    spilling: bool,
    /// Nobody wants the rest.
    cancelled: bool,
    end: Option<Result<()>>,
    /// A transaction's connection, until the transaction takes it back.
    returned: Option<Lease>,
    /// The task that waits for a batch.
    waker: Option<std::task::Waker>,
}

impl RowChannel {
    fn change(&self, change: impl FnOnce(&mut State)) {
        let mut state = lock(&self.state);
        change(&mut state);
        self.announce(state);
    }

    fn announce(&self, mut state: MutexGuard<'_, State>) {
        let waker = state.waker.take();
        drop(state);
        self.changed.notify_all();
        if let Some(waker) = waker {
            waker.wake();
        }
    }

    /// Whether `next_batch` would return at once. If not, `waker` is told when it would.
    #[cfg(feature = "tokio")]
    pub fn is_ready(&self, waker: &std::task::Waker) -> bool {
        let mut state = lock(&self.state);
        state.waker = (state.batches.is_empty() && state.end.is_none()).then(|| waker.clone());
        state.waker.is_none()
    }

    fn wait_until(&self, ready: impl Fn(&State) -> bool) -> MutexGuard<'_, State> {
        self.changed.wait_while(lock(&self.state), |state| !ready(state)).unwrap_or_else(PoisonError::into_inner)
    }

    /// The thread's work.
    pub(super) fn produce(&self, conn: &mut Conn, sql: &str, params: &[Value<'_>]) -> Result<()> {
        let mut batch = Vec::new();
        let mut bytes = 0;
        let result = conn.query(sql, params, &mut |row| {
            for index in 0..row.len() {
                let value = row.take(index).into_owned();
                bytes += value.wire_size();
                batch.push(value);
            }
            if bytes < BATCH_BYTES {
                return Ok(ControlFlow::Continue(()));
            }
            let next = Vec::with_capacity(batch.len());
            bytes = 0;
            Ok(self.hand_over(std::mem::replace(&mut batch, next)))
        });
        // Without a wait, so that the connection is free as soon as the result is read.
        self.change(|state| state.batches.extend(Some(batch).filter(|batch| !batch.is_empty())));
        result.map(drop)
    }

    fn hand_over(&self, batch: Vec<Value<'static>>) -> ControlFlow<()> {
        let mut state =
            self.wait_until(|state| state.cancelled || state.spilling || state.batches.len() < BATCHES_AHEAD);
        if state.cancelled {
            return ControlFlow::Break(());
        }
        state.batches.push_back(batch);
        self.announce(state);
        ControlFlow::Continue(())
    }

    pub(super) fn finish(&self, end: Result<()>, returned: Option<Lease>) {
        self.change(|state| (state.end, state.returned) = (Some(end), returned));
    }

    /// Waits until the statement has given rows or has ended, and returns its error if it gave none.
    pub(super) fn started(&self) -> Result<()> {
        let state = self.wait_until(|state| !state.batches.is_empty() || state.end.is_some());
        state.end.clone().filter(|_| state.batches.is_empty()).unwrap_or(Ok(()))
    }

    pub fn next_batch(&self) -> Result<Option<Vec<Value<'static>>>> {
        let mut state = self.wait_until(|state| !state.batches.is_empty() || state.end.is_some());
        self.changed.notify_all();
        match state.batches.pop_front() {
            Some(batch) => Ok(Some(batch)),
            None => state.end.clone().unwrap_or(Ok(())).map(|()| None),
        }
    }

    pub fn cancel(&self) {
        self.change(|state| {
            state.cancelled = true;
            state.batches.clear();
        });
    }

    pub(super) fn spill(&self) {
        self.change(|state| state.spilling = true);
    }

    /// Makes the thread read the rest, and takes a transaction's connection back.
    pub(super) fn reclaim(&self) -> Option<Lease> {
        self.spill();
        self.wait_until(|state| state.end.is_some()).returned.take()
    }
}
