//! Settings by name, as a URL or a configuration file gives them. No message quotes a value.

mod aliases;

use std::sync::Arc;
use std::time::Duration;

use crate::driver::{self, ChannelBinding, Connector, HostRole, Pooler, Settings, TlsMode, url};
use crate::error::{Error, ErrorKind, Result, suggest};
use aliases::Meaning;

/// Longer timeouts count as this, which every clock and engine can hold.
pub(super) const LONGEST_WAIT: Duration = Duration::from_secs(365 * 24 * 3600);

#[derive(Debug, Clone, Copy)]
pub(crate) struct Limits {
    pub connections: usize,
    pub checkout_timeout: Duration,
    pub idle_timeout: Duration,
    pub lifetime: Duration,
}

#[derive(Clone)]
pub(crate) struct Options {
    pub settings: Settings,
    pub limits: Limits,
}

impl Default for Options {
    fn default() -> Self {
        let seconds = Duration::from_secs;
        Self {
            settings: Settings {
                connect_timeout: seconds(10),
                lock_timeout: seconds(30),
                statement_cache: 128,
                ..Settings::default()
            },
            limits: Limits {
                connections: 10,
                checkout_timeout: seconds(30),
                idle_timeout: seconds(600),
                lifetime: seconds(1800),
            },
        }
    }
}

pub(super) const NAMES: &[&str] = &[
    "user",
    "password",
    "host",
    "hostaddr",
    "port",
    "database",
    "socket",
    "mode",
    "immutable",
    "passfile",
    "search_path",
    "options",
    "pool_mode",
    "target_session_attrs",
    "channel_binding",
    "application_name",
    "max_connections",
    "statement_cache",
    "connect_timeout",
    "checkout_timeout",
    "lock_timeout",
    "statement_timeout",
    "slow_statement",
    "idle_timeout",
    "max_lifetime",
    "ssl-mode",
    "ssl-ca",
    "ssl-cert",
    "ssl-key",
];

/// Other clients spell the same names and modes with and without `-` and `_`.
fn letters(name: &str) -> String {
    name.replace(['-', '_'], "").to_ascii_lowercase()
}

/// Seconds, or a number with a unit.
fn duration(text: &str) -> Option<Duration> {
    let (number, unit) =
        text.split_at(text.find(|character: char| character.is_ascii_alphabetic()).unwrap_or(text.len()));
    let unit = [("ms", 0.001), ("", 1.0), ("s", 1.0), ("m", 60.0), ("min", 60.0), ("h", 3600.0)]
        .into_iter()
        .find(|(name, _)| *name == unit)?;
    let seconds = number.trim().parse::<f64>().ok().filter(|number| *number >= 0.0)? * unit.1;
    Some(Duration::from_secs_f64(seconds.min(LONGEST_WAIT.as_secs_f64())))
}

fn tls_mode(text: &str) -> Option<TlsMode> {
    Some(match letters(text).as_str() {
        "disable" | "disabled" => TlsMode::Disable,
        "allow" | "prefer" | "preferred" => TlsMode::Prefer,
        "require" | "required" | "noverify" => TlsMode::Require,
        "verifyca" => TlsMode::VerifyCa,
        "verifyfull" | "verifyidentity" => TlsMode::VerifyFull,
        _ => return None,
    })
}

fn own_name(name: &str, known: &[&str]) -> Result<&'static str, String> {
    NAMES.iter().copied().find(|option| letters(option) == letters(name)).ok_or_else(|| {
        let plain = name.len() <= 40 && name.bytes().all(|byte| byte.is_ascii_alphabetic() || b"-_".contains(&byte));
        let shown = if plain { format!("`{name}`") } else { "of that name".to_owned() };
        format!("there is no option {shown}; {}", suggest(name, known))
    })
}

fn pooler(text: &str) -> Result<Pooler, &'static str> {
    match text {
        "session" => Ok(Pooler::None),
        "transaction" => Ok(Pooler::ByTransaction),
        _ => Err("`session` or `transaction`"),
    }
}

fn role(text: &str) -> Result<HostRole, &'static str> {
    match letters(text).as_str() {
        "any" | "preferstandby" => Ok(HostRole::Any),
        "readwrite" => Ok(HostRole::Writer),
        "readonly" => Ok(HostRole::Reader),
        "primary" => Ok(HostRole::Primary),
        "standby" => Ok(HostRole::Standby),
        _ => Err("`any`, `read-write`, `read-only`, `primary`, `standby` or `prefer-standby`"),
    }
}

fn channel_binding(text: &str) -> Result<ChannelBinding, &'static str> {
    match text {
        "disable" => Ok(ChannelBinding::Disable),
        "prefer" => Ok(ChannelBinding::Prefer),
        "require" => Ok(ChannelBinding::Require),
        _ => Err("`disable`, `prefer` or `require`"),
    }
}

impl Options {
    /// Takes the options of a URL, and returns the rest of it.
    pub(super) fn take_from(&mut self, url: &str) -> Result<String> {
        let (rest, options) = url::split_options(url)?;
        let options: Vec<_> = options.iter().map(|(name, value)| (&**name, &**value)).collect();
        self.set_all(&options, NAMES).map_err(|problem| url::malformed(&problem)).map(|()| rest.to_owned())
    }

    /// Takes PostgreSQL's variables, if the URL is of that engine. Its own options count before them.
    pub(super) fn take_from_environment(&mut self, url: &str) -> Result<()> {
        if url::split_scheme(url)?.0 != "postgres" {
            return Ok(());
        }
        let tls = if url::leads_to_socket(url)? { &[] } else { aliases::TLS_VARIABLES };
        for (variable, option) in aliases::VARIABLES.iter().chain(tls) {
            let Some(value) = url::variable(variable) else { continue };
            // That is the default, and a build without TLS must not stumble on it.
            if *option == "sslmode" && tls_mode(&value) == Some(TlsMode::Prefer) && !cfg!(feature = "tls") {
                continue;
            }
            self.set_all(&[(option, &value)], NAMES)
                .map_err(|problem| Error::new(ErrorKind::Config, format!("the variable `{variable}`: {problem}")))?;
        }
        Ok(())
    }

    /// `known` are the names to suggest.
    pub(super) fn set_all(&mut self, options: &[(&str, &str)], known: &[&str]) -> Result<(), String> {
        let has = |wanted: &str| options.iter().any(|(name, _)| letters(name) == wanted);
        let mut seen = Vec::new();
        let mut least_tls = None;
        for (name, value) in options {
            let (option, value) = match aliases::meaning(name, value, &has) {
                Meaning::Option(option, value) => (option, value),
                Meaning::AsWritten => (own_name(name, known)?, (*value).to_owned()),
                Meaning::Refused(cure) => return Err(format!("the option `{name}` cannot be honoured; {cure}")),
                Meaning::Tls(mode) => {
                    least_tls = least_tls.max(Some(mode));
                    continue;
                }
                Meaning::Parameter(name, value) => {
                    self.settings.postgres.parameters.push((name, value));
                    continue;
                }
                Meaning::Nothing => continue,
            };
            if seen.contains(&option) {
                return Err(format!("the option `{option}` is given twice"));
            }
            seen.push(option);
            self.set(option, value).map_err(|expected| format!("the option `{option}` takes {expected}"))?;
        }
        // Of several spellings in one URL, the strictest counts.
        if least_tls.is_some() {
            self.settings.tls.mode = least_tls.max(self.settings.tls.mode.filter(|_| seen.contains(&"ssl-mode")));
        }
        Ok(())
    }

    fn set(&mut self, option: &str, value: String) -> Result<(), &'static str> {
        let Self { settings, limits } = self;
        let count = value.trim().parse().map_err(|_| "a whole number");
        let time = duration(value.trim()).ok_or("a time such as `500ms`, `30s`, `10min` or `1h`");
        match option {
            "user" => settings.user = Some(value),
            "password" => settings.password = Some(value),
            "socket" => settings.socket = Some(value),
            "host" => settings.address.hosts = Some(value),
            "hostaddr" => settings.address.ip = Some(value.parse().map_err(|_| "one IP address")?),
            "port" => settings.address.port = Some(url::port(&value).ok_or("a number from 1 to 65535")?),
            "database" => settings.address.database = Some(value),
            "mode" => settings.mode = Some(value),
            "immutable" => settings.is_immutable = aliases::flag(&value).ok_or("`true` or `false`")?,
            "passfile" => settings.postgres.password_file = Some(value.into()),
            "search_path" => settings.postgres.parameters.push((option.to_owned(), value)),
            "options" => {
                let (parameters, rest) = aliases::split_server_options(&value);
                settings.postgres.parameters.extend(parameters);
                settings.postgres.for_proxy = rest;
            }
            "pool_mode" => settings.postgres.pooler = Some(pooler(&value)?),
            "target_session_attrs" => settings.role = Some(role(&value)?),
            "channel_binding" => settings.tls.channel_binding = channel_binding(&value)?,
            "application_name" => settings.application_name = Some(value),
            "max_connections" => limits.connections = count?,
            "statement_cache" => settings.statement_cache = count?,
            "connect_timeout" => settings.connect_timeout = time?,
            "checkout_timeout" => limits.checkout_timeout = time?,
            "lock_timeout" => settings.lock_timeout = time?,
            "statement_timeout" => settings.statement_timeout = Some(time?),
            "slow_statement" => settings.slow_statement = Some(time?),
            "idle_timeout" => limits.idle_timeout = time?,
            "max_lifetime" => limits.lifetime = time?,
            "ssl-mode" => {
                settings.tls.mode =
                    Some(tls_mode(&value).ok_or("`disable`, `prefer`, `require`, `verify-ca` or `verify-full`")?)
            }
            "ssl-ca" => settings.tls.ca = Some(value.into()),
            "ssl-cert" => settings.tls.certificate = Some(value.into()),
            _ => settings.tls.key = Some(value.into()),
        }
        Ok(())
    }

    pub(super) fn connector(&self, url: &str) -> Result<Arc<dyn Connector>> {
        let zero = [
            ("max_connections", self.limits.connections == 0),
            ("statement_cache", self.settings.statement_cache == 0),
            ("connect_timeout", self.settings.connect_timeout.is_zero()),
            ("statement_timeout", self.settings.statement_timeout == Some(Duration::ZERO)),
            ("idle_timeout", self.limits.idle_timeout.is_zero()),
            ("max_lifetime", self.limits.lifetime.is_zero()),
        ];
        match zero.iter().find(|(_, is_zero)| *is_zero) {
            Some((name, _)) => Err(Error::new(ErrorKind::Config, format!("`{name}` must be above zero"))),
            None => driver::connector(url, &self.settings),
        }
    }
}
