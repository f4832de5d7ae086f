//! From an address to a session that is ready for use.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use mysql::consts::CapabilityFlags;
use mysql::{Conn, DriverError, OptsBuilder};

use super::{Client, Open, Statements, Watchdog, errors};
use crate::dialect::{Dialect, Record, Sql, Syntax, mysql as sql};
use crate::driver::server::{Attempt, Host, KEEPALIVE};
use crate::driver::{Canceller, Health, TlsMode};
use crate::wait::{Runtime, block_on};

/// The protocol's own limit. The server's is checked before sending.
pub(super) const LARGEST_PACKET: usize = 1 << 30;

/// How one attempt reaches the server, and how long it may take.
#[derive(Clone, Copy)]
pub(super) enum Way<'w> {
    Socket(&'w str),
    Plain(SocketAddr, Duration),
    #[cfg(feature = "tls")]
    Encrypted(SocketAddr, Duration),
}

fn options(host: &Host<'_>) -> OptsBuilder {
    OptsBuilder::new()
        .user(host.settings.user.as_ref())
        .pass(host.settings.password.as_ref())
        .db_name(host.database)
        .prefer_socket(false)
        .stmt_cache_size(0)
        .max_allowed_packet(Some(LARGEST_PACKET))
        .additional_capabilities(CapabilityFlags::CLIENT_FOUND_ROWS | CapabilityFlags::CLIENT_SESSION_TRACK)
        .tcp_keepalive_time_ms(Some(KEEPALIVE.as_millis() as u32))
        .read_timeout(host.settings.silence())
        .write_timeout(host.settings.silence())
}

#[cfg(feature = "tls")]
fn encrypted(host: &Host<'_>, options: OptsBuilder, ipv4: bool) -> OptsBuilder {
    let tls = &host.settings.tls;
    let mode = host.settings.tls.mode();
    let identity = tls
        .certificate
        .clone()
        .zip(tls.key.clone())
        .map(|(certificate, key)| mysql::ClientIdentity::new(certificate, key));
    let ssl = mysql::SslOpts::default()
        .with_client_identity(identity)
        .with_danger_accept_invalid_certs(mode < TlsMode::VerifyCa)
        .with_danger_skip_domain_validation(mode < TlsMode::VerifyFull);
    // The certificate is checked against the name that is connected to. With an address to bind to, the crate
    // tries all of that name's addresses.
    let any: std::net::IpAddr = if ipv4 { [0; 4].into() } else { [0_u8; 16].into() };
    options.ssl_opts(ssl).ip_or_hostname(Some(host.name)).bind_address(Some((any, 0)))
}

fn open_blocking(host: &Host<'_>, way: Way<'_>) -> mysql::Result<Conn> {
    let over_tcp = |address: SocketAddr, timeout: Duration| {
        options(host)
            .ip_or_hostname(Some(address.ip().to_string()))
            .tcp_port(host.port)
            .tcp_connect_timeout(Some(timeout))
    };
    Conn::new(match way {
        Way::Socket(path) => options(host).socket(Some(path)),
        Way::Plain(address, timeout) => over_tcp(address, timeout),
        #[cfg(feature = "tls")]
        Way::Encrypted(address, timeout) => encrypted(host, over_tcp(address, timeout), address.is_ipv4()),
    })
}

fn open(host: &Host<'_>, way: Way<'_>) -> mysql::Result<Client> {
    #[cfg(feature = "tokio")]
    if host.runtime.is_some() {
        return block_on(super::awaited::Awaited::open(host, way)).map(Client::Awaited);
    }
    open_blocking(host, way).map(Client::Blocking)
}

#[cfg(feature = "tls")]
fn open_encrypted(host: &Host<'_>, way: Way<'_>) -> mysql::Result<Client> {
    let opened = open(host, way);
    // `mysql_async` reads no certificate of version 1, which many servers have. Rowsmith's own TLS does.
    #[cfg(unix)]
    if let Err(error) = &opened
        && host.runtime.is_some()
        && errors::may_be_about_tls(error)
        && !matches!(error, mysql::Error::DriverError(DriverError::TlsNotSupported))
        && let Ok(entrance) = super::tunnel::Entrance::open(host)
    {
        let tunnelled = open(host, Way::Socket(&entrance.path().to_string_lossy()));
        return if entrance.failure().is_none() { tunnelled } else { opened };
    }
    opened
}

#[cfg(all(feature = "tls", unix))]
fn reach_trusting_only_ca(host: &Host<'_>) -> Result<Client, String> {
    let entrance = super::tunnel::Entrance::open(host)?;
    open(host, Way::Socket(&entrance.path().to_string_lossy()))
        .map_err(|error| entrance.failure().unwrap_or_else(|| errors::while_connecting(&error)))
}

#[cfg(not(all(feature = "tls", unix)))]
fn reach_trusting_only_ca(_host: &Host<'_>) -> Result<Client, String> {
    Err("on this system the MySQL driver would trust the public CAs beside `ssl-ca`, so that option is refused"
        .to_owned())
}

fn reach(host: &Host<'_>) -> Result<Client, String> {
    let tls = &host.settings.tls;
    if tls.ca.is_some() && tls.mode() >= TlsMode::VerifyCa {
        return reach_trusting_only_ca(host);
    }
    reach_directly(host).map_err(|error| errors::while_connecting(&error))
}

fn reach_directly(host: &Host<'_>) -> mysql::Result<Client> {
    if let Some(path) = host.socket() {
        return open(host, Way::Socket(path));
    }
    // The crate would try only the first address.
    host.each_address(|address, timeout| {
        let plain = Way::Plain(address, timeout);
        let attempt = match host.settings.tls.mode() {
            TlsMode::Disable => open(host, plain),
            #[cfg(feature = "tls")]
            mode => match open_encrypted(host, Way::Encrypted(address, timeout)) {
                Err(error) if mode == TlsMode::Prefer && errors::may_be_about_tls(&error) => open(host, plain),
                attempt => attempt,
            },
            #[cfg(not(feature = "tls"))]
            _ => Err(DriverError::TlsNotSupported.into()),
        };
        match attempt {
            Err(mysql::Error::DriverError(DriverError::CouldNotConnect(Some((_, reason, _))))) => {
                Err(std::io::Error::other(reason))
            }
            Err(mysql::Error::DriverError(DriverError::ConnectTimeout)) => Err(std::io::ErrorKind::TimedOut.into()),
            answered => Ok(answered),
        }
    })?
}

/// `None` where a proxy does not know the functions.
pub(super) async fn identity(client: &mut Client) -> Option<Vec<u8>> {
    client.first_row(sql::IDENTITY).await.ok()?.get(0).ok()
}

/// The first row of a query. This thread is there to block.
fn ask(client: &mut Client, sql: &str) -> Result<Record, String> {
    block_on(client.first_row(sql)).map_err(|error| errors::while_connecting(&error))
}

fn canceller(host: &Host<'_>, client: &mut Client, dialect: Dialect) -> Result<Canceller, String> {
    let server_id = move |client: &mut Client| ask(client, sql::server_id(dialect)).map(|row| row.0);
    let server = server_id(client)?;
    let kill = sql::kill_statement(client.id());
    // The connection may wait for the kill, so this gives up on a server that is silent for a second.
    let way_back = host.way_back(Duration::ZERO);
    Ok(Arc::new(move || {
        let Ok(mut other) = reach(&Host { database: None, ..way_back.host() }) else { return };
        if server_id(&mut other).is_ok_and(|other| other == server) {
            let _ = block_on(other.command(&kill));
        }
    }))
}

fn syntax_of(client: &mut Client, version: &str) -> Result<&'static dyn Syntax, String> {
    let is_mariadb = version.contains("MariaDB");
    let state = ask(client, if is_mariadb { sql::CLUSTER_STATE } else { sql::GROUP_MODE })?.get::<String>(1).ok();
    Ok(match (is_mariadb, state.as_deref()) {
        (false, Some("OFF")) => &sql::GROUP,
        (false, _) => &sql::MYSQL,
        (true, None | Some("")) => &sql::MARIADB,
        (true, Some("Synced" | "Donor/Desynced")) => &sql::GALERA,
        (true, Some(state)) => return Err(format!("the node is not in step with its cluster: it is {state}")),
    })
}

pub(in crate::driver) fn connect(host: &Host<'_>) -> Attempt {
    let settings = host.settings;
    let mut client = reach(host)?;
    let about = ask(&mut client, sql::ABOUT_SERVER)?;
    let (Ok(version), Ok(packet), Ok(read_only)) = (about.get::<String>(0), about.get::<u32>(1), about.get::<i64>(2))
    else {
        return Err("the server did not tell its version".to_owned());
    };
    host.check_role(read_only == 0, read_only != 0)?;
    let syntax = syntax_of(&mut client, &version)?;
    let session = sql::session(syntax, settings.lock_timeout, settings.statement_timeout);
    block_on(client.command(&session)).map_err(|error| errors::while_connecting(&error))?;
    let timeout = settings.statement_timeout.filter(|_| syntax.dialect() == Dialect::MySql);
    let needs_canceller = timeout.is_some() || host.runtime.is_some();
    let canceller = needs_canceller.then(|| canceller(host, &mut client, syntax.dialect())).transpose()?;
    // If the kill fails, the silence ends the call.
    let watchdog = timeout.zip(canceller.clone()).map(|(timeout, kill)| Watchdog::spawn(timeout, move || kill()));
    Ok(Box::new(Open {
        identity: block_on(identity(&mut client)),
        client,
        runtime: host.runtime.as_ref().map(Runtime::id),
        canceller,
        syntax,
        max_bytes: (packet as usize).saturating_sub(64),
        restart: host.database.map(|name| format!("{}; {session}", Sql::new(syntax).push("USE ").name(name).finish())),
        statements: Statements::new(settings.statement_cache),
        health: Health::Sound,
        touched: false,
        watchdog: watchdog.transpose().map_err(|error| error.to_string())?,
    }))
}
