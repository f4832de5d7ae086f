//! Who gets the next free connection.
//!
//! Waiting callers are served in the order of their arrival. If every newcomer queued up behind them, each call on a
//! busy pool would cost two switches of threads, so a newcomer may overtake for a moment.

use std::collections::VecDeque;
use std::task::Waker;
use std::time::{Duration, Instant};

/// How long the first in line can be overtaken.
const PATIENCE: Duration = Duration::from_millis(1);
/// Whoever has waited for so long is not overtaken twice.
const LONG_WAIT: Duration = Duration::from_millis(20);

#[derive(Default)]
pub(super) struct Waiters {
    /// By their tickets, which rise.
    line: VecDeque<(u64, Waker)>,
    tickets: u64,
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
        self.line.len()
    }

    #[inline]
    pub fn can_be_overtaken(&self) -> bool {
        self.first != Mood::Insisting
    }

    /// Returns the newcomer's ticket.
    pub fn join(&mut self, waker: Waker) -> u64 {
        self.tickets += 1;
        self.line.push_back((self.tickets, waker));
        self.tickets
    }

    pub fn first_ticket(&self) -> Option<u64> {
        self.line.front().map(|(ticket, _)| *ticket)
    }

    fn place_of(&self, ticket: u64) -> usize {
        self.line.partition_point(|(other, _)| *other < ticket)
    }

    /// Says whom to wake from now on, and returns how many are before this ticket.
    pub fn look(&mut self, ticket: u64, waker: Waker) -> usize {
        let place = self.place_of(ticket);
        self.line[place].1 = waker;
        place
    }

    pub fn leave(&mut self, ticket: u64) {
        let place = self.place_of(ticket);
        if place == 0 {
            self.first = Mood::Asleep;
        }
        self.line.remove(place);
    }

    /// Says that so many connections are free.
    #[inline]
    pub fn call(&mut self, free: usize) {
        if let (Some((_, first)), Mood::Asleep | Mood::Insisting) = (self.line.front(), self.first) {
            first.wake_by_ref();
            self.first = if self.first == Mood::Asleep { Mood::Called } else { self.first };
        }
        // A future can be left unpolled, and then keeps only one connection from those behind it.
        if let Some((_, last_served)) = self.line.get(free.wrapping_sub(1)).filter(|_| free > 1) {
            last_served.wake_by_ref();
        }
    }

    pub fn wake_all(&self) {
        for (_, waker) in &self.line {
            waker.wake_by_ref();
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
