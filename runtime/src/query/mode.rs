//! Whether a query blocks or is awaited. Its executor's type decides that, and with it what the query returns.

use super::{AnyExecutor, Stream};
use crate::db::{Decode, Handle};
use crate::error::Result;

/// What a query returns on an executor `D`: `Result<T>` where that blocks, and a future of that where it is awaited.
pub type Out<'d, D, T> = <<D as AnyExecutor>::Mode as Outputs>::Out<'d, T>;

/// [`Blocking`], or with the feature `tokio`, `Awaited`.
#[expect(private_bounds, reason = "no other crate can add a mode")]
pub trait Mode: Dispatch {}

#[doc(hidden)]
pub trait Outputs {
    type Out<'d, T>;
    type Stream<'d, R>;
}

pub(crate) trait Dispatch: Outputs {
    /// The rows go to what `decoder` makes, and `finish` gets that and the number of rows that were written. An awaited
    /// call runs both only at its end, so the user's types need not be `Send`.
    fn perform<'d, K: Decode, T>(
        handle: Handle<'_>,
        request: Result<impl Request>,
        decoder: impl FnOnce() -> K + Send + 'd,
        finish: impl FnOnce(K, u64) -> Result<T> + Send + 'd,
    ) -> Self::Out<'d, T>;

    fn stream<R>(rows: Stream<'_, R>) -> Self::Stream<'_, R>;
}

/// An operation with its two ways of being performed. They are not generic, and so are compiled once, in this crate.
pub(crate) trait Request {
    fn block(&mut self, handle: Handle<'_>, decoder: &mut dyn Decode) -> Result<u64>;

    #[cfg(feature = "tokio")]
    fn start(self, handle: Handle<'_>) -> Result<crate::wait::Task<crate::db::Answer>>;
}

/// Implements `Request` for an operation that has `fn into_owned(self) -> Result<_>`. Only for a concrete type can the
/// compiler see that its future is `Send`.
macro_rules! request {
    ($operation:ty) => {
        impl $crate::query::Request for $operation {
            fn block(
                &mut self,
                handle: $crate::db::Handle<'_>,
                decoder: &mut dyn $crate::db::Decode,
            ) -> $crate::Result<u64> {
                handle.perform(self, decoder)
            }

            #[cfg(feature = "tokio")]
            fn start(self, handle: $crate::db::Handle<'_>) -> $crate::Result<$crate::wait::Task<$crate::db::Answer>> {
                let witness = handle.witness($crate::db::Operation::access(&self));
                Ok($crate::wait::Task::new(handle.owned().perform(self.into_owned()?)).telling(witness))
            }
        }
    };
}
pub(crate) use request;

#[inline]
pub(crate) fn perform<'d, D: AnyExecutor + ?Sized, K: Decode, T>(
    db: &'d D,
    request: Result<impl Request>,
    decoder: impl FnOnce() -> K + Send + 'd,
    finish: impl FnOnce(K) -> Result<T> + Send + 'd,
) -> Out<'d, D, T> {
    D::Mode::perform(db.__handle(), request, decoder, |rows, _| finish(rows))
}

/// For an operation whose only answer is the number of rows that it wrote.
#[inline]
pub(crate) fn perform_write<'d, D: AnyExecutor + ?Sized, T>(
    db: &'d D,
    request: Result<impl Request>,
    finish: impl FnOnce(u64) -> T + Send + 'd,
) -> Out<'d, D, T> {
    D::Mode::perform(db.__handle(), request, || (), |(), rows| Ok(finish(rows)))
}

/// The mode of a [`Db`](crate::Db) and a [`Tx`](crate::Tx).
#[derive(Debug)]
pub enum Blocking {}

impl Mode for Blocking {}

impl Outputs for Blocking {
    type Out<'d, T> = Result<T>;
    type Stream<'d, R> = Stream<'d, R>;
}

impl Dispatch for Blocking {
    #[inline]
    fn perform<'d, K: Decode, T>(
        handle: Handle<'_>,
        request: Result<impl Request>,
        decoder: impl FnOnce() -> K + Send + 'd,
        finish: impl FnOnce(K, u64) -> Result<T> + Send + 'd,
    ) -> Self::Out<'d, T> {
        let mut rows = decoder();
        let written = request?.block(handle, &mut rows)?;
        finish(rows, written)
    }

    fn stream<R>(rows: Stream<'_, R>) -> Stream<'_, R> {
        rows
    }
}
