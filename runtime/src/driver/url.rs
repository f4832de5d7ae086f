//! Reading database URLs. No message quotes a part that could be a password, misplaced or not.

use std::borrow::Cow;

use crate::error::{Error, ErrorKind, Result};

pub(crate) fn malformed(problem: &str) -> Error {
    Error::new(ErrorKind::Config, format!("the database URL is malformed: {problem}"))
}

/// The driver's name, and what follows the colon.
pub(crate) fn split_scheme(url: &str) -> Result<(&'static str, &str)> {
    let (scheme, rest) = url.trim().split_once(':').unwrap_or(("", ""));
    match scheme.to_ascii_lowercase().as_str() {
        "sqlite" | "file" => Ok(("sqlite", rest)),
        "mysql" | "mysql2" | "mariadb" => Ok(("mysql", rest)),
        "postgres" | "postgresql" => Ok(("postgres", rest)),
        _ => Err(malformed(
            "it must start like `sqlite:app.db`, `sqlite::memory:`, `mysql://`, `mariadb://` or `postgres://`",
        )),
    }
}

pub(super) fn decode<'u>(part: &'u str, what: &str) -> Result<Cow<'u, str>> {
    match percent_encoding::percent_decode_str(part).decode_utf8() {
        Ok(text) if !text.contains('\0') => Ok(text),
        _ => Err(malformed(&format!("its {what} is not text once percent-decoded; write a literal `%` as `%25`"))),
    }
}

const ENCODE: &str = "in a user name or password, write `#` as `%23`, `/` as `%2F`, `?` as `%3F` and `@` as `%40`, \
                      or give the password to `Db::builder(url).password(..)`";

type Options<'u> = Vec<(Cow<'u, str>, Cow<'u, str>)>;

/// The URL without its options, and their names and values.
pub(crate) fn split_options(url: &str) -> Result<(&str, Options<'_>)> {
    let (rest, query) = url.trim().split_once('?').unwrap_or((url.trim(), ""));
    if split_scheme(url)?.0 != "sqlite" && (url.contains('#') || query.contains('@')) {
        return Err(malformed(ENCODE));
    }
    let options = query.split('&').filter(|option| !option.is_empty()).map(|option| {
        let (name, value) = option.split_once('=').ok_or_else(|| malformed("an option has no `=value`"))?;
        Ok((decode(name, "option")?, decode(value, "option")?))
    });
    Ok((rest, options.collect::<Result<_>>()?))
}

/// `//user:password@host:port,host:port/database`, decoded. Each part may be missing, and a host's name empty.
pub(super) struct ServerUrl {
    pub user: Option<String>,
    pub password: Option<String>,
    pub hosts: Vec<(String, Option<u16>)>,
    pub database: Option<String>,
}

fn part(text: &str, what: &str) -> Result<Option<String>> {
    Ok(Some(decode(text, what)?.into_owned()).filter(|text| !text.is_empty()))
}

fn host(address: &str) -> Result<(String, Option<u16>)> {
    let (host, port) = match address.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
        Some((host, port)) => (host, port.strip_prefix(':').unwrap_or(port)),
        None => address.split_once(':').unwrap_or((address, "")),
    };
    let number = self::port(port);
    if number.is_none() && !port.is_empty() {
        return Err(malformed(
            "its port is no number from 1 to 65535; is the `@` before the host missing, or the `[]` around an IPv6 address?",
        ));
    }
    Ok((part(host, "host")?.unwrap_or_default(), number))
}

pub(crate) fn port(text: &str) -> Option<u16> {
    text.parse().ok().filter(|port| *port > 0)
}

/// A variable that is empty counts as not set.
pub(crate) fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// Whether a URL of PostgreSQL, or `PGHOST` in its place, names a Unix socket.
pub(crate) fn leads_to_socket(url: &str) -> Result<bool> {
    let (rest, options) = split_options(url)?;
    let in_option =
        options.iter().find(|(name, _)| name == "host" || name == "socket").map(|(_, value)| value.to_string());
    let in_url =
        ServerUrl::parse(split_scheme(rest)?.1)?.hosts.pop().map(|(name, _)| name).filter(|name| !name.is_empty());
    Ok(in_option.or(in_url).or_else(|| variable("PGHOST")).is_some_and(|host| host.starts_with('/')))
}

impl ServerUrl {
    pub fn parse(rest: &str) -> Result<Self> {
        let rest = rest
            .strip_prefix("//")
            .ok_or_else(|| malformed("after the colon, write `//user:password@host:port/database`"))?;
        let (authority, path) = rest.split_once('/').unwrap_or((rest, ""));
        if path.contains('@') {
            return Err(malformed(ENCODE));
        }
        let (login, addresses) = authority.rsplit_once('@').unwrap_or(("", authority));
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        if addresses.contains(',') && addresses.split(',').any(str::is_empty) {
            return Err(malformed("its list of hosts has an empty entry"));
        }
        Ok(Self {
            user: part(user, "user name")?,
            password: part(password, "password")?,
            hosts: addresses.split(',').map(host).collect::<Result<_>>()?,
            database: part(path.trim_start_matches('/'), "database name")?,
        })
    }
}
