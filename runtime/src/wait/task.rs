//! An awaited call. It owns all that it needs, so it can move to another thread for a step that blocks, and can be
//! brought to a clean end after its caller has dropped it.

use std::cell::RefCell;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Context, Poll, Waker, ready};
use std::time::{Duration, Instant};

pub(crate) use tokio::runtime::{Handle as Runtime, Id as RuntimeId};
use tokio::task::JoinHandle;
use tracing::instrument::{Instrument, WithSubscriber};

use super::{Boxed, POLLER, Poller, WANTS_THREAD, is_awaited};
use crate::error::{Error, ErrorKind, Result};

thread_local! {
    /// On a spare thread, whether the call has been dropped.
    static ABANDONED: RefCell<Option<Arc<AtomicBool>>> = const { RefCell::new(None) };
}

/// The runtime of the present call, if it is an awaited one.
#[inline]
pub(crate) fn runtime() -> Option<Runtime> {
    if is_awaited() { Runtime::try_current().ok() } else { None }
}

/// Whether nobody waits for the present call any more. When that becomes so, the call is polled.
#[inline]
pub(crate) fn is_abandoned() -> bool {
    match POLLER.get() {
        Poller::Caller => false,
        Poller::Runtime { is_abandoned } => is_abandoned,
        Poller::SpareThread => ABANDONED.with_borrow(|flag| flag.as_ref().is_some_and(|flag| flag.load(Relaxed))),
    }
}

pub(super) async fn nap(until: Instant) {
    let mut alarm = pin!(tokio::time::sleep_until(until.into()));
    let mut was_polled = false;
    poll_fn(
        |context| {
            if std::mem::replace(&mut was_polled, true) { Poll::Ready(()) } else { alarm.as_mut().poll(context) }
        },
    )
    .await;
}

/// `None` if it takes longer.
pub(crate) async fn timeout<T>(longest: Duration, future: impl Future<Output = T>) -> Option<T> {
    tokio::time::timeout(longest, future).await.ok()
}

/// Lets a future run by itself. Without a runtime it is dropped.
pub(crate) fn detach(future: impl Future<Output: Send> + Send + 'static) {
    if let Ok(runtime) = Runtime::try_current() {
        runtime.spawn(future.in_current_span().with_current_subscriber());
    }
}

type Call<T> = Boxed<'static, Result<T>>;

enum State<T> {
    New(Call<T>),
    Waiting(Call<T>),
    /// A spare thread polls it once, and gives it back. With the flag that `is_abandoned` reads there.
    Away(JoinHandle<(Call<T>, Poll<Result<T>>)>, Arc<AtomicBool>),
    Done,
}

pub(crate) struct Task<T: Send + 'static> {
    state: State<T>,
    is_abandoned: bool,
    /// It is set if the task is dropped half-way.
    witness: Option<Arc<AtomicBool>>,
}

/// Says who polls, until this is dropped.
struct Polling(Poller);

impl Polling {
    fn by(poller: Poller) -> Self {
        WANTS_THREAD.set(false);
        Self(POLLER.replace(poller))
    }
}

impl Drop for Polling {
    fn drop(&mut self) {
        POLLER.set(self.0);
    }
}

/// On a spare thread, runs code that makes blocking calls of its own.
pub(crate) fn as_blocking_call<T>(work: impl FnOnce() -> T) -> T {
    let _polling = Polling::by(Poller::Caller);
    work()
}

impl<T: Send + 'static> Task<T> {
    pub fn new(call: impl Future<Output = Result<T>> + Send + 'static) -> Self {
        Self { state: State::New(Box::pin(call)), is_abandoned: false, witness: None }
    }

    pub fn telling(mut self, witness: Option<Arc<AtomicBool>>) -> Self {
        self.witness = witness;
        self
    }

    fn send_away(&self, mut call: Call<T>) -> State<T> {
        let flag = Arc::new(AtomicBool::new(self.is_abandoned));
        let shared = Arc::clone(&flag);
        let subscriber = tracing::dispatcher::get_default(Clone::clone);
        let span = tracing::Span::current();
        let poll_once = move || {
            let _polling = Polling::by(Poller::SpareThread);
            let _subscribed = tracing::dispatcher::set_default(&subscriber);
            let _entered = span.enter();
            ABANDONED.set(Some(shared));
            // It is polled again as soon as it is back, and then learns whom to wake.
            let polled = call.as_mut().poll(&mut Context::from_waker(Waker::noop()));
            (call, polled)
        };
        State::Away(tokio::task::spawn_blocking(poll_once), flag)
    }
}

fn without_runtime() -> Error {
    Error::new(ErrorKind::Config, "this call must be awaited within a tokio runtime that is running")
}

impl<T: Send + 'static> Future for Task<T> {
    type Output = Result<T>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Result<T>> {
        loop {
            if let State::Away(thread, _) = &mut self.state {
                let returned = ready!(Pin::new(thread).poll(context));
                self.state = State::Done;
                match returned.map_err(tokio::task::JoinError::try_into_panic) {
                    Ok((_, Poll::Ready(done))) => return Poll::Ready(done),
                    Ok((call, Poll::Pending)) => self.state = State::Waiting(call),
                    Err(Ok(panic)) => std::panic::resume_unwind(panic),
                    Err(Err(_)) => return Poll::Ready(Err(without_runtime())),
                }
            }
            let mut call = match std::mem::replace(&mut self.state, State::Done) {
                State::New(_) if Runtime::try_current().is_err() => return Poll::Ready(Err(without_runtime())),
                State::New(call) | State::Waiting(call) => call,
                State::Away(..) | State::Done => {
                    return Poll::Ready(Err(Error::new(ErrorKind::InvalidQuery, "this call has given its answer")));
                }
            };
            let _polling = Polling::by(Poller::Runtime { is_abandoned: self.is_abandoned });
            match call.as_mut().poll(context) {
                Poll::Ready(done) => return Poll::Ready(done),
                Poll::Pending if WANTS_THREAD.get() => self.state = self.send_away(call),
                Poll::Pending => {
                    self.state = State::Waiting(call);
                    return Poll::Pending;
                }
            }
        }
    }
}

impl<T: Send + 'static> Drop for Task<T> {
    fn drop(&mut self) {
        let state = std::mem::replace(&mut self.state, State::Done);
        match &state {
            State::New(_) | State::Done => return,
            State::Waiting(_) => {}
            State::Away(_, flag) => flag.store(true, Relaxed),
        }
        if let Some(witness) = &self.witness {
            witness.store(true, Relaxed);
        }
        // An abandoned one is dropped only with its runtime.
        if !self.is_abandoned {
            detach(Self { state, is_abandoned: true, witness: None });
        }
    }
}
