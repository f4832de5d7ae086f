//! From an address to a session that is ready for use.

use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use hashlink::LinkedHashMap;
use tokio_postgres::config::SslMode;
use tokio_postgres::{Config, SimpleQueryMessage};

use super::transport::{Socket, Transport};
use super::wire::Renaming;
use super::{Open, Tenure, errors};
use crate::dialect::postgres::session::{self, Scope};
use crate::driver::server::{Attempt, Host, KEEPALIVE, NOT_RUNNING, READ_ONLY};
use crate::driver::{Health, Pooler, TlsMode};

pub(in crate::driver) fn connect(host: &Host<'_>) -> Attempt {
    let settings = host.settings;
    let mut config = Config::new();
    config.ssl_mode(SslMode::Disable).application_name(settings.application_name.as_deref().unwrap_or("rowsmith"));
    settings.user.as_ref().map(|user| config.user(user));
    settings.password.as_ref().map(|password| config.password(password));
    host.database.map(|name| config.dbname(name));

    let (client, transport) =
        Transport::open(&config, reach(host)?).map_err(|error| errors::while_connecting(&error))?;
    let set_up = |scope: Scope| {
        session::set_up(scope, settings.lock_timeout, settings.statement_timeout, &settings.postgres.parameters)
    };
    let mut open = Open {
        client,
        transport,
        settings: set_up(Scope::Session),
        local_settings: set_up(Scope::Transaction),
        has_parameters: !settings.postgres.parameters.is_empty(),
        statements: LinkedHashMap::new(),
        capacity: settings.statement_cache,
        shield: None,
        pooler: Pooler::None,
        tenure: Tenure::Own,
        expects_changes: false,
        is_spoilt: false,
        health: Health::Sound,
    };
    let failed = |error: tokio_postgres::Error| errors::while_connecting(&error);
    let about = open.transport.wait(open.client.simple_query(session::ABOUT_SERVER)).map_err(failed)?;
    let fact = |at: usize| {
        about.iter().find_map(|message| match message {
            SimpleQueryMessage::Row(row) => row.try_get(at).ok().flatten(),
            _ => None,
        })
    };
    if host.must_write && fact(1) != Some("t") {
        return Err(READ_ONLY.to_owned());
    }
    let is_direct = fact(0).and_then(|process| process.parse().ok()) == open.transport.wire().process;
    open.pooler = settings.postgres.pooler.unwrap_or(if is_direct { Pooler::None } else { Pooler::Unknown });
    if open.pooler.is_present() {
        open.tenure = Tenure::Shared;
        open.transport.wire().renaming = Some(Renaming::default());
    }
    // Behind a pooler this only finds the settings that the server refuses.
    let first = if open.pooler.is_present() { open.local_settings.clone() } else { open.settings.clone() };
    open.command(&first).map_err(failed)?;
    Ok(Box::new(open))
}

fn reach(host: &Host<'_>) -> Result<Box<dyn Socket>, String> {
    let unreachable = |error: io::Error| format!("{error}{NOT_RUNNING}");
    if let Some(path) = host.socket() {
        return local(path, host.port, host.settings.silence()).map_err(unreachable);
    }
    let mut socket =
        host.each_address(|address, timeout| TcpStream::connect_timeout(&address, timeout)).map_err(unreachable)?;
    let keepalive = socket2::TcpKeepalive::new().with_time(KEEPALIVE);
    let ready = socket.set_nodelay(true).and(socket2::SockRef::from(&socket).set_tcp_keepalive(&keepalive));
    ready
        .and(socket.set_read_timeout(host.settings.silence()))
        .and(socket.set_write_timeout(host.settings.silence()))
        .map_err(unreachable)?;
    let mode = host.settings.tls.mode();
    match mode != TlsMode::Disable && offers_tls(&mut socket).map_err(unreachable)? {
        #[cfg(feature = "tls")]
        true => Ok(Box::new(crate::driver::tls::rustls::secure(&host.settings.tls, host.name, socket)?)),
        _ if mode > TlsMode::Prefer => Err(crate::driver::tls::NOT_OFFERED.to_owned()),
        _ => Ok(Box::new(socket)),
    }
}

/// Exactly one byte is read, so that nothing which came in plain can pass for encrypted.
fn offers_tls(socket: &mut TcpStream) -> io::Result<bool> {
    const REQUEST: [u8; 8] = (8 << 32 | 80_877_103_u64).to_be_bytes();
    let mut answer = [0];
    socket.write_all(&REQUEST).and_then(|()| socket.read_exact(&mut answer)).map(|()| answer == *b"S")
}

/// `path` is the socket, or its folder.
#[cfg(unix)]
fn local(path: &str, port: u16, silence: Option<Duration>) -> io::Result<Box<dyn Socket>> {
    let path = std::path::Path::new(path);
    let path = if path.is_dir() { path.join(format!(".s.PGSQL.{port}")) } else { path.to_owned() };
    let socket = std::os::unix::net::UnixStream::connect(path)?;
    socket.set_read_timeout(silence).and(socket.set_write_timeout(silence))?;
    Ok(Box::new(socket))
}

#[cfg(not(unix))]
fn local(_path: &str, _port: u16, _silence: Option<Duration>) -> io::Result<Box<dyn Socket>> {
    Err(io::Error::other("this system has no Unix sockets"))
}
