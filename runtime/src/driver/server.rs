//! What holds for every server: several hosts, their order, and a bound on the time that connecting takes.

use std::io;
use std::net::{SocketAddr, TcpStream, ToSocketAddrs};
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use super::url::{self, ServerUrl, variable};
use super::{Connection, Connector, HostRole, Place, Settings, TlsMode, password_file, tools};
use crate::dialect::Dialect;
use crate::dialect::client::Client;
use crate::error::{Error, ErrorKind, Result};
use crate::wait::Runtime;

pub(super) const KEEPALIVE: Duration = Duration::from_secs(60);
pub(super) const NOT_RUNNING: &str = "; is the server running there?";

/// A session, or the reason why there is none.
pub(super) type Attempt = Result<Box<dyn Connection>, String>;

/// What a driver needs to connect once.
pub(super) struct Host<'s> {
    pub name: &'s str,
    pub port: u16,
    pub database: Option<&'s str>,
    pub settings: &'s Settings,
    pub role: HostRole,
    pub timeout: Duration,
    /// Set for a connection that is to be awaited.
    pub runtime: Option<Runtime>,
}

/// All that it takes to reach a host again later, through a connection that blocks and gives up soon.
#[derive(Clone)]
pub(super) struct WayBack {
    name: String,
    port: u16,
    database: Option<String>,
    settings: Settings,
    timeout: Duration,
}

impl WayBack {
    pub fn host(&self) -> Host<'_> {
        let Self { name, port, database, settings, timeout } = self;
        let database = database.as_deref();
        Host { name, port: *port, database, settings, role: HostRole::Any, timeout: *timeout, runtime: None }
    }
}

impl Host<'_> {
    /// The server may be silent for a second longer than `patience`.
    pub fn way_back(&self, patience: Duration) -> WayBack {
        WayBack {
            name: self.name.to_owned(),
            port: self.port,
            database: self.database.map(str::to_owned),
            settings: Settings { statement_timeout: Some(patience), ..self.settings.clone() },
            timeout: self.timeout.min(patience + Duration::from_secs(1)),
        }
    }

    pub fn socket(&self) -> Option<&str> {
        self.settings.socket.as_deref().or(self.name.starts_with('/').then_some(self.name))
    }

    /// Refuses a host that is not what was asked for.
    pub fn check_role(&self, takes_writes: bool, is_standby: bool) -> Result<(), String> {
        let problem = match self.role {
            HostRole::Writer if !takes_writes => "it takes no writes",
            HostRole::Reader if takes_writes => {
                "it takes writes, and `target_session_attrs` asks for one that does not"
            }
            HostRole::Primary if is_standby => "it is a standby, and `target_session_attrs` asks for the primary",
            HostRole::Standby if !is_standby => "it is no standby, and `target_session_attrs` asks for one",
            _ => return Ok(()),
        };
        Err(problem.to_owned())
    }

    /// The password that was given, or else the one in PostgreSQL's password file, which is read each time.
    pub fn postgres_password(&self) -> Option<String> {
        self.settings.password.clone().or_else(|| {
            let user = self.settings.user.clone().or_else(|| variable("USER")).unwrap_or_default();
            let name = if self.socket().is_some() { "localhost" } else { self.name };
            let wanted = [name, &self.port.to_string(), self.database.unwrap_or(&user), &user];
            password_file::look_up(self.settings.postgres.password_file.as_deref(), wanted)
        })
    }

    /// A connection that is set up as every one to a server is.
    pub fn open_tcp(&self) -> io::Result<TcpStream> {
        let socket = self.each_address(|address, timeout| TcpStream::connect_timeout(&address, timeout))?;
        socket.set_nodelay(true)?;
        #[cfg(any(feature = "postgres", feature = "tls"))]
        socket2::SockRef::from(&socket).set_tcp_keepalive(&socket2::TcpKeepalive::new().with_time(KEEPALIVE))?;
        socket.set_read_timeout(self.settings.silence())?;
        socket.set_write_timeout(self.settings.silence())?;
        Ok(socket)
    }

    /// Tries the addresses of the host in turn, each with its share of the time.
    pub fn each_address<T>(&self, mut attempt: impl FnMut(SocketAddr, Duration) -> io::Result<T>) -> io::Result<T> {
        let addresses: Vec<SocketAddr> = match self.settings.address.ip {
            Some(ip) => vec![SocketAddr::new(ip, self.port)],
            None => (self.name, self.port).to_socket_addrs()?.collect(),
        };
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

/// The hosts and their ports: as options say, or the URL, or PostgreSQL's variables, which `usual` reads.
fn hosts(
    in_url: Vec<(String, Option<u16>)>,
    default_port: u16,
    settings: &Settings,
    usual: impl Fn(&str) -> Option<String>,
) -> Result<Vec<(String, u16)>> {
    let (first_name, first_port) = in_url.first().cloned().unwrap_or_default();
    let listed = settings
        .address
        .hosts
        .clone()
        .or_else(|| usual("PGHOST").or_else(|| usual("PGHOSTADDR")).filter(|_| first_name.is_empty()));
    let hosts = match listed {
        Some(list) => list.split(',').map(|name| (name.trim().to_owned(), first_port)).collect(),
        None => in_url,
    };
    let usual_ports = usual("PGPORT").unwrap_or_else(|| default_port.to_string());
    let with_port = |(at, (name, given)): (usize, (String, Option<u16>))| {
        let usual_port = usual_ports.split(',').take(at + 1).last().and_then(url::port);
        let port = settings.address.port.or(given).or(usual_port);
        let port =
            port.ok_or_else(|| Error::new(ErrorKind::Config, "the variable `PGPORT` is no number from 1 to 65535"))?;
        Ok((if name.is_empty() { "localhost".to_owned() } else { name }, port))
    };
    hosts.into_iter().enumerate().map(with_port).collect()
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
        let usual = |name: &str| variable(name).filter(|_| scheme == "postgres");
        let hosts = hosts(url.hosts, port, settings, usual)?;
        let local = settings.socket.is_some() || hosts.iter().any(|(name, _)| name.starts_with('/'));
        let misplaced = [
            (settings.mode.is_some(), "`mode` is an option of SQLite"),
            (settings.is_immutable, "`immutable` is an option of SQLite"),
            (settings.address.ip.is_some() && hosts.len() > 1, "`hostaddr` serves only one host"),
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
            user: settings.user.clone().or(url.user).or_else(|| usual("PGUSER")),
            password: settings.password.clone().or(url.password).or_else(|| usual("PGPASSWORD")),
            ..settings.clone()
        };
        let database = settings.address.database.clone().or(url.database).or_else(|| usual("PGDATABASE"));
        Ok(Self { scheme, open, hosts, database, settings, current: Arc::default() })
    }

    fn host(&self, at: usize, timeout: Duration) -> Host<'_> {
        let (name, port) = &self.hosts[at];
        Host {
            name,
            port: *port,
            database: self.database.as_deref(),
            settings: &self.settings,
            role: self.settings.role.unwrap_or(if self.has_other_hosts() { HostRole::Writer } else { HostRole::Any }),
            timeout,
            runtime: None,
        }
    }

    fn attempt(
        &self,
        at: usize,
        timeout: Duration,
        runtime: Option<Runtime>,
    ) -> Result<Box<dyn Connection>, (ErrorKind, String)> {
        let server = self.clone();
        let started = Instant::now();
        let attempt = move || {
            #[cfg(feature = "tokio")]
            let _entered = runtime.as_ref().map(Runtime::enter);
            (server.open)(&Host { runtime: runtime.clone(), ..server.host(at, timeout) })
        };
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
    fn connect(&self, runtime: Option<Runtime>) -> Result<Box<dyn Connection>> {
        let count = self.hosts.len();
        let deadline = Instant::now() + self.settings.connect_timeout;
        // Replicas share the load.
        let first = self.current.fetch_add(self.settings.is_replica.into(), Relaxed);
        let mut kind = ErrorKind::Timeout;
        let mut reasons = Vec::new();
        for tried in 0..count {
            let at = (first + tried) % count;
            let share = deadline.saturating_duration_since(Instant::now()) / (count - tried) as u32;
            match self.attempt(at, share, runtime.clone()) {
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
        let scheme = self.scheme;
        let database = self.database.as_deref().unwrap_or("");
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

    fn tools(&self, dialect: Dialect) -> Option<Box<dyn Client + '_>> {
        let host = self.host(self.current.load(Relaxed) % self.hosts.len(), self.settings.connect_timeout);
        Some(Box::new(tools::Tools { dialect, host }))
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
