//! SQL types by what they hold, however they are spelled.

use super::definition::{entries, words};
use super::{CatalogColumn, CatalogTable};
use crate::def::text::render;
use crate::def::{FieldDef, TableDef};
use crate::dialect::{Dialect, Syntax, types};
use crate::value::{Kind, Variety};

const UNLIMITED: u64 = u64::MAX;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum SqlType {
    Bool,
    Int(i128, i128),
    Float {
        double: bool,
    },
    /// The digits before the point, and after it.
    Decimal(u64, u64),
    /// The characters that surely fit.
    Text(u64),
    Bytes(u64),
    Date,
    Time,
    DateTime,
    Uuid,
    Json,
    /// `ENUM` or `SET`, and its members.
    Choice(String, Vec<String>),
    Other(String),
}

/// How a column compares with what a field needs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fit {
    Same,
    /// The column holds all that the field does, and more.
    Wider,
    /// The field's type holds every value of the column, and more.
    Narrower,
    /// Each holds values that the other does not.
    Overlapping,
    Different,
}

impl Fit {
    fn of(column_holds_field: bool, field_holds_column: bool) -> Self {
        match (column_holds_field, field_holds_column) {
            (true, true) => Self::Same,
            (true, false) => Self::Wider,
            (false, true) => Self::Narrower,
            (false, false) => Self::Overlapping,
        }
    }
}

impl SqlType {
    pub fn parse(dialect: Dialect, text: &str) -> Self {
        let words: Vec<String> = words(dialect, text).iter().map(|word| word.trim().to_ascii_uppercase()).collect();
        let has = |word: &str| words.iter().any(|known| known == word);
        let arguments = entries(dialect, text).map_or(Vec::new(), |(arguments, _)| arguments);
        let number = |at: usize| arguments.get(at).and_then(|digits| digits.trim().parse::<u64>().ok());
        let integer = |bits: u8| {
            let (lowest, highest) = Kind::Int { bits, signed: !has("UNSIGNED") }.range().unwrap_or_default();
            Self::Int(lowest, highest)
        };
        let limited = |bytes: u64| if dialect.is_mysql() { bytes } else { UNLIMITED };
        match words.first().map_or("", String::as_str) {
            // An array, a negative scale, a string of bits, and a time with a zone.
            first
                if dialect == Dialect::Postgres
                    && (has("]")
                        || first == "NUMERIC" && text.contains('-')
                        || first == "BIT"
                        || first == "TIME" && has("WITH")) =>
            {
                Self::Other(words.concat())
            }
            "BOOL" | "BOOLEAN" => Self::Bool,
            "TINYINT" | "BIT" if number(0) == Some(1) && !has("UNSIGNED") => Self::Bool,
            "BIT" => Self::Int(0, (1 << number(0).unwrap_or(1).min(64)) - 1),
            "TINYINT" => integer(8),
            "SMALLINT" | "INT2" => integer(16),
            "MEDIUMINT" => integer(24),
            "INTEGER" if dialect == Dialect::Sqlite => integer(64),
            "INT" | "INTEGER" | "INT4" => integer(32),
            "BIGINT" | "INT8" => integer(64),
            "FLOAT" | "FLOAT4" => Self::Float { double: false },
            "REAL" => Self::Float { double: dialect != Dialect::Postgres },
            "DOUBLE" | "FLOAT8" => Self::Float { double: true },
            "DECIMAL" | "NUMERIC" | "DEC" | "DECIMAL_TEXT" => match (number(0), number(1).unwrap_or(0)) {
                (None, _) if !dialect.is_mysql() => Self::Decimal(UNLIMITED, UNLIMITED),
                (precision, scale) => Self::Decimal(precision.unwrap_or(10).saturating_sub(scale), scale),
            },
            "CHAR" | "VARCHAR" | "NCHAR" | "NVARCHAR" | "CHARACTER" => Self::Text(number(0).unwrap_or(limited(1))),
            "TINYTEXT" => Self::Text(limited(0x3f)),
            "TEXT" => Self::Text(limited(0x3fff)),
            "MEDIUMTEXT" => Self::Text(limited(0x3f_ffff)),
            "LONGTEXT" | "CLOB" => Self::Text(UNLIMITED),
            "BINARY" | "VARBINARY" => Self::Bytes(number(0).unwrap_or(1)),
            "TINYBLOB" => Self::Bytes(limited(0xff)),
            "BLOB" => Self::Bytes(number(0).unwrap_or(limited(0xffff))),
            "MEDIUMBLOB" => Self::Bytes(limited(0xff_ffff)),
            "LONGBLOB" | "BYTEA" => Self::Bytes(UNLIMITED),
            "DATE" => Self::Date,
            "TIME" => Self::Time,
            "DATETIME" | "TIMESTAMP" | "TIMESTAMPTZ" => Self::DateTime,
            "UUID" | "UUID_BLOB" => Self::Uuid,
            "JSON" | "JSONB" | "JSON_TEXT" => Self::Json,
            name @ ("ENUM" | "SET") => {
                Self::Choice(name.to_owned(), arguments.iter().map(|member| member.trim().to_owned()).collect())
            }
            "YEAR" => Self::Other("YEAR".to_owned()),
            _ => Self::Other(words.concat()),
        }
    }

    /// The field's type as DDL spells it.
    pub fn spelled(dialect: Dialect, table: &TableDef<'_>, field: &FieldDef<'_>) -> String {
        render(|out| types::column_type(out, dialect, field, table.key == [field.position]))
    }

    /// What a field can hold, which may be less than its SQL type does.
    pub fn bound(dialect: Dialect, table: &TableDef<'_>, field: &FieldDef<'_>) -> Self {
        match (Self::parse(dialect, &Self::spelled(dialect, table, field)), field.size, field.kind.range()) {
            (Self::Text(_), Some(size), _) => Self::Text(size.into()),
            (Self::Bytes(_), Some(size), _) => Self::Bytes(size.into()),
            (Self::Int(..), _, Some((lowest, highest))) if field.sql_type[dialect as usize].is_none() => {
                Self::Int(lowest, highest)
            }
            (parsed, ..) => parsed,
        }
    }

    pub fn fit(
        syntax: &dyn Syntax,
        actual: &CatalogTable,
        column: &CatalogColumn,
        table: &TableDef<'_>,
        field: &FieldDef<'_>,
    ) -> Fit {
        let dialect = syntax.dialect();
        let stored = Self::parse(dialect, &column.sql_type);
        let wanted = Self::parse(dialect, &Self::spelled(dialect, table, field));
        let is_its_domain =
            column.domain.as_ref().is_some_and(|domain| field.sql_type[dialect as usize] == Some(&domain.name));
        if stored == wanted || is_its_domain {
            return Fit::Same;
        }
        if dialect == Dialect::Postgres && field.sql_type[dialect as usize].is_none() {
            let spelled = Self::spelled(dialect, table, field);
            match (field.stored_variety(), &stored, column.sql_type.strip_suffix("[]")) {
                (Variety::Array(_), _, Some(element)) => {
                    return match (Self::parse(dialect, element), Self::parse(dialect, spelled.trim_end_matches("[]"))) {
                        (Self::Text(_) | Self::Other(_), Self::Text(_)) | (Self::Decimal(..), Self::Decimal(..)) => {
                            Fit::Same
                        }
                        _ if !column.labels.is_empty() && field.native_enum().is_some() => Fit::Same,
                        (stored, wanted) => Some(stored.compare(&wanted))
                            .filter(|fit| *fit == Fit::Same || *fit == Fit::Narrower)
                            .unwrap_or(Fit::Different),
                    };
                }
                // It has them as the other engines do.
                (Variety::Array(_), Self::Json, _)
                | (Variety::Address, Self::Text(45..), _)
                | (Variety::Duration, Self::Decimal(12.., 6..), _) => return Fit::Same,
                _ => {}
            }
        }
        if let Some(fit) = syntax.loose_fit(column, field).filter(|_| !actual.is_ours) {
            return fit;
        }
        let stated = field.sql_type[dialect as usize].is_some();
        // On a table made elsewhere, a size that the struct leaves open is the table's to choose.
        let open = !actual.is_ours && !stated && !field.sized;
        let bound = Self::bound(dialect, table, field);
        match (&stored, &bound) {
            (Self::Text(_), Self::Text(_) | Self::Json) | (Self::Bytes(_), Self::Bytes(_))
                if open && field.kind != Kind::Uuid =>
            {
                Fit::Same
            }
            (Self::Uuid, _) | (Self::Bytes(16), _) if field.kind == Kind::Uuid && !stated => Fit::Same,
            (Self::Choice(..) | Self::Json | Self::Other(_) | Self::Uuid, Self::Text(_))
                if !stated && !actual.is_ours =>
            {
                Fit::Same
            }
            (Self::Other(year), Self::Int(_, 2155..)) if year == "YEAR" && !stated => Fit::Same,
            (Self::Int(..) | Self::Bool, Self::Int(..)) | (Self::Int(..), Self::Bool) => stored.compare(&wanted),
            (Self::Int(lowest, highest), _) if actual.is_ours => bound.holding_integers(lowest.abs().max(*highest)),
            _ => stored.compare(&bound),
        }
    }

    fn compare(&self, wanted: &Self) -> Fit {
        match (self, wanted) {
            (Self::Bool, Self::Int(..)) => Self::Int(-128, 127).compare(wanted),
            (Self::Int(..), Self::Bool) => Fit::Wider,
            (Self::Int(low, high), Self::Int(lowest, highest)) => {
                Fit::of(low <= lowest && high >= highest, low >= lowest && high <= highest)
            }
            (Self::Float { double: false }, Self::Float { double: true }) => Fit::Narrower,
            (Self::Float { .. }, Self::Float { .. }) => Fit::Same,
            (Self::Decimal(whole, scale), Self::Decimal(before, after)) => {
                Fit::of(whole >= before && scale >= after, whole <= before && scale <= after)
            }
            (Self::Text(holds), Self::Text(needs)) | (Self::Bytes(holds), Self::Bytes(needs)) => {
                Fit::of(holds >= needs, holds <= needs)
            }
            (Self::Json, Self::Text(UNLIMITED)) => Fit::Narrower,
            (Self::Text(_), Self::Json) | (Self::Json, Self::Text(_)) => Fit::Overlapping,
            (Self::Choice(kind, members), Self::Choice(same, listed)) if kind == same => {
                let within = |some: &[String], all: &[String]| some.iter().all(|member| all.contains(member));
                match (within(listed, members), within(members, listed)) {
                    (true, _) => Fit::Same,
                    (false, true) => Fit::Narrower,
                    (false, false) => Fit::Different,
                }
            }
            _ if self == wanted => Fit::Same,
            _ => Fit::Different,
        }
    }

    pub fn holds_integers_of(&self, kind: Kind) -> bool {
        kind.range().is_some_and(|(lowest, highest)| self.holding_integers(lowest.abs().max(highest)) == Fit::Narrower)
    }

    /// How a column of integers up to `largest` compares with this type of another family.
    fn holding_integers(&self, largest: i128) -> Fit {
        let digits = u64::from(largest.ilog10()) + 1;
        match self {
            Self::Decimal(whole, _) if *whole >= digits => Fit::Narrower,
            Self::Text(length) if *length > digits => Fit::Narrower,
            Self::Float { double: true } if largest < 1 << 53 => Fit::Narrower,
            _ => Fit::Different,
        }
    }
}
