//! A connection of `mysql_async`. Its errors are given as those of the `mysql` crate, so that one set of rules reads them.

use std::io;
use std::time::Duration;

use mysql_async::prelude::{Protocol, Queryable};
use mysql_async::{Conn, DriverError, Error, IoError, OptsBuilder, QueryResult};

use super::client::{Answer, Form, Request, Statement, deliver, of_other_client};
use super::connect::{LARGEST_PACKET, Way};
use crate::driver::receiver::Delivery;
use crate::driver::server::{Host, KEEPALIVE};
use crate::driver::{Outcome, Receiver};
use crate::wait::timeout;

pub(super) struct Awaited {
    conn: Conn,
    /// How long the server may say nothing.
    silence: Option<Duration>,
}

fn converted(error: Error) -> mysql::Error {
    match error {
        Error::Server(error) => {
            mysql::MySqlError { state: error.state, message: error.message, code: error.code }.into()
        }
        Error::Io(IoError::Io(error)) => error.into(),
        Error::Driver(DriverError::MixedParams | DriverError::Params(_)) => mysql::DriverError::MixedParams.into(),
        Error::Driver(DriverError::NoClientSslFlagFromServer) => mysql::DriverError::TlsNotSupported.into(),
        // These would print a value or a row.
        Error::Driver(
            DriverError::FromValue { .. } | DriverError::FromRow { .. } | DriverError::UnexpectedPacket { .. },
        ) => mysql::DriverError::UnexpectedPacket.into(),
        other => io::Error::other(other.to_string()).into(),
    }
}

#[inline]
async fn within<T>(silence: Option<Duration>, step: impl Future<Output = Result<T, Error>>) -> mysql::Result<T> {
    let done = match silence {
        Some(longest) => Box::pin(timeout(longest, step)).await.ok_or(io::Error::from(io::ErrorKind::TimedOut))?,
        None => step.await,
    };
    done.map_err(converted)
}

/// Only the first result is delivered. The others are read to their end, since one may hold an error.
async fn read<P: Protocol, R: Receiver + ?Sized>(
    mut result: QueryResult<'_, 'static, P>,
    form: Form,
    silence: Option<Duration>,
    rows: &mut R,
) -> Answer {
    let mut delivery = Delivery::to(rows);
    let mut outcome = Outcome::default();
    let mut is_first = true;
    while let Some(columns) = result.columns() {
        // The counts of a result with rows come only after them.
        outcome.rows = if columns.is_empty() { result.affected_rows() } else { 0 };
        outcome.insert_id = result.last_insert_id().filter(|_| columns.is_empty()).unwrap_or(0).into();
        outcome.rows_offered =
            if columns.is_empty() { super::client::first_number(result.info().as_bytes()) } else { 0 };
        while let Some(row) = within(silence, result.next()).await? {
            if is_first && delivery.wants_more() {
                deliver(row, &columns, form, &mut delivery);
            }
            if delivery.is_full() {
                delivery.wait_for_room().await;
            }
        }
        is_first = false;
    }
    // The error of a later statement waits in place of a result.
    within(silence, result.next()).await?;
    Ok(delivery.result().map(|()| Outcome { rows_read: delivery.rows, ..outcome }))
}

#[cfg(feature = "tls")]
fn ssl(host: &Host<'_>) -> mysql_async::SslOpts {
    use crate::driver::TlsMode;
    let tls = &host.settings.tls;
    let files = tls.certificate.clone().zip(tls.key.clone());
    mysql_async::SslOpts::default()
        .with_client_identity(
            files.map(|(certificate, key)| mysql_async::ClientIdentity::new(certificate.into(), key.into())),
        )
        .with_danger_accept_invalid_certs(tls.mode() < TlsMode::VerifyCa)
        .with_danger_skip_domain_validation(tls.mode() < TlsMode::VerifyFull)
        .with_danger_tls_hostname_override(Some(host.name.to_owned()))
}

impl Awaited {
    pub async fn open(host: &Host<'_>, way: Way<'_>) -> mysql::Result<Self> {
        // With a `wait_timeout` and a largest packet, the crate asks the server for neither.
        let options = OptsBuilder::default()
            .user(host.settings.user.as_ref())
            .pass(host.settings.password.as_ref())
            .db_name(host.database)
            .prefer_socket(false)
            .stmt_cache_size(0)
            .max_allowed_packet(Some(LARGEST_PACKET))
            .wait_timeout(Some(28_800))
            .client_found_rows(true)
            .tcp_keepalive(Some(KEEPALIVE));
        let (options, longest) = match way {
            Way::Socket(path) => (options.socket(Some(path)), host.timeout),
            Way::Plain(address, longest) => {
                (options.ip_or_hostname(address.ip().to_string()).tcp_port(address.port()), longest)
            }
            #[cfg(feature = "tls")]
            Way::Encrypted(address, longest) => {
                (options.ip_or_hostname(address.ip().to_string()).tcp_port(address.port()).ssl_opts(ssl(host)), longest)
            }
        };
        let silence = host.settings.silence();
        let conn = match timeout(longest.min(silence.unwrap_or(longest)), Conn::new(options)).await {
            None => return Err(mysql::DriverError::ConnectTimeout.into()),
            Some(Err(Error::Io(IoError::Io(error)))) if is_unreachable(&error) => {
                return Err(mysql::DriverError::CouldNotConnect(Some((
                    String::new(),
                    error.to_string(),
                    error.kind(),
                )))
                .into());
            }
            Some(opened) => opened.map_err(converted)?,
        };
        Ok(Self { conn, silence })
    }

    pub async fn send<R: Receiver + ?Sized>(&mut self, request: Request<'_>, rows: &mut R) -> Answer {
        let silence = self.silence;
        match request {
            Request::Prepared(Statement::Awaited(statement), params) => {
                read(within(silence, self.conn.exec_iter(statement, params)).await?, Form::AsItIs, silence, rows).await
            }
            Request::Prepared(..) => Err(of_other_client()),
            Request::Text(sql) => {
                read(within(silence, self.conn.query_iter(sql)).await?, Form::Text, silence, rows).await
            }
            Request::Script(sql) => {
                read(within(silence, self.conn.query_iter(sql)).await?, Form::AsItIs, silence, rows).await
            }
        }
    }

    pub async fn prepare(&mut self, sql: &str) -> mysql::Result<mysql_async::Statement> {
        within(self.silence, self.conn.prep(sql)).await
    }

    pub async fn close(&mut self, statement: mysql_async::Statement) -> mysql::Result<()> {
        within(self.silence, self.conn.close(statement)).await
    }

    pub async fn ping(&mut self) -> mysql::Result<()> {
        within(self.silence, self.conn.ping()).await
    }

    pub async fn reset(&mut self) -> mysql::Result<()> {
        let is_supported = within(self.silence, self.conn.reset()).await?;
        if is_supported { Ok(()) } else { Err(io::Error::other("the server cannot reset a session").into()) }
    }

    pub fn id(&self) -> u32 {
        self.conn.id()
    }
}

/// Whether another address of the host is worth a try.
fn is_unreachable(error: &io::Error) -> bool {
    use io::ErrorKind::{AddrNotAvailable, ConnectionRefused, HostUnreachable, NetworkUnreachable, NotFound};
    matches!(error.kind(), AddrNotAvailable | ConnectionRefused | HostUnreachable | NetworkUnreachable | NotFound)
}
