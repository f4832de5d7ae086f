//! What holds for every server: several hosts, their order, and a bound on the time that connecting takes.

use std::io;
use std::net::{SocketAddr, ToSocketAddrs};
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use super::url::ServerUrl;
use super::{Connection, Connector, Direction, Place, Settings, TlsMode, tools};
use crate::dialect::Dialect;
use crate::error::{Error, ErrorKind, Result};

pub(super) const KEEPALIVE: Duration = Duration::from_secs(60);
pub(super) const NOT_RUNNING: &str = "; is the server running there?";
pub(super) const READ_ONLY: &str = "it takes no writes";

/// A session, or the reason why there is none.
pub(super) type Attempt = Result<Box<dyn Connection>, String>;

/// What a driver needs to connect once.
pub(super) struct Host<'s> {
    pub name: &'s str,
    pub port: u16,
    pub database: Option<&'s str>,
    pub settings: &'s Settings,
    /// A server that only reads is to be refused.
    pub must_write: bool,
    pub timeout: Duration,
}

impl Host<'_> {
    pub fn socket(&self) -> Option<&str> {
        self.settings.socket.as_deref().or(self.name.starts_with('/').then_some(self.name))
    }

    /// Tries the addresses of the host in turn, each with its share of the time.
    pub fn each_address<T>(&self, mut attempt: impl FnMut(SocketAddr, Duration) -> io::Result<T>) -> io::Result<T> {
        let addresses: Vec<SocketAddr> = (self.name, self.port).to_socket_addrs()?.collect();
        let share = (self.timeout / addresses.len().max(1) as u32).max(Duration::from_millis(1));
        let none = Err(io::Error::other("the host has no address"));
        addresses.into_iter().fold(none, |last, address| last.or_else(|_| attempt(address, share)))
    }
}

#[derive(Clone)]
pub(super) struct Server {
    scheme: &'static str,
    open: fn(&Host<'_>) -> Attempt,
    hosts: Vec<(String, u16)>,
    database: Option<String>,
    settings: Settings,
    /// The host that answered last. Keeping to one spares a cluster conflicts between its nodes.
    current: Arc<AtomicUsize>,
}

impl Server {
    pub fn new(
        scheme: &'static str,
        port: u16,
        open: fn(&Host<'_>) -> Attempt,
        rest: &str,
        settings: &Settings,
    ) -> Result<Self> {
        let url = ServerUrl::parse(rest)?;
        settings.tls.check()?;
        let local = settings.socket.is_some() || url.hosts.iter().any(|(name, _)| name.starts_with('/'));
        let misplaced = [
            (settings.mode.is_some(), "`mode` is an option of SQLite"),
            (!settings.functions.is_empty(), "only embedded SQLite can call a Rust function"),
            (
                local && settings.tls.mode() > TlsMode::Prefer,
                "a Unix socket cannot be encrypted; remove the `ssl` options",
            ),
        ];
        if let Some((_, problem)) = misplaced.iter().find(|(found, _)| *found) {
            return Err(Error::new(ErrorKind::Config, *problem));
        }
        let settings = Settings {
            user: settings.user.clone().or(url.user),
            password: settings.password.clone().or(url.password),
            ..settings.clone()
        };
        let hosts = url.hosts.into_iter().map(|(name, given)| (name, given.unwrap_or(port))).collect();
        Ok(Self { scheme, open, hosts, database: url.database, settings, current: Arc::default() })
    }

    fn host(&self, at: usize, timeout: Duration) -> Host<'_> {
        let (name, port) = &self.hosts[at];
        Host {
            name,
            port: *port,
            database: self.database.as_deref(),
            settings: &self.settings,
            must_write: self.has_other_hosts(),
            timeout,
        }
    }

    fn attempt(&self, at: usize, timeout: Duration) -> Result<Box<dyn Connection>, (ErrorKind, String)> {
        let (server, started) = (self.clone(), Instant::now());
        let attempt = move || (server.open)(&server.host(at, timeout));
        match within(timeout, attempt) {
            // The driver may have given up a moment earlier.
            Ok(Err(_)) if self.settings.silence().is_some_and(|silence| started.elapsed() >= silence) => {
                Err((ErrorKind::Timeout, "no answer within the `statement_timeout`".to_owned()))
            }
            Ok(attempt) => attempt.map_err(|reason| (ErrorKind::Connection, reason)),
            Err(mpsc::RecvTimeoutError::Timeout) => Err((
                ErrorKind::Timeout,
                format!("no answer within the `connect_timeout` of {:?}", self.settings.connect_timeout),
            )),
            Err(mpsc::RecvTimeoutError::Disconnected) => Err((
                ErrorKind::Connection,
                "the login failed in the driver; does the account use an unusual authentication plugin?".to_owned(),
            )),
        }
    }

    fn address(&self, at: usize) -> String {
        let (name, port) = &self.hosts[at];
        if name.contains(':') { format!("[{name}]:{port}") } else { format!("{name}:{port}") }
    }
}

impl Connector for Server {
    fn connect(&self) -> Result<Box<dyn Connection>> {
        let (count, deadline) = (self.hosts.len(), Instant::now() + self.settings.connect_timeout);
        // Replicas share the load.
        let first = self.current.fetch_add(self.settings.is_replica.into(), Relaxed);
        let (mut kind, mut reasons) = (ErrorKind::Timeout, Vec::new());
        for tried in 0..count {
            let at = (first + tried) % count;
            match self.attempt(at, deadline.saturating_duration_since(Instant::now()) / (count - tried) as u32) {
                Ok(connection) => {
                    if tried > 0 && !self.settings.is_replica {
                        self.current.store(at, Relaxed);
                        tracing::warn!(target: "rowsmith::pool", host = self.address(at).as_str(), "failed over");
                    }
                    return Ok(connection);
                }
                Err((failure, reason)) => {
                    kind = if failure == ErrorKind::Timeout { kind } else { failure };
                    reasons.push(if count == 1 { reason } else { format!("\n- {}: {reason}", self.address(at)) });
                }
            }
        }
        Err(Error::new(kind, format!("cannot connect to {}: {}", self.describe(), reasons.concat())))
    }

    fn describe(&self) -> String {
        let (scheme, database) = (self.scheme, self.database.as_deref().unwrap_or(""));
        match &self.settings.socket {
            Some(socket) => format!("{scheme}:///{database}?socket={socket}"),
            None => format!(
                "{scheme}://{}/{database}",
                (0..self.hosts.len()).map(|at| self.address(at)).collect::<Vec<_>>().join(",")
            ),
        }
    }

    fn place(&self) -> Place {
        Place::Server
    }

    fn name(&self) -> String {
        self.database.clone().unwrap_or_default()
    }

    fn check_backup(&self, path: &Path) -> Result<()> {
        tools::check_dump(self.scheme, path)
    }

    fn run_tool(&self, dialect: Dialect, direction: Direction, path: &Path, clearing: &str) -> Option<Result<()>> {
        let host = self.host(self.current.load(Relaxed) % self.hosts.len(), self.settings.connect_timeout);
        Some(tools::run(dialect, &host, direction, path, clearing))
    }

    fn has_other_hosts(&self) -> bool {
        self.hosts.len() > 1 && !self.settings.is_replica
    }

    fn with_login(&self, user: &str, password: &str) -> Option<Arc<dyn Connector>> {
        let settings =
            Settings { user: Some(user.to_owned()), password: Some(password.to_owned()), ..self.settings.clone() };
        Some(Arc::new(Self { settings, ..self.clone() }))
    }

    fn of_database(&self, name: &str) -> Result<Arc<dyn Connector>> {
        Ok(Arc::new(Self { database: Some(name.to_owned()), ..self.clone() }))
    }
}

/// Runs `work` on a thread of its own, which is left behind if it takes too long: no driver bounds a login or a ping.
pub(crate) fn within<T: Send + 'static>(
    timeout: Duration,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, mpsc::RecvTimeoutError> {
    let (sender, receiver) = mpsc::channel();
    // Without a thread the sender is dropped, which ends the wait.
    let _ = std::thread::Builder::new().name("rowsmith-connect".to_owned()).spawn(move || sender.send(work()).is_ok());
    receiver.recv_timeout(timeout)
}
