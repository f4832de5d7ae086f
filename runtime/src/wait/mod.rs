//! How a call waits.
//!
//! All that a query does is written once, as async code. A blocking call polls that code itself, with [`block_on`]. Its
//! connection blocks, so the first poll is usually the only one. An awaited call is a `Task`, which tokio polls.

#[cfg(feature = "tokio")]
mod task;

use std::cell::Cell;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};
use std::time::Instant;

#[cfg(feature = "tokio")]
pub(crate) use task::{Runtime, RuntimeId, Task, as_blocking_call, detach, is_abandoned, runtime, timeout};

pub(crate) type Boxed<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;

/// Who polls the call that this thread is in.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Poller {
    /// A caller that blocks.
    Caller,
    /// A task, on a thread that must not block.
    Runtime { is_abandoned: bool },
    /// A task, on a thread that it was given for a step that blocks.
    SpareThread,
}

thread_local! {
    static POLLER: Cell<Poller> = const { Cell::new(Poller::Caller) };
    /// The call that has just returned `Pending` asks to be polled on a thread that may block.
    static WANTS_THREAD: Cell<bool> = const { Cell::new(false) };
    static THIS_THREAD: Waker = waker_of_this_thread();
}

#[inline]
pub(crate) fn is_awaited() -> bool {
    cfg!(feature = "tokio") && POLLER.get() != Poller::Caller
}

#[inline]
pub(crate) fn runtime_id() -> Option<RuntimeId> {
    runtime().as_ref().map(Runtime::id)
}

#[inline]
pub(crate) fn may_block() -> bool {
    !cfg!(feature = "tokio") || !matches!(POLLER.get(), Poller::Runtime { .. })
}

/// After this the call may block, up to its next wait. An awaited call moves to another thread for that.
#[inline]
pub(crate) fn leave_runtime() -> impl Future<Output = ()> {
    let mut has_asked = false;
    poll_fn(move |_| {
        if may_block() || has_asked {
            return Poll::Ready(());
        }
        has_asked = true;
        WANTS_THREAD.set(true);
        Poll::Pending
    })
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

fn waker_of_this_thread() -> Waker {
    Arc::new(Unpark(thread::current())).into()
}

fn thread_waker() -> Waker {
    THIS_THREAD.try_with(Waker::clone).unwrap_or_else(|_| waker_of_this_thread())
}

#[inline]
pub(crate) fn block_on<T>(future: impl Future<Output = T>) -> T {
    let mut future = pin!(future);
    match future.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(value) => value,
        Poll::Pending => park_until_ready(future),
    }
}

#[cold]
fn park_until_ready<T>(mut future: Pin<&mut dyn Future<Output = T>>) -> T {
    let waker = thread_waker();
    loop {
        WANTS_THREAD.set(false);
        if let Poll::Ready(value) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
            return value;
        }
        if !WANTS_THREAD.get() {
            thread::park();
        }
    }
}

/// A future that is ready already, where an interface wants one.
pub(crate) fn ready<'a, T: Send + 'a>(value: T) -> Boxed<'a, T> {
    Box::pin(std::future::ready(value))
}

/// What ends this call's [`nap`].
pub(crate) async fn waker() -> Waker {
    if is_awaited() { poll_fn(|context| Poll::Ready(context.waker().clone())).await } else { thread_waker() }
}

/// Waits until the call is woken, but no longer than `until`. It may also end for no reason.
pub(crate) async fn nap(until: Instant) {
    #[cfg(feature = "tokio")]
    if is_awaited() {
        return task::nap(until).await;
    }
    thread::park_timeout(until.saturating_duration_since(Instant::now()));
}

/// What a build without `tokio` has in place of tasks.
#[cfg(not(feature = "tokio"))]
mod no_task {
    #[derive(Clone)]
    pub(crate) enum Runtime {}

    #[derive(Clone, Copy, PartialEq, Eq)]
    pub(crate) enum RuntimeId {}

    impl Runtime {
        pub fn id(&self) -> RuntimeId {
            match *self {}
        }
    }

    pub(crate) fn runtime() -> Option<Runtime> {
        None
    }

    pub(crate) fn is_abandoned() -> bool {
        false
    }
}

#[cfg(not(feature = "tokio"))]
pub(crate) use no_task::{Runtime, RuntimeId, is_abandoned, runtime};
