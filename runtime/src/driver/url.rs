//! Reading database URLs. No message quotes a part that could be a password, misplaced or not.

use std::borrow::Cow;

use crate::error::{Error, ErrorKind, Result, suggest};

pub(super) fn malformed(problem: &str) -> Error {
    Error::new(ErrorKind::Config, format!("the database URL is malformed: {problem}"))
}

/// The driver's name, and what follows the colon.
pub(super) fn split_scheme(url: &str) -> Result<(&'static str, &str)> {
    let (scheme, rest) = url.trim().split_once(':').unwrap_or(("", ""));
    match scheme.to_ascii_lowercase().as_str() {
        "sqlite" => Ok(("sqlite", rest)),
        "mysql" | "mariadb" => Ok(("mysql", rest)),
        _ => Err(malformed("it must start like `sqlite:app.db`, `sqlite::memory:`, `mysql://` or `mariadb://`")),
    }
}

pub(super) fn decode<'u>(part: &'u str, what: &str) -> Result<Cow<'u, str>> {
    match percent_encoding::percent_decode_str(part).decode_utf8() {
        Ok(text) if !text.contains('\0') => Ok(text),
        _ => Err(malformed(&format!("its {what} is not text once percent-decoded; write a literal `%` as `%25`"))),
    }
}

/// The values of the options after `?`, in the order of `known`.
pub(super) fn options<const N: usize>(query: &str, known: [&str; N]) -> Result<[Option<String>; N]> {
    let mut values = [const { None }; N];
    for option in query.split('&').filter(|option| !option.is_empty()) {
        let Some((name, value)) = option.split_once('=') else {
            return Err(malformed(&format!("an option has no `=value`; {}", suggest(option, &known))));
        };
        let Some(at) = known.iter().position(|known| *known == name) else {
            let plain =
                name.len() <= 40 && name.bytes().all(|byte| byte.is_ascii_alphabetic() || b"-_".contains(&byte));
            let shown = if plain { format!("`{name}`") } else { "of that name".to_owned() };
            return Err(malformed(&format!("there is no option {shown}; {}", suggest(name, &known))));
        };
        if values[at].replace(decode(value, "option")?.into_owned()).is_some() {
            return Err(malformed(&format!("the option `{name}` is given twice")));
        }
    }
    Ok(values)
}

/// `//user:password@host:port/database?options`, decoded. Each part may be missing.
#[cfg(feature = "mysql")]
pub(super) struct ServerUrl<'u> {
    pub user: Option<String>,
    pub password: Option<String>,
    pub host: String,
    pub port: Option<u16>,
    pub database: Option<String>,
    pub query: &'u str,
}

#[cfg(feature = "mysql")]
impl<'u> ServerUrl<'u> {
    pub fn parse(rest: &'u str) -> Result<Self> {
        const ENCODE: &str = "in a user name or password, write `#` as `%23`, `/` as `%2F`, `?` as `%3F` and `@` as \
                              `%40`, or give the password to `Db::builder(url).password(..)`";
        let rest = rest
            .strip_prefix("//")
            .ok_or_else(|| malformed("write it as `mysql://user:password@host:3306/database`"))?;
        let (authority, tail) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
        if rest.contains('#') || tail.contains('@') {
            return Err(malformed(ENCODE));
        }
        let (login, address) = authority.rsplit_once('@').unwrap_or(("", authority));
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        let (host, port) = match address.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            Some((host, port)) => (host, port.strip_prefix(':').unwrap_or(port)),
            None => address.split_once(':').unwrap_or((address, "")),
        };
        let port = match port {
            "" => None,
            _ => Some(port.parse().ok().filter(|port| *port > 0).ok_or_else(|| {
                malformed("its port is no number from 1 to 65535; is the `@` before the host missing, or the `[]` around an IPv6 address?")
            })?),
        };
        let (path, query) = tail.split_once('?').unwrap_or((tail, ""));
        let part = |text: &str, what: &str| {
            Ok::<_, Error>(Some(decode(text, what)?.into_owned()).filter(|text| !text.is_empty()))
        };
        Ok(Self {
            user: part(user, "user name")?,
            password: part(password, "password")?,
            host: part(host, "host")?.unwrap_or_else(|| "localhost".to_owned()),
            port,
            database: part(path.trim_start_matches('/'), "database name")?,
            query,
        })
    }
}
