//! What is known of each kind of column, whatever the engine. `dialect/types.rs` has their SQL types.

use super::decimal_text::Digits;
use super::{Value, ValueError, integer_value, uuid_bytes};

/// The family of SQL types that a column belongs to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[doc(hidden)]
pub enum Kind {
    Bool,
    Int { bits: u8, signed: bool },
    F32,
    F64,
    Decimal,
    Text,
    Bytes,
    Date,
    Time,
    DateTime,
    Instant,
    Uuid,
    Json,
}

impl Kind {
    /// The lowest and highest value of an integer kind.
    pub(crate) const fn range(self) -> Option<(i128, i128)> {
        match self {
            Kind::Int { bits, signed: true } => Some((-(1 << (bits - 1)), (1 << (bits - 1)) - 1)),
            Kind::Int { bits, signed: false } => Some((0, (1 << bits) - 1)),
            _ => None,
        }
    }

    pub(crate) const fn describe(self) -> &'static str {
        match self {
            Kind::Bool => "a boolean",
            Kind::Int { .. } => "an integer",
            Kind::F32 | Kind::F64 => "a float",
            Kind::Decimal => "a decimal",
            Kind::Text => "text",
            Kind::Bytes => "bytes",
            Kind::Date => "a date",
            Kind::Time => "a time of day",
            Kind::DateTime | Kind::Instant => "a date and time",
            Kind::Uuid => "a UUID",
            Kind::Json => "JSON",
        }
    }

    /// The bytes that a value takes in an index on MySQL, unless that depends on its size or its digits.
    pub(crate) const fn fixed_bytes(self) -> Option<u64> {
        Some(match self {
            Kind::Bool => 1,
            Kind::Int { bits, .. } => bits as u64 / 8,
            Kind::Date => 3,
            Kind::F32 => 4,
            Kind::Time => 6,
            Kind::F64 | Kind::DateTime | Kind::Instant => 8,
            Kind::Uuid => 16,
            Kind::Decimal | Kind::Text | Kind::Bytes | Kind::Json => return None,
        })
    }

    /// Whether libraries differ in how they write its values, where the engine has no type for those.
    pub(crate) fn has_forms(self) -> bool {
        matches!(self, Kind::Date | Kind::Time | Kind::DateTime | Kind::Instant | Kind::Uuid | Kind::Decimal)
    }

    /// The value that a text stands for.
    pub(crate) fn parse(self, text: String) -> Option<Value<'static>> {
        let as_text = || Value::Text(text.as_str().into());
        Some(match self {
            Kind::Text | Kind::Json => Value::Text(text.into()),
            Kind::Bytes => Value::Bytes(text.into_bytes().into()),
            Kind::Bool | Kind::Int { .. } => integer_value(
                Digits::parse(&text)?.to_integer().filter(|number| number.unsigned_abs() <= u64::MAX.into())?,
            ),
            Kind::F32 => Value::Float((text.parse::<f64>().ok()? as f32).into()),
            Kind::F64 => Value::Float(text.parse().ok()?),
            Kind::Decimal => Value::Decimal(Digits::parse(&text)?.padded(0).into()),
            Kind::Date => Value::Date(as_text().read_date().ok()?),
            Kind::Time => Value::Time(as_text().read_time().ok()?),
            Kind::DateTime | Kind::Instant => {
                as_text().read_date_time().map(|(date, time)| Value::DateTime(date, time)).ok()?
            }
            Kind::Uuid => Value::Uuid(uuid_bytes(&text)?),
        })
    }
}

/// What sets a type apart from the others of its kind, where some engine has an SQL type for just that.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Variety {
    Usual,
    /// Text.
    Address,
    /// A decimal number of seconds.
    Duration,
    /// JSON, with the type of its elements.
    Array(&'static ColumnType),
    /// Text, with the name of the enum's type.
    Native(&'static str),
}

impl Variety {
    /// A value as the engines without such a type store it.
    pub(crate) fn usual_form(self, value: Value<'_>) -> Result<Value<'_>, ValueError> {
        match self {
            _ if value.is_null() => Ok(value),
            Self::Address => Ok(Value::Text(super::types::address::read(&value)?.to_string().into())),
            Self::Duration => super::types::duration::write(super::types::duration::read(&value)?),
            #[cfg(feature = "json")]
            Self::Array(element) => {
                use super::types::array;
                array::to_json(array::elements(&value, element)?.into_iter().map(Ok), element)
            }
            _ => Ok(value),
        }
    }
}

/// What a Rust type says about its column, before the field's attributes.
#[derive(Debug, Clone, Copy)]
#[doc(hidden)]
pub struct ColumnType {
    pub(crate) kind: Kind,
    pub(crate) variety: Variety,
    pub(crate) nullable: bool,
    /// For an enum: each variant's identifier and the name that it is stored by.
    pub(crate) variants: &'static [(&'static str, &'static str)],
}

impl ColumnType {
    pub(crate) const fn of(kind: Kind) -> Self {
        Self { kind, variety: Variety::Usual, nullable: false, variants: &[] }
    }

    pub const fn enumeration(variants: &'static [(&'static str, &'static str)]) -> Self {
        Self { variants, ..Self::of(Kind::Text) }
    }

    pub const fn native(self, name: &'static str) -> Self {
        Self { variety: Variety::Native(name), ..self }
    }
}
