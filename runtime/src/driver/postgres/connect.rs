//! From an address to a session that is ready for use.

use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use hashlink::LinkedHashMap;
use tokio_postgres::{Client, Config, SimpleQueryMessage, config};

use super::transport::{Socket, Transport};
use super::wire::Renaming;
use super::{Neighbour, Open, Tenure, errors};
use crate::dialect::postgres::session::{self, Scope};
use crate::driver::server::{Attempt, Host, NOT_RUNNING};
use crate::driver::{ChannelBinding, Health, Pooler, Settings, TlsMode, tls};

/// A socket on which nothing but the TLS has been agreed yet.
struct Reached {
    socket: Box<dyn Socket>,
    is_encrypted: bool,
    /// What a login is bound to.
    end_point: Option<Vec<u8>>,
}

/// With `prefer`, a server whose TLS is of no use, or that refuses it to this account, is tried without.
fn log_in(host: &Host<'_>, mode: TlsMode) -> Result<(Client, Transport), String> {
    let settings = host.settings;
    let mut config = Config::new();
    config.application_name(settings.application_name.as_deref().unwrap_or("rowsmith"));
    if let Some(user) = &settings.user {
        config.user(user);
    }
    if let Some(password) = host.postgres_password() {
        config.password(password);
    }
    if let Some(name) = host.database {
        config.dbname(name);
    }
    if !settings.postgres.for_proxy.is_empty() {
        config.options(settings.postgres.for_proxy.join(" "));
    }
    config.channel_binding(match settings.tls.channel_binding {
        ChannelBinding::Disable => config::ChannelBinding::Disable,
        ChannelBinding::Prefer => config::ChannelBinding::Prefer,
        ChannelBinding::Require => config::ChannelBinding::Require,
    });
    let Reached { socket, is_encrypted, end_point } = reach(host, mode)?;
    match Transport::open(config, socket, end_point) {
        Err(error) if mode == TlsMode::Prefer && is_encrypted && errors::code(&error) == "28000" => {
            log_in(host, TlsMode::Disable).map_err(|_| errors::while_connecting(&error))
        }
        done => done.map_err(|error| errors::while_connecting(&error)),
    }
}

pub(in crate::driver) fn connect(host: &Host<'_>) -> Attempt {
    let settings = host.settings;
    let (client, transport) = log_in(host, settings.tls.mode())?;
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
        neighbour: None,
        tenure: Tenure::Own,
        expects_changes: false,
        is_spoilt: false,
        has_diverged: false,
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
    host.check_role(fact(1) == Some("t"), fact(2) == Some("t"))?;
    let is_direct = fact(0).and_then(|process| process.parse().ok()) == open.transport.wire().process;
    open.pooler = settings.postgres.pooler.unwrap_or(if is_direct { Pooler::None } else { Pooler::Unknown });
    open.neighbour = (open.pooler == Pooler::Unknown).then(|| neighbour(host));
    if open.pooler.is_present() {
        open.tenure = Tenure::Shared;
        open.transport.wire().renaming = Some(Renaming::default());
    }
    // Behind a pooler this only finds the settings that the server refuses.
    let first = if open.pooler.is_present() { open.local_settings.clone() } else { open.settings.clone() };
    open.command(&first).map_err(failed)?;
    Ok(Box::new(open))
}

fn neighbour(host: &Host<'_>) -> Box<Neighbour> {
    let name = host.name.to_owned();
    let database = host.database.map(str::to_owned);
    let Host { port, role, timeout, .. } = *host;
    // It gives up on a proxy that is silent for a second longer.
    let settings = Settings { statement_timeout: Some(Duration::from_secs(1)), ..host.settings.clone() };
    Box::new(move || {
        let host = Host { name: &name, port, database: database.as_deref(), settings: &settings, role, timeout };
        log_in(&host, settings.tls.mode()).ok()
    })
}

fn reach(host: &Host<'_>, mode: TlsMode) -> Result<Reached, String> {
    let unreachable = |error: io::Error| format!("{error}{NOT_RUNNING}");
    let plain = |socket: Box<dyn Socket>| Reached { socket, is_encrypted: false, end_point: None };
    if let Some(path) = host.socket() {
        return local(path, host.port, host.settings.silence()).map(plain).map_err(unreachable);
    }
    let mut socket = host.open_tcp().map_err(unreachable)?;
    match mode != TlsMode::Disable && offers_tls(&mut socket).map_err(unreachable)? {
        #[cfg(feature = "tls")]
        true => match tls::rustls::secure(&host.settings.tls, host.name, socket) {
            Ok(stream) => {
                let certificate = stream.conn.peer_certificates().and_then(<[_]>::first);
                let is_bound = host.settings.tls.channel_binding != ChannelBinding::Disable;
                let end_point = certificate.filter(|_| is_bound).and_then(tls::certificate::end_point);
                Ok(Reached { socket: Box::new(stream), is_encrypted: true, end_point })
            }
            Err(_) if mode == TlsMode::Prefer => reach(host, TlsMode::Disable),
            Err(reason) => Err(reason),
        },
        _ if mode > TlsMode::Prefer => Err(tls::NOT_OFFERED.to_owned()),
        _ => Ok(plain(Box::new(socket))),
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
