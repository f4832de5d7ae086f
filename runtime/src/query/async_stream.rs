//! Reading a result of any size from async code.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll};

use super::Stream;
use crate::error::Result;

/// A [`Stream`] that waits without blocking. The database is read only as fast as the rows are taken.
///
/// It is also a `futures_core::Stream`.
///
/// ```
/// # use rowsmith::prelude::*;
/// # #[derive(Source)]
/// # struct Event { text: String }
/// async fn print_all(db: &AsyncDb) -> rowsmith::Result<()> {
///     let mut events = Event::query().stream(db).await?;
///     while let Some(event) = events.next().await {
///         println!("{}", event?.text);
///     }
///     Ok(())
/// }
/// ```
#[must_use = "a stream gives its rows through `next`"]
pub struct AsyncStream<R> {
    rows: Stream<'static, R>,
    /// The rows since other tasks last had a turn.
    given: u8,
}

impl<R> AsyncStream<R> {
    pub(crate) fn new(stream: Stream<'_, R>) -> Self {
        Self { rows: stream.detached(), given: 0 }
    }

    /// The next row. If this future is dropped, no row is lost.
    pub async fn next(&mut self) -> Option<Result<R>> {
        std::future::poll_fn(|context| futures_core::Stream::poll_next(Pin::new(&mut *self), context)).await
    }
}

impl<R> futures_core::Stream for AsyncStream<R> {
    type Item = Result<R>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Result<R>>> {
        self.given = self.given.wrapping_add(1);
        if self.given == 0 {
            context.waker().wake_by_ref();
        } else if self.rows.is_ready(context) {
            return Poll::Ready(self.rows.next());
        }
        Poll::Pending
    }
}

impl<R> fmt::Debug for AsyncStream<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AsyncStream").finish_non_exhaustive()
    }
}
