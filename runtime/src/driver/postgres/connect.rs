//! From an address to a session that is ready for use.

use std::sync::Arc;
use std::time::Duration;

use hashlink::LinkedHashMap;
use tokio_postgres::{Client, Config, SimpleQueryMessage, config};

use super::socket::{Reached, reach};
use super::transport::Transport;
use super::wire::Renaming;
use super::{Neighbour, Open, Tenure, errors};
use crate::dialect::postgres::session::{self, Scope};
use crate::driver::server::{Attempt, Host};
use crate::driver::{Canceller, ChannelBinding, Health, Pooler, TlsMode};
use crate::wait::{Runtime, block_on};

/// With a second more, how long a connection beside the main one waits for the server.
const PATIENCE: Duration = Duration::from_secs(1);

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
    let (mut transport, pipe) = Transport::over(host, socket, end_point).map_err(|error| error.to_string())?;
    match block_on(transport.log_in(config, pipe)) {
        Err(error) if mode == TlsMode::Prefer && is_encrypted && errors::code(&error) == "28000" => {
            log_in(host, TlsMode::Disable).map_err(|_| errors::while_connecting(&error))
        }
        Err(error) => Err(errors::while_connecting(&error)),
        Ok(client) => Ok((client, transport)),
    }
}

pub(in crate::driver) fn connect(host: &Host<'_>) -> Attempt {
    let settings = host.settings;
    let (client, transport) = log_in(host, settings.tls.mode())?;
    let set_up = |scope: Scope| {
        session::set_up(scope, settings.lock_timeout, settings.statement_timeout, &settings.postgres.parameters)
    };
    let key = transport.wire().key;
    let mut open = Open {
        client: Arc::new(client),
        runtime: host.runtime.as_ref().map(Runtime::id),
        canceller: key.filter(|_| host.runtime.is_some()).map(|key| canceller(host, key)),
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
    let about = block_on(open.transport.wait(open.client.simple_query(session::ABOUT_SERVER))).map_err(failed)?;
    let fact = |at: usize| {
        about.iter().find_map(|message| match message {
            SimpleQueryMessage::Row(row) => row.try_get(at).ok().flatten(),
            _ => None,
        })
    };
    host.check_role(fact(1) == Some("t"), fact(2) == Some("t"))?;
    let is_direct = fact(0).and_then(|process| process.parse().ok()) == open.transport.wire().process();
    open.pooler = settings.postgres.pooler.unwrap_or(if is_direct { Pooler::None } else { Pooler::Unknown });
    open.neighbour = (open.pooler == Pooler::Unknown).then(|| neighbour(host));
    if open.pooler.is_present() {
        open.tenure = Tenure::Shared;
        open.transport.wire().renaming = Some(Renaming::default());
    }
    // Behind a pooler this only finds the settings that the server refuses.
    let first = if open.pooler.is_present() { open.local_settings.clone() } else { open.settings.clone() };
    block_on(open.command(&first)).map_err(failed)?;
    Ok(Box::new(open))
}

fn neighbour(host: &Host<'_>) -> Box<Neighbour> {
    let way_back = host.way_back(PATIENCE);
    Box::new(move || {
        let host = way_back.host();
        log_in(&host, host.settings.tls.mode()).ok()
    })
}

/// The request goes through a connection of its own, with the key that the server gave at the login.
fn canceller(host: &Host<'_>, key: [u8; 8]) -> Canceller {
    const REQUEST: [u8; 8] = (16 << 32 | 80_877_102_u64).to_be_bytes();
    let way_back = host.way_back(PATIENCE);
    Arc::new(move || {
        let host = way_back.host();
        let Ok(Reached { mut socket, .. }) = reach(&host, host.settings.tls.mode()) else { return };
        // A pooler drops the request if its client leaves before the answer, which is to close the socket.
        let _ = socket
            .write_all(&[REQUEST, key].concat())
            .and_then(|()| socket.flush())
            .and_then(|()| socket.read(&mut [0]));
    })
}
