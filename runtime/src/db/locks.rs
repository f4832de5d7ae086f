//! Locks that programs agree on by name.

use std::fmt;
use std::fs::{File, TryLockError};
use std::sync::{Arc, Mutex, mpsc};
use std::time::{Duration, Instant};

use super::pool::Pool;
use super::{Access, Conn, Db, Retry, lock};
use crate::dialect::cluster::{Claim, RENEW_EVERY};
use crate::dialect::{Isolation, lock_key};
use crate::driver::{Place, Pooler, needs_session};
use crate::error::{Error, ErrorKind, Result};

/// The locks of databases in memory, by the address of the pool.
static IN_MEMORY: Mutex<Vec<(usize, i64)>> = Mutex::new(Vec::new());

/// An advisory lock, from [`Db::lock`]. It is held until this is dropped, or its process ends.
#[must_use = "the lock is released when this is dropped"]
pub struct Lock {
    db: Db,
    key: i64,
    means: Means,
}

enum Means {
    /// A connection beside the pool's.
    Session(Mutex<Box<Conn>>),
    /// Dropping the sender ends the thread that renews the claim.
    Cluster(Claim, Arc<Mutex<Box<Conn>>>, Option<mpsc::Sender<()>>),
    File(File),
    /// With whether it is in `IN_MEMORY`.
    Memory(bool),
}

fn file_error(error: &std::io::Error) -> Error {
    Error::new(ErrorKind::Io, format!("the lock's file beside the database cannot be used: {error}"))
}

/// A connection whose session lasts for as long as the connection does.
fn session_for_lock(pool: &Pool) -> Result<Box<Conn>> {
    let mut conn = pool.connect_aside()?;
    match conn.link.pooler() {
        Pooler::None => {}
        Pooler::ByTransaction => return Err(needs_session("a lock")),
        // However the proxy pools, an open transaction keeps its session.
        Pooler::Unknown => conn.begin(Some(Isolation::ReadCommitted))?,
    }
    conn.syntax.allow_idling(&mut *conn)?;
    Ok(conn)
}

/// Runs `work` on a connection that is replaced if it was lost, since a cluster's lock outlives a node.
fn on_any_node<T>(pool: &Pool, conn: &Mutex<Box<Conn>>, work: impl Fn(&mut Conn) -> Result<T>) -> Result<T> {
    let mut conn = lock(conn);
    work(&mut conn).or_else(|_| {
        if conn.link.broken {
            *conn = pool.connect_aside()?;
        }
        work(&mut conn)
    })
}

impl Lock {
    /// One that is not held yet.
    fn new(db: &Db, key: i64) -> Result<Self> {
        let connector = db.connector();
        let means = match (connector.place(), connector.file()) {
            (Place::Server, _) if db.syntax().is_cluster() => {
                let holder = super::random().cast_signed();
                Means::Cluster(Claim { key, holder }, Arc::new(Mutex::new(db.pool.connect_aside()?)), None)
            }
            (Place::Server, _) => Means::Session(Mutex::new(session_for_lock(&db.pool)?)),
            (_, Some(database)) => {
                let mut path = database.canonicalize().map_err(|error| file_error(&error))?.into_os_string();
                path.push(format!("-lock-{key:016x}"));
                Means::File(
                    File::options()
                        .create(true)
                        .truncate(false)
                        .write(true)
                        .open(path)
                        .map_err(|error| file_error(&error))?,
                )
            }
            (_, None) => Means::Memory(false),
        };
        Ok(Self { db: db.clone(), key, means })
    }

    fn try_take(&mut self) -> Result<bool> {
        let entry = (Arc::as_ptr(&self.db.pool).addr(), self.key);
        match &mut self.means {
            Means::Session(conn) => self.db.syntax().try_lock(&mut **lock(conn), self.key),
            Means::File(file) => match file.try_lock() {
                Err(TryLockError::Error(error)) => Err(file_error(&error)),
                taken => Ok(taken.is_ok()),
            },
            Means::Memory(held) => {
                let mut all = lock(&IN_MEMORY);
                *held = !all.contains(&entry);
                all.extend(held.then_some(entry));
                Ok(*held)
            }
            Means::Cluster(claim, conn, renewing) => {
                let claim = *claim;
                let conn = Arc::clone(conn);
                let pool = Arc::clone(&self.db.pool);
                let (alive, ended) = mpsc::channel();
                if !on_any_node(&pool, &conn, |conn| claim.try_take(conn))? {
                    return Ok(false);
                }
                *renewing = Some(alive);
                let renew = move || {
                    while ended.recv_timeout(RENEW_EVERY) == Err(mpsc::RecvTimeoutError::Timeout) {
                        let _ = on_any_node(&pool, &conn, |conn| claim.renew(conn));
                    }
                };
                let spawned = std::thread::Builder::new().name("rowsmith-lock".to_owned()).spawn(renew);
                spawned
                    .map(|_| true)
                    .map_err(|error| Error::new(ErrorKind::Io, format!("the lock cannot be kept: {error}")))
            }
        }
    }

    /// Waits for it.
    fn take(mut self, what: &str) -> Result<Self> {
        let timeout = self.db.pool.options.settings.lock_timeout;
        let deadline = Instant::now() + timeout;
        let backoff = Retry::new().longest_pause(Duration::from_millis(100));
        let mut attempts = 0_u32;
        while !self.try_take()? {
            let Some(left) = deadline.checked_duration_since(Instant::now()) else {
                return Err(Error::new(
                    ErrorKind::Timeout,
                    format!("{what} stayed taken for {timeout:?}; try again, or raise `lock_timeout`"),
                ));
            };
            attempts = attempts.saturating_add(1);
            std::thread::sleep(backoff.pause(attempts).min(left));
        }
        Ok(self)
    }

    /// Asks whether it is still held. On a server, it goes with a lost connection.
    #[must_use]
    pub fn is_held(&self) -> bool {
        match &self.means {
            Means::Session(conn) => crate::wait::block_on(lock(conn).link.ping()),
            Means::Cluster(claim, conn, _) => {
                on_any_node(&self.db.pool, conn, |conn| claim.holds(conn)).unwrap_or(false)
            }
            Means::File(_) | Means::Memory(_) => true,
        }
    }
}

// Closing would release it too, but a moment later.
impl Drop for Lock {
    fn drop(&mut self) {
        match &self.means {
            Means::Session(conn) => {
                let _ = self.db.syntax().unlock(&mut **lock(conn), self.key);
            }
            Means::Cluster(claim, conn, Some(_)) => {
                let _ = on_any_node(&self.db.pool, conn, |conn| claim.release(conn));
            }
            Means::File(file) => {
                let _ = file.unlock();
            }
            Means::Memory(true) => {
                lock(&IN_MEMORY).retain(|entry| *entry != (Arc::as_ptr(&self.db.pool).addr(), self.key))
            }
            Means::Memory(false) | Means::Cluster(.., None) => {}
        }
    }
}

impl fmt::Debug for Lock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Lock").finish_non_exhaustive()
    }
}

impl Db {
    /// Takes the lock with this name, among all programs that use this database, and waits for at most the
    /// `lock_timeout`. It locks no rows, takes no connection of the pool, and cannot be taken twice.
    ///
    /// ```
    /// # use rowsmith::prelude::*;
    /// # let db = Db::open("sqlite::memory:")?;
    /// let nightly = db.lock("nightly report")?;
    /// assert!(db.try_lock("nightly report")?.is_none());
    /// drop(nightly);
    /// # Ok::<(), rowsmith::Error>(())
    /// ```
    pub fn lock(&self, name: &str) -> Result<Lock> {
        self.advisory(name)?.take(&format!("the lock {name:?}"))
    }

    /// As [`lock`](Self::lock), and gives `None` at once if it is taken.
    pub fn try_lock(&self, name: &str) -> Result<Option<Lock>> {
        let mut lock = self.advisory(name)?;
        Ok(lock.try_take()?.then_some(lock))
    }

    fn advisory(&self, name: &str) -> Result<Lock> {
        self.allow(Access::Write).and_then(|()| Lock::new(self, lock_key("advisory", name)))
    }

    /// On a cluster, takes its lock on the schema, and lets `conn` send commands only while that is held.
    pub(crate) fn take_turn_in_cluster(&self, conn: &mut Conn, database: Option<&str>) -> Result<Option<Lock>> {
        if !conn.syntax.is_cluster() {
            return Ok(None);
        }
        let turn =
            Lock::new(self, lock_key("schema", database.unwrap_or("")))?.take("the cluster's lock on the schema")?;
        if let Means::Cluster(claim, ..) = turn.means {
            conn.fence = Some(claim);
        }
        Ok(Some(turn))
    }
}
