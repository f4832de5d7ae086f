//! Named databases from a file.

use std::collections::BTreeMap;
use std::fmt;

use serde::Deserialize;
use serde::de::IgnoredAny;

use super::options::NAMES;
use super::{Db, DbBuilder, variable};
use crate::error::{Error, ErrorKind, Result, suggest};

/// Databases by name, read by serde from any format. Each has a `url` and any of the options that a URL takes.
///
/// ```
/// let config: rowsmith::Config = serde_json::from_str(r#"{ "cache": { "url": "sqlite::memory:", "lock_timeout": "5s" } }"#)?;
/// let db = config.open("cache")?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Default, Deserialize)]
#[serde(transparent)]
pub struct Config(BTreeMap<String, Entry>);

// Anything deserialises, and is judged when it is used: a format's own errors quote the line, which may hold a password.
#[derive(Clone, Deserialize)]
#[serde(untagged)]
enum Entry {
    Text(String),
    Whole(i64),
    Fraction(f64),
    Flag(bool),
    Table(BTreeMap<String, Entry>),
    Other(IgnoredAny),
}

impl Config {
    /// The names of the databases, in alphabetical order.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    /// Opens the database with this name.
    pub fn open(&self, name: &str) -> Result<Db> {
        self.builder(name)?.open()
    }

    /// The settings of the database with this name, to add a keyring or the like to.
    pub fn builder(&self, name: &str) -> Result<DbBuilder> {
        let invalid =
            |problem: &str| Error::new(ErrorKind::Config, format!("the configuration of `{name}`: {problem}"));
        let mut options = match self.0.get(name) {
            Some(Entry::Text(url)) => return Ok(Db::builder(url)),
            Some(Entry::Table(entries)) => texts(entries).map_err(|problem| invalid(&problem))?,
            Some(_) => return Err(invalid("it must be a URL, or a table with a `url`")),
            None if self.0.is_empty() => return Err(invalid("there are no databases")),
            None => {
                return Err(invalid(&format!("there is none; {}", suggest(name, &self.names().collect::<Vec<_>>()))));
            }
        };
        let mut take = |key: &str| match (options.remove(key), options.remove(format!("{key}_env").as_str())) {
            (Some(_), Some(_)) => Err(invalid(&format!("it has both `{key}` and `{key}_env`; remove one"))),
            (None, Some(name)) => variable(&name).map(Some),
            (value, None) => Ok(value),
        };
        let url = take("url")?;
        let password = take("password")?;
        let replicas = take("replicas")?;
        let mut builder = Db::builder(url.as_deref().unwrap_or(""));
        let known = [&["url", "url_env", "password_env", "replicas", "replicas_env"], NAMES].concat();
        let options: Vec<_> = options
            .iter()
            .map(|(name, value)| (*name, value.as_str()))
            .chain(password.as_deref().map(|value| ("password", value)))
            .collect();
        builder.options.set_all(&options, &known).map_err(|problem| invalid(&problem))?;
        url.ok_or_else(|| invalid("it needs a `url`, or a `url_env` that names a variable"))?;
        Ok(replicas.into_iter().fold(builder, DbBuilder::replicas))
    }
}

fn texts(entries: &BTreeMap<String, Entry>) -> Result<BTreeMap<&str, String>, String> {
    let texts = entries.iter().map(|(name, entry)| match entry {
        Entry::Text(text) => Ok((name.as_str(), text.clone())),
        // As a number, `0123` or `1.50` would lose a digit.
        _ if matches!(name.as_str(), "password" | "user") => Err(format!("write `{name}` in quotes")),
        Entry::Whole(number) => Ok((name.as_str(), number.to_string())),
        Entry::Fraction(number) => Ok((name.as_str(), number.to_string())),
        Entry::Flag(flag) => Ok((name.as_str(), flag.to_string())),
        Entry::Table(_) | Entry::Other(_) => Err(format!("`{name}` must be a text or a number")),
    });
    texts.collect()
}

impl fmt::Debug for Config {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Config").field(&self.0.keys()).finish()
    }
}
