//! A bounded pool of connections.

mod checkout;
mod waiters;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, Weak, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use super::options::{Limits, Options};
use super::{Conn, Link, RowChannel, lock};
use crate::dialect::Syntax;
use crate::driver::{Connector, Place};
use crate::error::{Error, ErrorKind, Result};
use crate::wait::Runtime;
pub(crate) use checkout::Turn;
#[cfg(feature = "tokio")]
pub(super) use checkout::exhausted;
use waiters::Waiters;

/// The state of a pool at one moment, from [`Db::stats`](crate::Db::stats).
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct PoolStats {
    /// The most connections that can be open.
    pub max_connections: usize,
    /// The connections that calls, transactions and streams hold.
    pub in_use: usize,
    /// The connections that are open and not in use.
    pub idle: usize,
    /// The calls that wait for a connection.
    pub waiting: usize,
    /// The connections that were opened so far.
    pub opened: u64,
    /// The connections that broke, or were found dead.
    pub lost: u64,
    /// The calls that gave up waiting for a connection.
    pub checkout_timeouts: u64,
}

pub(crate) struct Pool {
    /// It is replaced when the login changes.
    connector: Mutex<Arc<dyn Connector>>,
    place: Place,
    pub syntax: &'static dyn Syntax,
    pub limits: Limits,
    pub options: Options,
    pub replicas: Option<Arc<Pool>>,
    #[cfg(feature = "tokio")]
    pub workers: super::workers::Workers,
    state: Mutex<State>,
    /// The pool that `open` made, if this is one of its siblings.
    first: Weak<Pool>,
    /// Dropping it ends the thread that closes old connections.
    janitor: OnceLock<mpsc::Sender<()>>,
}

struct Idle {
    conn: Box<Conn>,
    /// Only for a server.
    since: Option<Instant>,
    /// Another connection was lost meanwhile.
    doubted: bool,
    /// The thread that used it last.
    user: usize,
}

#[derive(Default)]
struct State {
    /// The most recently used last.
    idle: Vec<Idle>,
    leased: usize,
    /// How often the connections were renewed.
    generation: u64,
    waiting: Waiters,
    closed: bool,
    /// The streams that hold a connection, and some that did.
    streams: Vec<Weak<RowChannel>>,
    /// The pools of other databases, by name. One in memory is kept, since its rows would go with it.
    siblings: HashMap<String, (Weak<Pool>, Option<Arc<Pool>>)>,
    counts: PoolStats,
}

impl Pool {
    /// A pool that connects when it is first used.
    pub fn new(connector: Arc<dyn Connector>, syntax: &'static dyn Syntax, options: &Options) -> Self {
        let place = connector.place();
        let limits = Limits {
            connections: if place == Place::Memory { 1 } else { options.limits.connections },
            ..options.limits
        };
        Self {
            connector: Mutex::new(connector),
            place,
            syntax,
            limits,
            options: options.clone(),
            replicas: None,
            #[cfg(feature = "tokio")]
            workers: super::workers::Workers::new(limits),
            state: Mutex::default(),
            first: Weak::new(),
            janitor: OnceLock::new(),
        }
    }

    pub fn open(connector: Arc<dyn Connector>, options: &Options) -> Result<Self> {
        let conn = connect(&*connector, options, None)?;
        let pool = Self::new(connector, conn.syntax, options);
        let counts = PoolStats { opened: 1, ..PoolStats::default() };
        *lock(&pool.state) = State {
            idle: vec![Idle { conn, since: pool.now(), doubted: false, user: this_thread() }],
            counts,
            ..State::default()
        };
        Ok(pool)
    }

    pub fn shared(self) -> Arc<Self> {
        let pool = Arc::new(self);
        if pool.place == Place::Server {
            let (alive, ended) = mpsc::channel();
            let weak = Arc::downgrade(&pool);
            let pause = (pool.limits.idle_timeout.min(pool.limits.lifetime) / 4).max(Duration::from_millis(10));
            let _ = pool.janitor.set(alive);
            // Without the thread, an old connection is closed when it is next taken.
            let _ = thread::Builder::new().name("rowsmith-pool".to_owned()).spawn(move || {
                while ended.recv_timeout(pause) == Err(mpsc::RecvTimeoutError::Timeout) {
                    if let Some(pool) = weak.upgrade() {
                        pool.close_old();
                    }
                }
            });
        }
        pool
    }

    fn now(&self) -> Option<Instant> {
        (self.place == Place::Server).then(Instant::now)
    }

    fn is_old(&self, idle: &Idle, now: Instant) -> bool {
        idle.since.is_some_and(|since| now - since > self.limits.idle_timeout)
            || now - idle.conn.link.opened > self.limits.lifetime
    }

    fn close_old(&self) {
        let now = Instant::now();
        // They are closed after the lock is let go.
        let _old: Vec<Idle> = lock(&self.state).idle.extract_if(.., |idle| self.is_old(idle, now)).collect();
    }

    pub fn stats(&self) -> PoolStats {
        let state = lock(&self.state);
        let in_use = state.leased;
        let idle = state.idle.len();
        let waiting = state.waiting.len();
        let stats = PoolStats { max_connections: self.limits.connections, in_use, idle, waiting, ..state.counts };
        #[cfg(feature = "tokio")]
        let stats = self.workers.added_to(stats);
        stats
    }

    pub fn connector(&self) -> Arc<dyn Connector> {
        Arc::clone(&lock(&self.connector))
    }

    pub fn log_in_as(&self, user: &str, password: &str) -> Result<()> {
        self.connector().with_login(user, password).map(|connector| connector.connect(None)).transpose()?;
        for pool in [self].into_iter().chain(self.replicas.as_deref()) {
            if let Some(connector) = pool.connector().with_login(user, password) {
                *lock(&pool.connector) = connector;
                pool.renew();
            }
        }
        Ok(())
    }

    /// Closes the idle connections, and the others when they are given back.
    pub fn renew(&self) {
        let mut state = lock(&self.state);
        state.generation += 1;
        state.idle.clear();
    }

    /// The pool for another database, where these connections cannot reach it.
    pub fn sibling(self: &Arc<Self>, name: &str) -> Result<Option<Arc<Self>>> {
        if self.place == Place::Server {
            return Ok(None);
        }
        let first = self.first.upgrade().unwrap_or_else(|| Arc::clone(self));
        let known = |state: &State| state.siblings.get(name).and_then(|(pool, _)| pool.upgrade());
        if let Some(pool) = known(&lock(&first.state)) {
            return Ok(Some(pool));
        }
        let opened = Arc::new(Self {
            first: Arc::downgrade(&first),
            ..Self::open(self.connector().of_database(name)?, &self.options)?
        });
        let mut state = lock(&first.state);
        let pool = known(&state).unwrap_or(opened);
        let kept = (self.place == Place::Memory).then(|| Arc::clone(&pool));
        state.siblings.retain(|_, (pool, _)| pool.strong_count() > 0);
        state.siblings.insert(name.to_owned(), (Arc::downgrade(&pool), kept));
        Ok(Some(pool))
    }

    /// A connection beyond the limit, for a caller that may hold one already and could wait forever for a second.
    pub fn connect_aside(&self) -> Result<Box<Conn>> {
        connect(&*self.connector(), &self.options, None)
    }

    /// Says that a stream has taken a connection. If streams have all of them, a caller that waits makes one let go.
    pub fn note_stream(&self, channel: &Arc<RowChannel>) {
        let mut state = lock(&self.state);
        state
            .streams
            .retain(|other| other.upgrade().is_some_and(|other| !Arc::ptr_eq(&other, channel) && !other.has_ended()));
        state.streams.push(Arc::downgrade(channel));
        if state.streams.len() >= self.limits.connections {
            state.waiting.wake_all();
        }
    }

    pub(super) fn give_back(&self, conn: Option<Box<Conn>>, generation: u64) {
        let lost = conn.as_ref().is_some_and(|conn| conn.link.broken);
        let conn = conn.and_then(|mut conn| {
            conn.fence = None;
            conn.link.recycle().then_some(conn)
        });
        let since = self.now();
        let mut state = lock(&self.state);
        if lost {
            // What killed one connection has often killed the others.
            for idle in &mut state.idle {
                idle.doubted = true;
            }
            state.counts.lost += 1;
        }
        let current = generation == state.generation;
        state.idle.extend(conn.filter(|_| current).map(|conn| Idle {
            conn,
            since,
            doubted: false,
            user: this_thread(),
        }));
        if state.closed {
            state.idle.clear();
        }
        state.leased -= 1;
        let free = self.limits.connections - state.leased;
        state.waiting.call(free);
    }

    pub fn close(&self) -> Result<()> {
        let siblings = std::mem::take(&mut lock(&self.state).siblings);
        let closed: Vec<_> = siblings
            .values()
            .filter_map(|(pool, _)| pool.upgrade())
            .chain(self.replicas.clone())
            .map(|pool| pool.close())
            .collect();
        self.close_own().and(closed.into_iter().collect())
    }

    fn close_own(&self) -> Result<()> {
        let deadline = Instant::now() + self.limits.checkout_timeout;
        loop {
            let mut state = lock(&self.state);
            state.closed = true;
            state.idle.clear();
            state.waiting.wake_all();
            for stream in state.streams.iter().filter_map(Weak::upgrade).filter(|_| self.limits.connections == 1) {
                stream.spill();
            }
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

fn this_thread() -> usize {
    thread_local!(static MARK: u8 = const { 0 });
    MARK.with(|mark| std::ptr::from_ref(mark).addr())
}

fn connect(connector: &dyn Connector, options: &Options, runtime: Option<Runtime>) -> Result<Box<Conn>> {
    Ok(Box::new(Conn::new(Link::new(connector.connect(runtime)?, options.settings.slow_statement))))
}
