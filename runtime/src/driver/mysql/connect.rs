//! From an address to a session that is ready for use.

use std::time::Duration;

use mysql::consts::CapabilityFlags;
use mysql::prelude::Queryable;
use mysql::{Conn, DriverError, OptsBuilder};

use super::{Open, Statements, Watchdog, errors};
use crate::dialect::{Dialect, Syntax, mysql as sql};
use crate::driver::server::{Attempt, Host, KEEPALIVE};
use crate::driver::{Health, HostRole, Settings, TlsMode};

fn options(host: &Host<'_>) -> OptsBuilder {
    // The protocol's own limit. The server's is checked before sending.
    const LARGEST_PACKET: usize = 1 << 30;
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

#[cfg(all(feature = "tls", unix))]
fn reach_trusting_only_ca(host: &Host<'_>) -> Result<Conn, String> {
    let entrance = super::tunnel::Entrance::open(host)?;
    Conn::new(options(host).socket(Some(entrance.path().to_string_lossy())))
        .map_err(|error| entrance.failure().unwrap_or_else(|| errors::while_connecting(&error)))
}

#[cfg(not(all(feature = "tls", unix)))]
fn reach_trusting_only_ca(_host: &Host<'_>) -> Result<Conn, String> {
    Err("on this system the MySQL driver would trust the public CAs beside `ssl-ca`, so that option is refused"
        .to_owned())
}

fn reach(host: &Host<'_>) -> Result<Conn, String> {
    let tls = &host.settings.tls;
    if tls.ca.is_some() && tls.mode() >= TlsMode::VerifyCa {
        return reach_trusting_only_ca(host);
    }
    reach_directly(host).map_err(|error| errors::while_connecting(&error))
}

fn reach_directly(host: &Host<'_>) -> mysql::Result<Conn> {
    if let Some(path) = host.socket() {
        return Conn::new(options(host).socket(Some(path)));
    }
    // The crate would try only the first address.
    host.each_address(|address, timeout| {
        let plain = options(host)
            .ip_or_hostname(Some(address.ip().to_string()))
            .tcp_port(host.port)
            .tcp_connect_timeout(Some(timeout));
        let attempt = match host.settings.tls.mode() {
            TlsMode::Disable => Conn::new(plain),
            #[cfg(feature = "tls")]
            mode => match Conn::new(encrypted(host, plain.clone(), address.is_ipv4())) {
                Err(error) if mode == TlsMode::Prefer && errors::may_be_about_tls(&error) => Conn::new(plain),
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
pub(super) fn identity(conn: &mut Conn) -> Option<Vec<u8>> {
    conn.query_first_opt(sql::IDENTITY).ok()??.ok()
}

fn server_id(conn: &mut Conn) -> mysql::Result<Option<String>> {
    Ok(conn.query_first_opt(sql::SERVER_ID)?.and_then(Result::ok))
}

fn watchdog(host: &Host<'_>, conn: &mut Conn, timeout: Duration) -> Result<Watchdog, String> {
    /// The watched connection waits for the kill, and gives up on a server that is silent for this long.
    const PATIENCE: Duration = Duration::from_secs(1);
    let server = server_id(conn).map_err(|error| errors::while_connecting(&error))?;
    let kill = sql::kill_statement(conn.connection_id());
    let name = host.name.to_owned();
    let port = host.port;
    let settings = Settings { statement_timeout: Some(Duration::ZERO), ..host.settings.clone() };
    let try_to_kill = move || {
        let host =
            Host { name: &name, port, database: None, settings: &settings, role: HostRole::Any, timeout: PATIENCE };
        let Ok(mut other) = reach(&host) else { return };
        if server_id(&mut other).is_ok_and(|other| other == server) {
            let _ = other.query_drop(&kill);
        }
    };
    // If that fails, the silence ends the call.
    Watchdog::spawn(timeout, try_to_kill).map_err(|error| error.to_string())
}

pub(in crate::driver) fn connect(host: &Host<'_>) -> Attempt {
    let failed = |error: mysql::Error| errors::while_connecting(&error);
    let mut conn = reach(host)?;
    let about =
        conn.query_first_opt::<(String, usize, bool), _>(sql::ABOUT_SERVER).map_err(failed)?.and_then(Result::ok);
    let (version, packet, read_only) = about.ok_or("the server did not tell its version")?;
    host.check_role(!read_only, read_only)?;
    let is_mariadb = version.contains("MariaDB");
    let about_cluster = if is_mariadb { sql::CLUSTER_STATE } else { sql::GROUP_MODE };
    let cluster = conn.query_first_opt::<(String, String), _>(about_cluster).map_err(failed)?.and_then(Result::ok);
    let syntax: &dyn Syntax = match (is_mariadb, cluster.map(|(_, state)| state).as_deref()) {
        (false, Some("OFF")) => &sql::GROUP,
        (false, _) => &sql::MYSQL,
        (true, None | Some("")) => &sql::MARIADB,
        (true, Some("Synced" | "Donor/Desynced")) => &sql::GALERA,
        (true, Some(state)) => return Err(format!("the node is not in step with its cluster: it is {state}")),
    };
    let session = sql::session(syntax, host.settings.lock_timeout, host.settings.statement_timeout);
    conn.query_drop(&session).map_err(failed)?;
    let timeout = host.settings.statement_timeout.filter(|_| syntax.dialect() == Dialect::MySql);
    let watchdog = timeout.map(|timeout| watchdog(host, &mut conn, timeout)).transpose()?;
    Ok(Box::new(Open {
        identity: identity(&mut conn),
        conn,
        syntax,
        max_bytes: packet.saturating_sub(64),
        session,
        database: host.database.map(str::to_owned),
        statements: Statements::new(host.settings.statement_cache),
        health: Health::Sound,
        touched: false,
        watchdog,
    }))
}
