//! Values on their way to and from a database, and the Rust types that can be columns.

mod arg;
mod calendar;
mod column;
pub(crate) mod decimal_text;
mod fast_decode;
mod kind;
mod primitives;
pub(crate) mod types;

use std::borrow::Cow;
use std::fmt::{self, Write};

pub use arg::{Arg, KeyArg};
pub(crate) use calendar::from_seconds_since_year_one;
pub use calendar::{Date, Time};
pub use column::{Column, Number, Storable, Textual, ToValue};
pub use fast_decode::{Direct, Found};
pub(crate) use kind::Variety;
pub use kind::{ColumnType, Kind};
pub(crate) use primitives::integer_value;

/// One value, independent of any engine.
///
/// An engine may hand back another variant than it was given: SQLite returns a date as `Text`, and a
/// boolean comes back as `Int`. A hand-written [`Column`] therefore reads through a built-in type.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Value<'a> {
    /// SQL's NULL.
    Null,
    /// A boolean.
    Bool(bool),
    /// An integer.
    Int(i64),
    /// An integer above `i64::MAX`.
    UInt(u64),
    /// A floating-point number.
    Float(f64),
    /// An exact number in plain digits, such as `-12.5`.
    Decimal(Cow<'a, str>),
    /// Text, JSON included.
    Text(Cow<'a, str>),
    /// Bytes.
    Bytes(Cow<'a, [u8]>),
    /// A calendar day.
    Date(Date),
    /// A time of day.
    Time(Time),
    /// A day and a time; for an instant, in UTC.
    DateTime(Date, Time),
    /// The 16 bytes of a UUID.
    Uuid([u8; 16]),
}

impl Value<'_> {
    /// The same value, borrowing nothing.
    #[must_use]
    pub fn into_owned(self) -> Value<'static> {
        match self {
            Value::Decimal(text) => Value::Decimal(Cow::Owned(text.into_owned())),
            Value::Text(text) => Value::Text(Cow::Owned(text.into_owned())),
            Value::Bytes(bytes) => Value::Bytes(Cow::Owned(bytes.into_owned())),
            Value::Null => Value::Null,
            Value::Bool(value) => Value::Bool(value),
            Value::Int(value) => Value::Int(value),
            Value::UInt(value) => Value::UInt(value),
            Value::Float(value) => Value::Float(value),
            Value::Date(date) => Value::Date(date),
            Value::Time(time) => Value::Time(time),
            Value::DateTime(date, time) => Value::DateTime(date, time),
            Value::Uuid(bytes) => Value::Uuid(bytes),
        }
    }

    /// The same value, without copying its text or bytes.
    #[inline]
    pub(crate) fn borrowed(&self) -> Value<'_> {
        match self {
            Value::Decimal(text) => Value::Decimal(Cow::Borrowed(text)),
            Value::Text(text) => Value::Text(Cow::Borrowed(text)),
            Value::Bytes(bytes) => Value::Bytes(Cow::Borrowed(bytes)),
            Value::Int(number) => Value::Int(*number),
            Value::Null => Value::Null,
            other => other.clone(),
        }
    }

    pub(crate) fn is_null(&self) -> bool {
        matches!(self, Value::Null)
    }

    /// An upper bound of the bytes that the value adds to a statement.
    pub(crate) fn wire_size(&self) -> usize {
        const OVERHEAD: usize = 24;
        OVERHEAD
            + match self {
                Value::Decimal(text) | Value::Text(text) => text.len(),
                Value::Bytes(bytes) => bytes.len(),
                _ => 0,
            }
    }

    /// The value as plain text, with bytes in hexadecimal. Equal values of one type give equal text.
    pub(crate) fn to_text(&self) -> Cow<'_, str> {
        Cow::Owned(match self {
            Value::Decimal(text) | Value::Text(text) => return Cow::Borrowed(text),
            Value::Null => "NULL".to_owned(),
            Value::Bool(value) => u8::from(*value).to_string(),
            Value::Int(value) => value.to_string(),
            Value::UInt(value) => value.to_string(),
            // Adding zero turns -0.0 into 0.0.
            Value::Float(value) => format!("{:e}", value + 0.0),
            Value::Bytes(bytes) => hex(bytes),
            Value::Uuid(bytes) => hex(bytes),
            Value::Date(date) => date.to_string(),
            Value::Time(time) => time.to_string(),
            Value::DateTime(date, time) => format!("{date} {time}"),
        })
    }

    /// The error for reading this value as `wanted`. It tells the value's type, never its content.
    #[cold]
    pub(crate) fn mismatch(&self, wanted: &str) -> ValueError {
        let found = match self {
            Value::Null => return ValueError::new("the stored value is NULL; read it into an `Option`"),
            Value::Bool(_) => "a boolean",
            Value::Int(_) | Value::UInt(_) => "an integer",
            Value::Float(_) => "a float",
            Value::Decimal(_) => "a decimal",
            Value::Text(_) => "text",
            Value::Bytes(_) => "bytes",
            Value::Date(_) => "a date",
            Value::Time(_) => "a time of day",
            Value::DateTime(..) => "a date and time",
            Value::Uuid(_) => "a UUID",
        };
        ValueError::new(format!("the stored value is {found} that cannot be read as {wanted}"))
    }
}

/// The usual text of a UUID.
pub(crate) fn hyphenated(bytes: &[u8; 16]) -> String {
    let mut text = hex(bytes);
    for at in [20, 16, 12, 8] {
        text.insert(at, '-');
    }
    text
}

pub(crate) const fn uuid_bytes(text: &str) -> Option<[u8; 16]> {
    let text = text.as_bytes();
    let mut bytes = [0; 16];
    let mut at = 0;
    let mut nibbles = 0;
    if text.len() != 36 {
        return None;
    }
    while at < text.len() {
        match (at, (text[at] as char).to_digit(16)) {
            (8 | 13 | 18 | 23, _) if text[at] == b'-' => {}
            (8 | 13 | 18 | 23, _) | (_, None) => return None,
            (_, Some(digit)) => {
                bytes[nibbles / 2] = bytes[nibbles / 2] << 4 | digit as u8;
                nibbles += 1;
            }
        }
        at += 1;
    }
    Some(bytes)
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().fold(String::with_capacity(bytes.len() * 2), |mut text, byte| {
        let _ = write!(text, "{byte:02x}");
        text
    })
}

/// Why one value cannot be stored or read. Rowsmith adds the source and the field to the message.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ValueError(Box<str>);

impl ValueError {
    /// An error with this message. Leave the value itself out of it, since it may be a secret.
    #[cold]
    pub fn new(message: impl fmt::Display) -> Self {
        Self(message.to_string().into())
    }
}

impl fmt::Display for ValueError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for ValueError {}

/// Calls a macro once for each tuple length up to 16, with `(Type OtherType position)` for each member.
macro_rules! for_each_tuple {
    ($each:ident) => {
        $crate::value::for_each_tuple!($each []
            (A0 B0 0) (A1 B1 1) (A2 B2 2) (A3 B3 3) (A4 B4 4) (A5 B5 5) (A6 B6 6) (A7 B7 7) (A8 B8 8)
            (A9 B9 9) (A10 B10 10) (A11 B11 11) (A12 B12 12) (A13 B13 13) (A14 B14 14) (A15 B15 15));
    };
    ($each:ident [$($done:tt)*] $next:tt $($rest:tt)*) => {
        $each!($($done)* $next);
        $crate::value::for_each_tuple!($each [$($done)* $next] $($rest)*);
    };
    ($each:ident [$($done:tt)*]) => {};
}
pub(crate) use for_each_tuple;
