//! From a URL to a session that is ready for use.

use std::net::{SocketAddr, ToSocketAddrs};

use hashlink::LinkedHashMap;
use mysql::consts::CapabilityFlags;
use mysql::prelude::Queryable;
use mysql::{Conn, OptsBuilder};

use super::{Open, errors};
use crate::dialect::mysql as sql;
use crate::driver::url::{self, ServerUrl};
use crate::driver::{Connection, Connector, Health, Place, Settings};
use crate::error::{Error, ErrorKind, Result};

#[derive(Clone)]
pub(in crate::driver) struct MySql {
    host: String,
    port: u16,
    socket: Option<String>,
    database: Option<String>,
    settings: Settings,
}

impl MySql {
    pub fn new(rest: &str, settings: &Settings) -> Result<Self> {
        let url = ServerUrl::parse(rest)?;
        let [socket] = url::options(url.query, ["socket"])?;
        let settings = Settings {
            user: settings.user.clone().or(url.user),
            password: settings.password.clone().or(url.password),
            ..settings.clone()
        };
        Ok(Self { host: url.host, port: url.port.unwrap_or(3306), socket, database: url.database, settings })
    }

    fn options(&self) -> OptsBuilder {
        const KEEPALIVE_MS: u32 = 60_000;
        // The protocol's own limit. The server's is checked before sending.
        const LARGEST_PACKET: usize = 1 << 30;
        OptsBuilder::new()
            .user(self.settings.user.as_ref())
            .pass(self.settings.password.as_ref())
            .db_name(self.database.as_ref())
            .prefer_socket(false)
            .stmt_cache_size(0)
            .max_allowed_packet(Some(LARGEST_PACKET))
            .additional_capabilities(CapabilityFlags::CLIENT_FOUND_ROWS)
            .tcp_keepalive_time_ms(Some(KEEPALIVE_MS))
    }

    /// Tries each address of the host, which the crate would not.
    fn reach(&self) -> mysql::Result<Conn> {
        if self.socket.is_some() {
            return Conn::new(self.options().socket(self.socket.as_ref()));
        }
        let addresses: Vec<SocketAddr> = (self.host.as_str(), self.port).to_socket_addrs()?.collect();
        let each = self.settings.connect_timeout / u32::try_from(addresses.len()).unwrap_or(1).max(1);
        let mut last = Err(std::io::Error::other("the host has no address").into());
        for address in addresses {
            let options = self.options().ip_or_hostname(Some(address.ip().to_string())).tcp_port(self.port);
            last = Conn::new(options.tcp_connect_timeout(Some(each)));
            if last.as_ref().err().is_none_or(|error| errors::code(error).is_some()) {
                break;
            }
        }
        last
    }

    fn open(&self) -> mysql::Result<Open> {
        let mut conn = self.reach()?;
        let about = conn.query_first_opt::<(String, usize), _>(sql::ABOUT_SERVER)?.and_then(Result::ok);
        let (version, packet) = about.ok_or_else(|| std::io::Error::other("the server did not tell its version"))?;
        let syntax: &dyn crate::dialect::Syntax = if version.contains("MariaDB") { &sql::MARIADB } else { &sql::MYSQL };
        let session = sql::session(syntax.dialect(), self.settings.lock_timeout);
        conn.query_drop(&session)?;
        Ok(Open {
            conn,
            syntax,
            max_bytes: packet.saturating_sub(64),
            session,
            database: self.database.clone(),
            statements: LinkedHashMap::new(),
            capacity: self.settings.statement_cache,
            health: Health::Sound,
        })
    }
}

impl Connector for MySql {
    fn connect(&self) -> Result<Box<dyn Connection>> {
        match self.open() {
            Ok(open) => Ok(Box::new(open)),
            Err(error) => {
                let reason = errors::while_connecting(&error);
                Err(Error::new(ErrorKind::Connection, format!("cannot connect to {}: {reason}", self.describe())))
            }
        }
    }

    fn describe(&self) -> String {
        let database = self.database.as_deref().unwrap_or("");
        match &self.socket {
            Some(socket) => format!("mysql:///{database}?socket={socket}"),
            None if self.host.contains(':') => format!("mysql://[{}]:{}/{database}", self.host, self.port),
            None => format!("mysql://{}:{}/{database}", self.host, self.port),
        }
    }

    fn with_login(&self, user: &str, password: &str) -> Option<std::sync::Arc<dyn Connector>> {
        let settings =
            Settings { user: Some(user.to_owned()), password: Some(password.to_owned()), ..self.settings.clone() };
        Some(std::sync::Arc::new(Self { settings, ..self.clone() }))
    }

    fn place(&self) -> Place {
        Place::Server
    }
}
