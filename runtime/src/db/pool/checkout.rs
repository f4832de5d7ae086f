//! Taking a connection from the pool, for a caller that blocks and for one that is awaited alike.

use std::sync::Weak;
use std::time::{Duration, Instant};

use super::{Idle, Pool, State, connect, this_thread};
use crate::db::link::abandoned;
use crate::db::options::Limits;
use crate::db::{Conn, Lease, lock};
use crate::driver::{Place, within};
use crate::error::{Error, ErrorKind, Result};
use crate::wait::{self, Runtime, RuntimeId};

/// A connection that sat idle for longer is checked before use. A busy one costs no extra round trip.
const TRUSTED_FOR: Duration = Duration::from_secs(1);

/// When streams hold all connections, their readers may be the ones who wait. After this, one is read into memory.
const PATIENCE_WITH_STREAMS: Duration = Duration::from_millis(250);

/// A free connection that those in front do not take within this goes to whoever looks next.
const UNCLAIMED_FOR: Duration = Duration::from_millis(20);

/// A place among the leased connections, which is given back when this is dropped.
pub(crate) struct Turn<'p> {
    pool: &'p Pool,
    lease: Lease<&'p Pool>,
    /// It may be of the other kind, and then makes room for a new one.
    idle: Option<Idle>,
    /// That of the caller, if it is awaited and the database is a server.
    runtime: Option<Runtime>,
}

/// A caller in line, who leaves it when this is dropped.
struct Waiting<'p> {
    pool: &'p Pool,
    /// `None` once the caller has left.
    ticket: Option<u64>,
    arrived: Instant,
    /// Since when this caller has seen a free connection that the first in line, with this ticket, has not taken.
    unclaimed: Option<(Instant, Option<u64>)>,
}

impl Waiting<'_> {
    /// Whether those before it have left a connection lying for too long. A future can be left unpolled while it is in line.
    fn may_pass(&mut self, state: &State, now: Instant) -> bool {
        let first = state.waiting.first_ticket();
        let seen = self.unclaimed.filter(|(_, ticket)| *ticket == first).unwrap_or((now, first));
        self.unclaimed = (state.leased < self.pool.limits.connections).then_some(seen);
        self.unclaimed.is_some_and(|(since, _)| now - since >= UNCLAIMED_FOR)
    }

    /// Nobody calls it about such a connection. The longer it has waited, the less often it looks.
    fn next_look(&self, now: Instant) -> Instant {
        match self.unclaimed {
            Some((since, _)) => since + UNCLAIMED_FOR,
            None => now + ((now - self.arrived) / 2).clamp(5 * UNCLAIMED_FOR, Duration::from_secs(1)),
        }
    }

    fn leave(&mut self, state: &mut State) {
        let Some(ticket) = self.ticket.take() else { return };
        state.waiting.leave(ticket);
        let free = self.pool.limits.connections - state.leased;
        if free > 0 {
            state.waiting.call(free);
        }
    }
}

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        if self.ticket.is_some() {
            self.leave(&mut lock(&self.pool.state));
        }
    }
}

/// What a caller in line finds.
enum Found<'p> {
    Turn(Turn<'p>),
    /// With the time to look again, unless it is called.
    Nothing(Instant),
}

impl Pool {
    /// The usual case: a connection that needs no wait and no check.
    #[inline]
    pub fn try_lease(&self) -> Option<Lease<&Self>> {
        let wanted = if self.place == Place::Server { wait::runtime_id() } else { None };
        let mut state = lock(&self.state);
        if !self.has_room(&state) {
            return None;
        }
        let at = self.best_idle(&state, wanted).filter(|&at| self.trusts(&state.idle[at]))?;
        state.leased += 1;
        let idle = if at + 1 == state.idle.len() { state.idle.pop()? } else { state.idle.remove(at) };
        Some(Lease { pool: Some(self), conn: Some(idle.conn), generation: state.generation })
    }

    #[inline]
    fn has_room(&self, state: &State) -> bool {
        state.leased < self.limits.connections && state.waiting.can_be_overtaken()
    }

    /// The idle connection that suits a caller on this runtime best.
    #[inline]
    fn best_idle(&self, state: &State, runtime: Option<RuntimeId>) -> Option<usize> {
        match self.place {
            Place::Server => state.idle.iter().rposition(|idle| idle.conn.link.runtime == runtime),
            // An embedded engine's state is still in the cache of the core that used it.
            _ => state.idle.iter().rposition(|idle| idle.user == this_thread()).or(state.idle.len().checked_sub(1)),
        }
    }

    #[inline]
    fn trusts(&self, idle: &Idle) -> bool {
        let Some(since) = idle.since else { return true };
        let now = Instant::now();
        !idle.doubted && now - since < TRUSTED_FOR && !self.is_old(idle, now)
    }

    pub async fn turn(&self) -> Result<Turn<'_>> {
        {
            let mut state = lock(&self.state);
            if self.has_room(&state) || state.closed {
                return self.take_turn(&mut state);
            }
        }
        self.wait_for_turn().await
    }

    fn take_turn(&self, state: &mut State) -> Result<Turn<'_>> {
        if state.closed {
            return Err(Error::new(ErrorKind::Connection, "the database was closed; open it again"));
        }
        state.leased += 1;
        let runtime = if self.place == Place::Server { wait::runtime() } else { None };
        let is_full = state.leased + state.idle.len() > self.limits.connections;
        let idle = self.best_idle(state, runtime.as_ref().map(Runtime::id)).or(is_full.then_some(0));
        let idle = idle.map(|at| state.idle.remove(at));
        Ok(Turn {
            pool: self,
            lease: Lease { pool: Some(self), conn: None, generation: state.generation },
            idle,
            runtime,
        })
    }

    async fn wait_for_turn(&self) -> Result<Turn<'_>> {
        let mut waiting = Waiting { pool: self, ticket: None, arrived: Instant::now(), unclaimed: None };
        loop {
            if wait::is_abandoned() {
                return Err(abandoned());
            }
            let until = match self.look(&mut waiting, wait::waker().await)? {
                Found::Turn(turn) => return Ok(turn),
                Found::Nothing(until) => until,
            };
            wait::nap(until).await;
        }
    }

    fn look(&self, waiting: &mut Waiting<'_>, waker: std::task::Waker) -> Result<Found<'_>> {
        let mut state = lock(&self.state);
        let place = match waiting.ticket {
            Some(ticket) => state.waiting.look(ticket, waker),
            None => {
                waiting.ticket = Some(state.waiting.join(waker));
                state.waiting.len() - 1
            }
        };
        let now = Instant::now();
        if state.closed || state.leased + place < self.limits.connections || waiting.may_pass(&state, now) {
            let turn = self.take_turn(&mut state);
            waiting.leave(&mut state);
            return turn.map(Found::Turn);
        }
        let mut until = waiting.arrived + self.limits.checkout_timeout;
        if now >= until {
            state.counts.checkout_timeouts += 1;
            return Err(exhausted(self.limits));
        }
        let again =
            if place == 0 { state.waiting.found_none(waiting.arrived, now) } else { Some(waiting.next_look(now)) };
        until = until.min(again.unwrap_or(until));
        if state.streams.len() >= self.limits.connections {
            until = until.min(self.free_from_streams(&mut state, waiting.arrived, now).unwrap_or(until));
        }
        Ok(Found::Nothing(until))
    }

    /// If streams hold all connections, makes the oldest let go when that is due. Returns when to look again.
    fn free_from_streams(&self, state: &mut State, arrived: Instant, now: Instant) -> Option<Instant> {
        state.streams.retain(|stream| stream.upgrade().is_some_and(|stream| !stream.has_ended()));
        if state.streams.len() < self.limits.connections {
            return None;
        }
        let due = arrived + PATIENCE_WITH_STREAMS.min(self.limits.checkout_timeout / 2);
        if self.limits.connections > 1 && now < due {
            return Some(due);
        }
        state.streams.first().and_then(Weak::upgrade)?.spill();
        // It may have given its connection to another stream already, and be about to end.
        Some(now + Duration::from_millis(10))
    }
}

// A caller may find that it needs no connection after all.
impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let Some(idle) = self.idle.take() else { return };
        let mut state = lock(&self.pool.state);
        if state.generation == self.lease.generation && !state.closed {
            state.idle.push(idle);
        }
    }
}

impl<'p> Turn<'p> {
    pub async fn connected(mut self) -> Result<Lease<&'p Pool>> {
        let pool = self.pool;
        let wanted = self.runtime.as_ref().map(Runtime::id);
        let conn = match self.idle.take_if(|idle| idle.conn.link.runtime == wanted && pool.trusts(idle)) {
            Some(idle) => idle.conn,
            None => Box::pin(self.checked_or_new()).await?,
        };
        Ok(Lease { pool: self.lease.pool.take(), conn: Some(conn), generation: self.lease.generation })
    }

    async fn checked_or_new(&mut self) -> Result<Box<Conn>> {
        let pool = self.pool;
        let wanted = self.runtime.as_ref().map(Runtime::id);
        let idle =
            self.idle.take().filter(|idle| idle.conn.link.runtime == wanted && !pool.is_old(idle, Instant::now()));
        if let Some(idle) = idle {
            match if_alive(idle.conn, pool.options.settings.connect_timeout).await {
                Some(conn) => return Ok(conn),
                None => lock(&pool.state).counts.lost += 1,
            }
        }
        wait::leave_runtime().await;
        let conn = connect(&*pool.connector(), &pool.options, self.runtime.clone())?;
        lock(&pool.state).counts.opened += 1;
        Ok(conn)
    }
}

async fn if_alive(mut conn: Box<Conn>, timeout: Duration) -> Option<Box<Conn>> {
    #[cfg(feature = "tokio")]
    if conn.link.runtime.is_some() {
        return wait::timeout(timeout, conn.link.ping()).await?.then_some(conn);
    }
    within(timeout, move || wait::block_on(conn.link.ping()).then_some(conn)).ok().flatten()
}

#[cold]
pub(in crate::db) fn exhausted(Limits { connections, checkout_timeout, .. }: Limits) -> Error {
    let problem = format!("all {connections} connections stayed in use for {checkout_timeout:?}");
    Error::new(
        ErrorKind::Timeout,
        problem + "; end transactions and streams sooner, or raise `max_connections` or `checkout_timeout`",
    )
}
