//! The options that other clients and hosting services write: libpq, SQLx, Prisma, JDBC and the like.
//!
//! Each becomes one of Rowsmith's, changes nothing, or is refused. One that asks for a protection is never passed over.

use super::{LONGEST_WAIT, letters};
use crate::driver::TlsMode;

pub(super) enum Meaning {
    /// It is one of Rowsmith's own, or unknown.
    AsWritten,
    Option(&'static str, String),
    /// It asks for at least so much of TLS.
    Tls(TlsMode),
    /// One of PostgreSQL's own settings.
    Parameter(String, String),
    /// It describes what Rowsmith does anyway, or tunes what Rowsmith does not have.
    Nothing,
    /// With what to do instead.
    Refused(&'static str),
}

pub(super) fn flag(value: &str) -> Option<bool> {
    match value.to_ascii_lowercase().as_str() {
        "true" | "1" | "yes" | "on" => Some(true),
        "false" | "0" | "no" | "off" => Some(false),
        _ => None,
    }
}

/// `has` tells whether the same URL has another option, by its letters.
pub(super) fn meaning(name: &str, value: &str, has: &dyn Fn(&str) -> bool) -> Meaning {
    use Meaning::{AsWritten, Nothing, Refused, Tls};
    if let Some(parameter) = name.strip_prefix("options[").and_then(|rest| rest.strip_suffix(']')) {
        return Meaning::Parameter(parameter.to_owned(), value.to_owned());
    }
    let to = |option: &'static str| Meaning::Option(option, value.to_owned());
    let forever = || LONGEST_WAIT.as_secs().to_string();
    let said = letters(value);
    match (letters(name).as_str(), said.as_str(), flag(value)) {
        ("dbname", ..) => to("database"),
        ("host", ..) if value.starts_with('/') => to("socket"),
        ("unixsocket", ..) => to("socket"),
        ("connectionlimit" | "pool" | "poolmaxconns", ..) => to("max_connections"),
        ("connecttimeout", "0", _) => Meaning::Option("connect_timeout", forever()),
        ("pooltimeout", "0", _) => Meaning::Option("checkout_timeout", forever()),
        ("pooltimeout", ..) => to("checkout_timeout"),
        ("sockettimeout" | "maxconnectionlifetime" | "maxidleconnectionlifetime" | "tcpusertimeout", "0", _) => Nothing,
        // JDBC's `socketTimeout` is in seconds for one engine, and in milliseconds for another.
        ("sockettimeout", ..) if name.contains('_') => to("statement_timeout"),
        ("sockettimeout" | "tcpusertimeout", ..) => {
            Refused("use `statement_timeout`, which also limits a server's silence")
        }
        ("maxconnectionlifetime", ..) => to("max_lifetime"),
        ("maxidleconnectionlifetime", ..) => to("idle_timeout"),
        ("statementcachesize" | "statementcachecapacity", "0", _) => Meaning::Option("statement_cache", "1".to_owned()),
        ("statementcachesize" | "statementcachecapacity", ..) => to("statement_cache"),
        ("fallbackapplicationname", ..) if !has("applicationname") => to("application_name"),

        // Prisma's is one name, in its own case.
        ("schema", ..) => Meaning::Option("search_path", format!("\"{}\"", value.replace('"', "\"\""))),
        ("currentschema", ..) => to("search_path"),
        ("pgbouncer", _, Some(true)) if !has("poolmode") => Meaning::Option("pool_mode", "transaction".to_owned()),
        ("pgbouncer", _, Some(_)) => Nothing,
        ("pgbouncer", ..) => Refused("write `true` or `false`"),
        ("service", ..) => Refused("service files are not read, so put the settings in the URL"),

        ("sslrootcert", "system", _) => Tls(TlsMode::VerifyFull),
        ("sslrootcert", ..) => to("ssl-ca"),
        // So Prisma names the server's CA.
        ("sslcert", ..) if name == "sslcert" && !["sslkey", "sslrootcert", "sslca"].iter().any(|other| has(other)) => {
            to("ssl-ca")
        }
        ("sslclientcert", ..) => to("ssl-cert"),
        ("sslclientkey", ..) => to("ssl-key"),
        ("sslaccept", "strict", _) | ("verifyservercertificate", _, Some(true)) => Tls(TlsMode::VerifyFull),
        ("sslaccept", "acceptinvalidcerts", _) if has("sslmode") => Nothing,
        ("sslaccept", "acceptinvalidcerts", _) => Tls(TlsMode::Require),
        ("ssl" | "usessl" | "requiressl", _, Some(true)) | ("ssl", "require", _) | ("tls", "skipverify", _) => {
            Tls(TlsMode::Require)
        }
        ("tls", _, Some(true)) => Tls(TlsMode::VerifyFull),
        ("ssl", ..) if said.replace(' ', "") == r#"{"rejectunauthorized":true}"# => Tls(TlsMode::VerifyFull),
        ("ssl", ..) if said.replace(' ', "") == r#"{"rejectunauthorized":false}"# => Tls(TlsMode::Require),
        ("ssl" | "usessl" | "tls", _, Some(false)) => Tls(TlsMode::Disable),
        ("requiressl" | "verifyservercertificate", _, Some(false)) | ("tls", "preferred", _) => Nothing,
        ("ssl" | "usessl" | "requiressl" | "tls" | "sslaccept" | "verifyservercertificate", ..) => {
            Refused("use `ssl-mode`, and `ssl-ca` for a CA file")
        }
        ("sslidentity" | "sslpassword", ..) => Refused("give `ssl-cert` and an unencrypted `ssl-key`, both in PEM"),
        ("sslminprotocolversion", "tlsv1" | "tlsv1.1" | "tlsv1.2", _) | ("sslmaxprotocolversion", "tlsv1.3", _) => {
            Nothing
        }
        ("gssencmode", "disable" | "prefer", _)
        | ("sslcertmode", "allow", _)
        | ("allowpublickeyretrieval", _, Some(true)) => Nothing,
        (
            "sslcrl"
            | "sslcrldir"
            | "sslminprotocolversion"
            | "sslmaxprotocolversion"
            | "sslcertmode"
            | "sslcipher"
            | "tlsversion"
            | "gssencmode"
            | "requireauth"
            | "requirepeer"
            | "allowpublickeyretrieval",
            ..,
        ) => Refused("Rowsmith cannot give that protection, so remove the option only if you can do without"),

        ("timezone" | "servertimezone" | "loc", "utc" | "+00:00" | "z" | "etc/utc", _) => Nothing,
        ("timezone" | "servertimezone" | "loc", ..) => Refused("Rowsmith's sessions are in UTC"),
        ("cache", "shared" | "private", _) => Nothing,
        (
            "charset"
            | "encoding"
            | "clientencoding"
            | "characterencoding"
            | "useunicode"
            | "collation"
            | "parsetime"
            | "reconnect"
            | "autoreconnect"
            | "keepalives"
            | "keepalivesidle"
            | "keepalivesinterval"
            | "keepalivescount"
            | "sslsni"
            | "sslcompression"
            | "sslnegotiation"
            | "loadbalancehosts"
            | "fallbackapplicationname"
            | "uselibpqcompat"
            | "supa"
            | "workaround",
            ..,
        ) => Nothing,
        _ => AsWritten,
    }
}

/// Splits PostgreSQL's `options` into its settings, and the rest, with which a proxy may choose a server.
pub(super) fn split_server_options(options: &str) -> (Vec<(String, String)>, Vec<String>) {
    // Some clients encode a space as `+`.
    let options = if options.contains("-c+") { options.replace('+', " ") } else { options.to_owned() };
    let mut words = vec![String::new()];
    let mut characters = options.chars();
    while let Some(character) = characters.next() {
        let last = words.len() - 1;
        match character {
            '\\' => words[last].extend(characters.next()),
            ' ' => words.push(String::new()),
            _ => words[last].push(character),
        }
    }
    let mut parameters = Vec::new();
    let mut rest = Vec::new();
    let mut words = words.into_iter().filter(|word| !word.is_empty());
    while let Some(mut word) = words.next() {
        if word == "-c" {
            word.extend(words.next());
        }
        let setting = word.strip_prefix("-c").or(word.strip_prefix("--")).and_then(|setting| setting.split_once('='));
        match setting {
            Some((name, value)) => parameters.push((name.replace('-', "_"), value.to_owned())),
            None => rest.push(word),
        }
    }
    (parameters, rest)
}

/// PostgreSQL's variables, and the options that they stand for. The driver reads those for the address and the login.
pub(super) const VARIABLES: &[(&str, &str)] = &[
    ("PGAPPNAME", "application_name"),
    ("PGCONNECT_TIMEOUT", "connect_timeout"),
    ("PGOPTIONS", "options"),
    ("PGPASSFILE", "passfile"),
    ("PGSERVICE", "service"),
    ("PGTARGETSESSIONATTRS", "target_session_attrs"),
    ("PGREQUIREAUTH", "require_auth"),
    ("PGREQUIREPEER", "requirepeer"),
    ("PGCHANNELBINDING", "channel_binding"),
];

/// These do not count on a Unix socket.
pub(super) const TLS_VARIABLES: &[(&str, &str)] = &[
    ("PGSSLMODE", "sslmode"),
    ("PGREQUIRESSL", "requiressl"),
    ("PGSSLROOTCERT", "sslrootcert"),
    ("PGSSLCERT", "ssl-cert"),
    ("PGSSLKEY", "ssl-key"),
    ("PGSSLCRL", "sslcrl"),
    ("PGSSLCRLDIR", "sslcrldir"),
    ("PGSSLMINPROTOCOLVERSION", "ssl_min_protocol_version"),
    ("PGGSSENCMODE", "gssencmode"),
];
