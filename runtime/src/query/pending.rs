//! The future of a query.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use super::mode::{Dispatch, Mode, Outputs, Request};
use super::{AsyncStream, Stream};
use crate::db::{Answer, Decode, Handle};
use crate::error::{Error, ErrorKind, Result};
use crate::wait::Task;

type Finish<'d, T> = Box<dyn FnOnce(Answer) -> Result<T> + Send + 'd>;

/// What a query returns on an [`AsyncDb`](crate::AsyncDb) or an [`AsyncTx`](crate::AsyncTx): a future of `Result<T>`. It
/// is `Send`, and borrows only its executor.
///
/// Nothing is sent before it is polled. It can be dropped at any time: a statement that runs on is then cancelled, so a
/// write may or may not have happened.
#[must_use = "a query does nothing until it is awaited"]
pub struct Pending<'d, T> {
    /// An error here is that of the arguments.
    task: Result<Task<Answer>>,
    finish: Option<Finish<'d, T>>,
}

impl<T> Future for Pending<'_, T> {
    type Output = Result<T>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Result<T>> {
        let task = self.task.as_mut().map_err(|error| error.clone())?;
        let answer = ready!(Pin::new(task).poll(context))?;
        let finish =
            self.finish.take().ok_or_else(|| Error::new(ErrorKind::InvalidQuery, "this call has given its answer"))?;
        Poll::Ready(finish(answer))
    }
}

impl<T> fmt::Debug for Pending<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pending").finish_non_exhaustive()
    }
}

/// The mode of an [`AsyncDb`](crate::AsyncDb) and an [`AsyncTx`](crate::AsyncTx).
#[derive(Debug)]
pub enum Awaited {}

impl Mode for Awaited {}

impl Outputs for Awaited {
    type Out<'d, T> = Pending<'d, T>;
    type Stream<'d, R> = AsyncStream<R>;
}

impl Dispatch for Awaited {
    fn perform<'d, K: Decode, T>(
        handle: Handle<'_>,
        request: Result<impl Request>,
        decoder: impl FnOnce() -> K + Send + 'd,
        finish: impl FnOnce(K, u64) -> Result<T> + Send + 'd,
    ) -> Self::Out<'d, T> {
        let finish = move |answer: Answer| {
            let mut rows = decoder();
            answer.rows.decode(&mut rows)?;
            finish(rows, answer.rows_written)
        };
        Pending { task: request.and_then(|request| request.start(handle)), finish: Some(Box::new(finish)) }
    }

    fn stream<R>(rows: Stream<'_, R>) -> AsyncStream<R> {
        AsyncStream::new(rows)
    }
}

/// A mode that awaits each query through `W` and gives its result, so that one text can test both kinds of handle.
#[doc(hidden)]
#[derive(Debug)]
pub struct Waited<W>(std::marker::PhantomData<W>);

#[doc(hidden)]
pub trait Waiter {
    fn wait<F: Future>(future: F) -> F::Output;
}

impl<W: Waiter> Mode for Waited<W> {}

impl<W> Outputs for Waited<W> {
    type Out<'d, T> = Result<T>;
    type Stream<'d, R> = Stream<'d, R>;
}

impl<W: Waiter> Dispatch for Waited<W> {
    fn perform<'d, K: Decode, T>(
        handle: Handle<'_>,
        request: Result<impl Request>,
        decoder: impl FnOnce() -> K + Send + 'd,
        finish: impl FnOnce(K, u64) -> Result<T> + Send + 'd,
    ) -> Self::Out<'d, T> {
        W::wait(Awaited::perform(handle, request, decoder, finish))
    }

    fn stream<R>(rows: Stream<'_, R>) -> Stream<'_, R> {
        rows
    }
}
