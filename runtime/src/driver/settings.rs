//! What a driver needs to know beside the URL.

use std::net::IpAddr;
use std::path::PathBuf;
use std::time::Duration;

use super::{ChannelBinding, Function, tls};
use crate::error::{Error, ErrorKind, Result};

/// How to connect, apart from the URL.
#[derive(Clone, Default)]
pub(crate) struct Settings {
    pub user: Option<String>,
    pub password: Option<String>,
    pub connect_timeout: Duration,
    pub lock_timeout: Duration,
    pub statement_timeout: Option<Duration>,
    pub slow_statement: Option<Duration>,
    pub statement_cache: usize,
    pub socket: Option<String>,
    pub address: Address,
    /// `None` is a writer among several hosts, and else any.
    pub role: Option<HostRole>,
    pub application_name: Option<String>,
    pub tls: tls::Tls,
    pub is_replica: bool,
    /// PostgreSQL's.
    pub postgres: PostgresSettings,
    /// SQLite's.
    pub mode: Option<String>,
    pub is_immutable: bool,
    pub functions: Vec<Function>,
}

/// What options say in place of the URL's own parts.
#[derive(Clone, Default)]
pub(crate) struct Address {
    pub hosts: Option<String>,
    /// Where to connect. The host's name is then only for its certificate.
    pub ip: Option<IpAddr>,
    pub port: Option<u16>,
    pub database: Option<String>,
}

/// What a host must be.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum HostRole {
    Any,
    Writer,
    Reader,
    Primary,
    Standby,
}

#[derive(Clone, Default)]
pub(crate) struct PostgresSettings {
    /// `None` leaves it to be found out.
    pub pooler: Option<Pooler>,
    /// The server's own settings, by name.
    pub parameters: Vec<(String, String)>,
    /// The words of `options` that are no settings. They are sent with the login.
    pub for_proxy: Vec<String>,
    pub password_file: Option<PathBuf>,
}

/// What may hand a connection's session to other clients.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Pooler {
    /// Nothing does: there is no proxy, or it pools by session.
    None,
    /// There is a proxy, and nobody has said how it pools.
    Unknown,
    ByTransaction,
}

impl Pooler {
    pub fn is_present(self) -> bool {
        self != Self::None
    }
}

impl Settings {
    /// Refuses what only PostgreSQL could honour. Prisma's URLs have a `schema` on every engine, and mean nothing by it.
    pub(super) fn check_not_for_postgres(&self) -> Result<()> {
        let option = if self.tls.channel_binding == ChannelBinding::Require {
            "channel_binding"
        } else if self.address.ip.is_some() {
            "hostaddr"
        } else if self.postgres.parameters.iter().any(|(name, _)| name != "search_path")
            || !self.postgres.for_proxy.is_empty()
        {
            "options"
        } else {
            return Ok(());
        };
        Err(Error::new(ErrorKind::Config, format!("`{option}` is an option of PostgreSQL")))
    }

    /// How long a server may say nothing. Its own timeout comes first, and keeps the connection usable.
    pub(super) fn silence(&self) -> Option<Duration> {
        self.statement_timeout.map(|timeout| timeout + Duration::from_secs(1))
    }
}
