//! Who gets the next free connection.
//!
//! Waiting callers are served in the order of their arrival. If every newcomer queued up behind them, each call on a
//! busy pool would cost two switches of threads, so a newcomer may overtake for a moment.

use std::collections::VecDeque;
use std::thread::{Thread, ThreadId};
use std::time::{Duration, Instant};

/// How long the first in line can be overtaken.
const PATIENCE: Duration = Duration::from_millis(1);
/// Whoever has waited for so long is not overtaken twice.
const LONG_WAIT: Duration = Duration::from_millis(20);

#[derive(Default)]
pub(super) struct Waiters {
    threads: VecDeque<Thread>,
    first: Mood,
}

#[derive(Default, Clone, Copy, PartialEq, Eq)]
enum Mood {
    #[default]
    Asleep,
    Called,
    /// It was overtaken, and looks again at this time without a call.
    Patient(Instant),
    Insisting,
}

impl Waiters {
    pub fn len(&self) -> usize {
        self.threads.len()
    }

    #[inline]
    pub fn can_be_overtaken(&self) -> bool {
        self.first != Mood::Insisting
    }

    pub fn join(&mut self, thread: Thread) {
        self.threads.push_back(thread);
    }

    pub fn starts_with(&self, id: ThreadId) -> bool {
        self.threads.front().is_some_and(|first| first.id() == id)
    }

    pub fn leave(&mut self, id: ThreadId) {
        if self.starts_with(id) {
            self.first = Mood::Asleep;
        }
        self.threads.retain(|thread| thread.id() != id);
    }

    /// Says that a connection is free.
    #[inline]
    pub fn call(&mut self) {
        if let (Some(first), Mood::Asleep | Mood::Insisting) = (self.threads.front(), self.first) {
            first.unpark();
            self.first = if self.first == Mood::Asleep { Mood::Called } else { self.first };
        }
    }

    pub fn wake_all(&self) {
        for thread in &self.threads {
            thread.unpark();
        }
    }

    /// Notes that the first in line found no connection, and returns when it must look again if nobody calls it.
    pub fn found_none(&mut self, arrived: Instant, now: Instant) -> Option<Instant> {
        self.first = match self.first {
            Mood::Called if now - arrived < LONG_WAIT => Mood::Patient(now + PATIENCE),
            Mood::Patient(until) if now < until => Mood::Patient(until),
            Mood::Asleep => Mood::Asleep,
            Mood::Called | Mood::Patient(_) | Mood::Insisting => Mood::Insisting,
        };
        if let Mood::Patient(until) = self.first { Some(until) } else { None }
    }
}
