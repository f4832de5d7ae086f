//! A bounded pool that serves its callers in the order of their arrival.

use std::collections::{HashMap, VecDeque};
use std::ops::{Deref, DerefMut};
use std::sync::{Arc, Mutex, Weak, mpsc};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

use super::{Conn, Flow, lock};
use crate::dialect::Syntax;
use crate::driver::{Connector, Place};
use crate::error::{Error, ErrorKind, Result};

/// A connection that sat idle for longer is checked before use. A busy one costs no extra round trip.
const TRUSTED_FOR: Duration = Duration::from_secs(1);

#[derive(Debug, Clone, Copy)]
pub(super) struct Limits {
    pub connections: usize,
    pub checkout_timeout: Duration,
}

pub(super) struct Pool {
    /// It is replaced when the login changes.
    connector: Mutex<Arc<dyn Connector>>,
    place: Place,
    pub syntax: &'static dyn Syntax,
    pub limits: Limits,
    connect_timeout: Duration,
    state: Mutex<State>,
    /// The pool that `open` made, if this is one of its siblings.
    first: Weak<Pool>,
}

/// With the time until which it is trusted.
type Idle = (Box<Conn>, Option<Instant>);

#[derive(Default)]
struct State {
    /// The most recently used last.
    idle: Vec<Idle>,
    leased: usize,
    /// How often the login has changed.
    logins: u64,
    waiting: VecDeque<Thread>,
    closed: bool,
    /// The stream that holds the only connection, if one does.
    stream: Weak<Flow>,
    /// The pools of other databases, by name. One in memory is kept, since its rows would go with it.
    siblings: HashMap<String, (Weak<Pool>, Option<Arc<Pool>>)>,
}

impl Pool {
    pub fn open(connector: Arc<dyn Connector>, mut limits: Limits, connect_timeout: Duration) -> Result<Self> {
        if connector.place() == Place::Memory {
            limits.connections = 1;
        }
        let first = connect(&connector, connect_timeout)?;
        let syntax = first.syntax;
        let state = State { idle: vec![(first, Some(Instant::now() + TRUSTED_FOR))], ..State::default() };
        Ok(Self {
            place: connector.place(),
            connector: Mutex::new(connector),
            syntax,
            limits,
            connect_timeout,
            state: Mutex::new(state),
            first: Weak::new(),
        })
    }

    pub fn connector(&self) -> Arc<dyn Connector> {
        Arc::clone(&lock(&self.connector))
    }

    pub fn log_in_as(&self, user: &str, password: &str) -> Result<()> {
        let Some(connector) = self.connector().with_login(user, password) else { return Ok(()) };
        connect(&connector, self.connect_timeout)?;
        let mut state = lock(&self.state);
        *lock(&self.connector) = connector;
        state.logins += 1;
        state.idle.clear();
        Ok(())
    }

    /// The pool for another database, where these connections cannot reach it.
    pub fn sibling(self: &Arc<Self>, name: &str) -> Result<Option<Arc<Self>>> {
        let Some(connector) = self.connector().sibling(name)? else { return Ok(None) };
        let first = self.first.upgrade().unwrap_or_else(|| Arc::clone(self));
        let known = |state: &State| state.siblings.get(name).and_then(|(pool, _)| pool.upgrade());
        if let Some(pool) = known(&lock(&first.state)) {
            return Ok(Some(pool));
        }
        let opened = Arc::new(Self {
            first: Arc::downgrade(&first),
            ..Self::open(connector, self.limits, self.connect_timeout)?
        });
        let mut state = lock(&first.state);
        let pool = known(&state).unwrap_or(opened);
        let kept = (self.place == Place::Memory).then(|| Arc::clone(&pool));
        state.siblings.retain(|_, (pool, _)| pool.strong_count() > 0);
        state.siblings.insert(name.to_owned(), (Arc::downgrade(&pool), kept));
        Ok(Some(pool))
    }

    /// A connection for a moment, beyond the limit: its caller holds one already, and could wait forever for a second.
    pub fn connect_aside(&self) -> Result<Box<Conn>> {
        connect(&self.connector(), self.connect_timeout)
    }

    pub fn lease(self: &Arc<Self>) -> Result<Lease> {
        let (idle, logins) = self.take_turn()?;
        // From here the lease holds the place, and gives it back if connecting fails.
        let mut lease = Lease { pool: Arc::clone(self), conn: None, logins };
        lease.conn = idle.and_then(|(conn, trusted)| self.checked(conn, trusted));
        if lease.conn.is_none() {
            lease.conn = Some(connect(&self.connector(), self.connect_timeout)?);
        }
        Ok(lease)
    }

    /// Waits for a place among the leased connections, and takes an idle one if there is any.
    fn take_turn(&self) -> Result<(Option<Idle>, u64)> {
        let mut state = lock(&self.state);
        if !state.closed && (state.leased == self.limits.connections || !state.waiting.is_empty()) {
            let (me, deadline) = (thread::current(), Instant::now() + self.limits.checkout_timeout);
            state.waiting.push_back(me.clone());
            let served = loop {
                let first = state.waiting.front().is_some_and(|first| first.id() == me.id());
                if state.closed || first && state.leased < self.limits.connections {
                    break true;
                }
                let Some(left) = deadline.checked_duration_since(Instant::now()) else { break false };
                state.stream.upgrade().inspect(|stream| stream.spill());
                drop(state);
                thread::park_timeout(left);
                state = lock(&self.state);
            };
            state.waiting.retain(|waiter| waiter.id() != me.id());
            state.waiting.front().inspect(|next| next.unpark());
            if !served {
                return Err(self.exhausted());
            }
        }
        if state.closed {
            return Err(Error::new(ErrorKind::Connection, "the database was closed; open it again"));
        }
        state.leased += 1;
        Ok((state.idle.pop(), state.logins))
    }

    #[cold]
    fn exhausted(&self) -> Error {
        let Limits { connections, checkout_timeout } = self.limits;
        let problem = format!("all {connections} connections stayed in use for {checkout_timeout:?}");
        Error::new(
            ErrorKind::Timeout,
            problem + "; end transactions and streams sooner, or raise `max_connections` or `checkout_timeout`",
        )
    }

    fn checked(&self, mut conn: Box<Conn>, trusted: Option<Instant>) -> Option<Box<Conn>> {
        if self.place != Place::Server || trusted.is_some_and(|until| Instant::now() < until) {
            return Some(conn);
        }
        within(self.connect_timeout, move || conn.ping().then_some(conn)).ok().flatten()
    }

    /// Says that a stream has taken a connection. If it is the only one, the next caller makes it let go.
    pub fn streaming(&self, flow: &Arc<Flow>) {
        if self.limits.connections == 1 {
            let mut state = lock(&self.state);
            state.stream = Arc::downgrade(flow);
            state.waiting.front().inspect(|first| first.unpark());
        }
    }

    fn give_back(&self, conn: Option<Box<Conn>>, logins: u64) {
        let lost = conn.as_ref().is_some_and(|conn| conn.broken);
        let conn = conn.and_then(|mut conn| conn.recycle().then_some(conn));
        let trusted = (self.place == Place::Server).then(|| Instant::now() + TRUSTED_FOR);
        let mut state = lock(&self.state);
        if lost {
            // What killed one connection has often killed the others.
            state.idle.iter_mut().for_each(|(_, trusted)| *trusted = None);
        }
        let current = logins == state.logins;
        state.idle.extend(conn.filter(|_| current).map(|conn| (conn, trusted)));
        if state.closed {
            state.idle.clear();
        }
        state.leased -= 1;
        state.waiting.front().inspect(|first| first.unpark());
    }

    pub fn close(&self) -> Result<()> {
        let siblings = std::mem::take(&mut lock(&self.state).siblings);
        let closed: Vec<_> =
            siblings.values().filter_map(|(pool, _)| pool.upgrade()).map(|pool| pool.close()).collect();
        self.close_own().and(closed.into_iter().collect())
    }

    fn close_own(&self) -> Result<()> {
        let deadline = Instant::now() + self.limits.checkout_timeout;
        loop {
            let mut state = lock(&self.state);
            state.closed = true;
            state.idle.clear();
            state.waiting.iter().for_each(Thread::unpark);
            state.stream.upgrade().inspect(|stream| stream.spill());
            if state.leased == 0 {
                return Ok(());
            }
            if Instant::now() > deadline {
                let problem = "a transaction, stream or statement is still running; its connection closes when it ends";
                return Err(Error::new(ErrorKind::Timeout, problem));
            }
            drop(state);
            thread::sleep(Duration::from_millis(1));
        }
    }
}

fn connect(connector: &Arc<dyn Connector>, timeout: Duration) -> Result<Box<Conn>> {
    let driver = if connector.place() == Place::Server {
        let shared = Arc::clone(connector);
        within(timeout, move || shared.connect()).map_err(|failure| {
            let (kind, reason) = match failure {
                mpsc::RecvTimeoutError::Timeout => {
                    (ErrorKind::Timeout, format!("no answer within the `connect_timeout` of {timeout:?}"))
                }
                mpsc::RecvTimeoutError::Disconnected => (
                    ErrorKind::Connection,
                    "the login failed in the driver; does the account use an unusual authentication plugin?".to_owned(),
                ),
            };
            Error::new(kind, format!("cannot connect to {}: {reason}", connector.describe()))
        })?
    } else {
        connector.connect()
    };
    Ok(Box::new(Conn::new(driver?)))
}

/// Runs `work` on a thread of its own, which is left behind if it takes too long: no driver bounds a login or a ping.
fn within<T: Send + 'static>(
    timeout: Duration,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, mpsc::RecvTimeoutError> {
    let (sender, receiver) = mpsc::channel();
    // Without a thread the sender is dropped, which ends the wait.
    let _ = thread::Builder::new().name("rowsmith-connect".to_owned()).spawn(move || sender.send(work()).is_ok());
    receiver.recv_timeout(timeout)
}

/// A connection that goes back to its pool when this is dropped.
pub(super) struct Lease {
    pool: Arc<Pool>,
    /// `None` only while the pool fills the lease, and while it is dropped.
    conn: Option<Box<Conn>>,
    logins: u64,
}

impl Deref for Lease {
    type Target = Conn;

    fn deref(&self) -> &Conn {
        self.conn.as_ref().expect("a lease leaves the pool with a connection")
    }
}

impl DerefMut for Lease {
    fn deref_mut(&mut self) -> &mut Conn {
        self.conn.as_mut().expect("a lease leaves the pool with a connection")
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.pool.give_back(self.conn.take(), self.logins);
    }
}
