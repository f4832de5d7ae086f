//! SQL text. Everything that an engine spells in its own way is here, and nowhere above.

pub(crate) mod catalog;
pub(crate) mod client;
pub(crate) mod cluster;
pub(crate) mod ddl;
pub(crate) mod effect;
mod expressions;
pub(crate) mod grammar;
pub(crate) mod lex;
#[cfg(feature = "mysql")]
pub(crate) mod mysql;
pub(crate) mod op;
#[cfg(feature = "postgres")]
pub(crate) mod postgres;
pub(crate) mod routine;
mod sql;
#[cfg(feature = "sqlite")]
pub(crate) mod sqlite;
mod syntax;
pub(crate) mod types;

pub use ddl::Ddl;
pub(crate) use sql::Sql;
pub(crate) use syntax::{
    Catalog, ColumnFacts, Load, Locking, Pattern, Record, Referrer, Runner, SideEffects, SortLimit, Syntax, Turn,
    Upsert, Work,
};

use crate::def::text::Out;
use crate::def::{FieldDef, TableName};
use crate::error::{Error, ErrorKind, Result};
use crate::value::Value;

/// A flavour of SQL.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "lowercase"))]
#[non_exhaustive]
pub enum Dialect {
    /// Oracle's MySQL, from 8.0.19.
    MySql,
    /// MariaDB, from 10.11.
    MariaDb,
    /// SQLite.
    Sqlite,
    /// PostgreSQL.
    Postgres,
}

/// How much a transaction sees of those that run beside it. An engine may give a stricter level than was
/// asked for: on SQLite every transaction is serialisable.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Isolation {
    /// May see changes that are not committed yet.
    ReadUncommitted,
    /// Each statement sees what was committed before it.
    ReadCommitted,
    /// All reads see one snapshot.
    RepeatableRead,
    /// As if transactions ran one after another.
    Serializable,
}

impl Dialect {
    /// Splits a script at its semicolons: the statements that have ended, and what follows them. Semicolons in texts,
    /// in comments and in the body of a trigger or a routine end nothing.
    ///
    /// ```
    /// let (whole, rest) = rowsmith::Dialect::Sqlite.split("SELECT ';'; SELECT 2");
    /// assert_eq!((whole, rest), (vec!["SELECT ';'"], "SELECT 2"));
    /// ```
    #[must_use]
    pub fn split(self, script: &str) -> (Vec<&str>, &str) {
        lex::split(self, script)
    }

    pub(crate) const fn is_mysql(self) -> bool {
        matches!(self, Self::MySql | Self::MariaDb)
    }

    const fn quote(self) -> u8 {
        if self.is_mysql() { b'`' } else { b'"' }
    }

    pub(crate) const fn name(self, out: &mut Out<'_>, name: &str) {
        out.quoted(name, self.quote(), self.quote());
    }

    pub(crate) const fn table(self, out: &mut Out<'_>, name: TableName<'_>) {
        if let Some(database) = name.database {
            self.name(out, database);
            out.byte(b'.');
        }
        self.name(out, name.table);
    }

    /// A text literal, for DDL only: everywhere else values are bound.
    pub(crate) const fn text(self, out: &mut Out<'_>, text: &str) {
        out.quoted(text, b'\'', if self.is_mysql() { b'\\' } else { b'\'' });
    }

    /// Gives a value the form that its column has, where `sql_type` chose another than the usual one.
    #[inline]
    pub(crate) fn adapt(self, field: &FieldDef<'_>, value: &mut Value<'_>) {
        if let Value::Uuid(bytes) = value
            && field.secret.is_none()
            && types::holds_uuid_as_text(self, field)
        {
            *value = Value::Text(crate::value::hyphenated(bytes).into());
        } else if let Value::Decimal(seconds) = value
            && types::is_interval(self, field)
        {
            *value = Value::Text(std::mem::take(seconds));
        }
    }

    /// Refuses a name that not every engine allows, or that this one would cut short.
    pub(crate) fn check_name(self, name: &str) -> Result<()> {
        const LONGEST: usize = 64;
        let problem = if name.is_empty() {
            "a name cannot be empty".to_owned()
        } else if name.chars().nth(LONGEST).is_some() {
            format!("a name has at most {LONGEST} characters")
        } else if self == Self::Postgres && name.len() >= LONGEST {
            format!("the name {name:?} has {} bytes, and PostgreSQL keeps 63", name.len())
        } else if name.ends_with(char::is_whitespace) {
            format!("the name {name:?} ends in a space, which MySQL does not allow")
        } else if name.contains(|character| matches!(character, '\0' | '\u{10000}'..)) {
            format!("the name {name:?} holds a NUL or a character above U+FFFF, which MySQL does not allow")
        } else {
            return Ok(());
        };
        Err(Error::new(ErrorKind::Schema, problem))
    }
}

/// The number that stands for a lock: FNV-1a of its kind, a NUL and its name. All builds must agree on it.
pub(crate) fn lock_key(kind: &str, name: &str) -> i64 {
    let bytes = kind.bytes().chain([0]).chain(name.bytes());
    bytes
        .fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3))
        .cast_signed()
}
