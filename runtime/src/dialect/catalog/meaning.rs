//! What a column holds, for tables that no struct describes.

use super::definition::{unquote, words};
use super::{CatalogColumn, SqlType};
use crate::dialect::Dialect;
use crate::dialect::lex::{Class, tokens};
use crate::value::Kind;

const I64: Kind = Kind::Int { bits: 64, signed: true };

fn integer(lowest: i128, highest: i128) -> Kind {
    let mut kinds = [8, 16, 32, 64].map(|bits| Kind::Int { bits, signed: lowest < 0 }).into_iter();
    kinds.find(|kind| kind.range().is_some_and(|(_, most)| highest <= most)).unwrap_or(I64)
}

impl CatalogColumn {
    /// The kinds that its values may have, the likeliest first. Where there are several, only the rows can tell.
    pub fn kinds(&self, dialect: Dialect, table_is_ours: bool) -> Vec<Kind> {
        let name = self.sql_type.to_ascii_uppercase();
        let sqlite = dialect == Dialect::Sqlite;
        let mysql = dialect.is_mysql();
        let has = |words: &[&str]| words.iter().any(|word| name.contains(word));
        // SQLite holds as much whatever the name says.
        let loose = sqlite && !table_is_ours;
        let mut kinds = match SqlType::parse(dialect, &self.sql_type) {
            SqlType::Bool if has(&["TINYINT"]) => vec![Kind::Bool, integer(-128, 127)],
            SqlType::Bool => vec![Kind::Bool],
            SqlType::Int(..) if loose => vec![I64],
            SqlType::Int(lowest, highest) => vec![integer(lowest, highest)],
            SqlType::Float { double } => vec![if double || loose { Kind::F64 } else { Kind::F32 }],
            SqlType::Decimal(whole, scale) if whole.saturating_add(scale) > 28 => vec![Kind::Decimal, Kind::Text],
            SqlType::Decimal(..) => vec![Kind::Decimal],
            SqlType::Text(_) => vec![Kind::Text],
            SqlType::Choice(..) => vec![Kind::Text],
            SqlType::Bytes(_) => vec![Kind::Bytes],
            SqlType::Date => vec![Kind::Date, Kind::DateTime, Kind::Text],
            SqlType::Time => vec![Kind::Time, Kind::Text],
            SqlType::DateTime if has(&["WITH TIME", "TZ"]) || mysql && has(&["TIMESTAMP"]) => {
                vec![Kind::Instant, Kind::Text]
            }
            SqlType::DateTime => vec![Kind::DateTime, Kind::Text],
            SqlType::Uuid => vec![Kind::Uuid],
            SqlType::Json => vec![Kind::Json],
            SqlType::Other(_) if mysql && has(&["YEAR"]) => vec![integer(0, 2155)],
            SqlType::Other(_) if mysql && has(&["GEOM", "POINT", "LINESTRING", "POLYGON", "VECTOR"]) => {
                vec![Kind::Bytes]
            }
            SqlType::Other(_) if sqlite && has(&["INT"]) || name == "OID" => vec![I64],
            SqlType::Other(_) => vec![Kind::Text],
        };
        kinds.extend([I64, Kind::F64, Kind::Text, Kind::Bytes].into_iter().filter(|_| sqlite));
        kinds
    }

    /// Whether no field's usual type is like its own.
    #[cfg(feature = "introspect")]
    pub fn has_special_type(&self, dialect: Dialect) -> bool {
        match SqlType::parse(dialect, &self.sql_type) {
            SqlType::Choice(..) | SqlType::Other(_) => true,
            SqlType::Uuid => dialect != Dialect::Postgres && !self.sql_type.to_uppercase().contains("BLOB"),
            _ => self.sql_type.to_lowercase().starts_with("bit"),
        }
    }

    /// The digits of a second that it keeps.
    pub fn second_digits(&self, dialect: Dialect) -> u32 {
        let stated = self.sql_type.split(['(', ')']).nth(1).and_then(|digits| digits.parse().ok());
        stated.filter(|_| dialect != Dialect::Sqlite).unwrap_or(if dialect.is_mysql() { 0 } else { 6 })
    }

    /// What a generated column is computed by, with quoted names in backticks.
    pub fn expression(&self, dialect: Dialect) -> Option<String> {
        let words = words(dialect, &self.definition);
        let group = words.iter().skip_while(|word| !word.trim().eq_ignore_ascii_case("AS")).nth(1);
        let written =
            group.and_then(|group| group.trim().strip_prefix('(')?.strip_suffix(')')).or(self.default.as_deref());
        let respelled = |(class, token): (Class, &str)| {
            if class == Class::Name { format!("`{}`", unquote(token).replace('`', "``")) } else { token.to_owned() }
        };
        written.filter(|_| self.generated).map(|written| tokens(dialect, written).map(respelled).collect())
    }
}
