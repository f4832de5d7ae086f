//! Who takes the rows of a statement.

use std::future::poll_fn;
use std::ops::ControlFlow;
use std::task::{Context, Poll};

use crate::error::Result;
use crate::row::RawRow;
use crate::wait;

/// What a receiver says after a row.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Flow {
    More,
    /// More, once there is room.
    Full,
    Enough,
}

impl From<ControlFlow<()>> for Flow {
    #[inline]
    fn from(flow: ControlFlow<()>) -> Self {
        if flow.is_break() { Self::Enough } else { Self::More }
    }
}

pub(crate) trait Receiver {
    fn take(&mut self, row: &mut dyn RawRow) -> Result<Flow>;

    /// Asked after `Flow::Full`.
    fn poll_room(&mut self, _context: &mut Context<'_>) -> Poll<()> {
        Poll::Ready(())
    }
}

impl<F: FnMut(&mut dyn RawRow) -> Result<ControlFlow<()>>> Receiver for F {
    #[inline]
    fn take(&mut self, row: &mut dyn RawRow) -> Result<Flow> {
        self(row).map(Flow::from)
    }
}

/// Wants no rows.
pub(crate) struct Discard;

impl Receiver for Discard {
    fn take(&mut self, _row: &mut dyn RawRow) -> Result<Flow> {
        Ok(Flow::More)
    }
}

/// A receiver, and how far it has got. A server's rows are all read even after it has had enough or has failed, since
/// the end may be an error.
pub(super) struct Delivery<'r, R: ?Sized> {
    receiver: &'r mut R,
    flow: Result<Flow>,
    pub rows: u64,
}

impl<'r, R: Receiver + ?Sized> Delivery<'r, R> {
    pub fn to(receiver: &'r mut R) -> Self {
        Self { receiver, flow: Ok(Flow::More), rows: 0 }
    }

    #[inline]
    pub fn wants_more(&self) -> bool {
        matches!(self.flow, Ok(Flow::More))
    }

    #[inline]
    pub fn give(&mut self, row: &mut dyn RawRow) {
        if self.wants_more() {
            self.rows += 1;
            self.flow = self.receiver.take(row);
        }
    }

    pub fn fail(&mut self, error: crate::Error) {
        self.flow = Err(error);
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        matches!(self.flow, Ok(Flow::Full))
    }

    pub async fn wait_for_room(&mut self) {
        poll_fn(|context| self.receiver.poll_room(context)).await;
        self.flow = Ok(Flow::More);
    }

    #[cold]
    pub fn block_until_room(&mut self) {
        wait::block_on(self.wait_for_room());
    }

    /// The receiver's own error, if it had one.
    #[inline]
    pub fn result(&mut self) -> Result<()> {
        std::mem::replace(&mut self.flow, Ok(Flow::More)).map(drop)
    }
}
