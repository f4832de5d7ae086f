//! Values to and from PostgreSQL's wire formats.

use std::fmt::{self, Write};
use std::hash::{DefaultHasher, Hash, Hasher};

use tokio_postgres::Row;
use tokio_postgres::types::private::BytesMut;
use tokio_postgres::types::{Format, FromSql, IsNull, Kind, ToSql, Type, to_sql_checked};

use crate::row::RawRow;
use crate::value::{Date, Direct, Found, Time, Value, from_seconds_since_year_one, hex};

type Failure = Box<dyn std::error::Error + Sync + Send>;

/// Times count from the start of 2000.
pub(super) const SECONDS_BEFORE_2000: i64 = 730_119 * 86_400;

const MICROS_A_DAY: i64 = 86_400_000_000;

pub(super) struct Param<'p>(pub &'p Value<'p>);

// The crate would log it.
impl fmt::Debug for Param<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("?")
    }
}

/// The type that a value has by itself.
pub(super) fn natural(value: &Value<'_>) -> Type {
    match value {
        Value::Null | Value::Text(_) => Type::TEXT,
        Value::Bool(_) => Type::BOOL,
        Value::Int(_) => Type::INT8,
        Value::Float(_) => Type::FLOAT8,
        Value::UInt(_) | Value::Decimal(_) => Type::NUMERIC,
        Value::Bytes(_) => Type::BYTEA,
        Value::Date(_) => Type::DATE,
        Value::Time(_) => Type::TIME,
        Value::DateTime(..) => Type::TIMESTAMP,
        Value::Uuid(_) => Type::UUID,
    }
}

/// Whether a placeholder of the type that the server inferred takes this value unchanged.
#[inline]
pub(super) fn suits(value: &Value<'_>, of: &Type) -> bool {
    match (value, of) {
        (Value::Null | Value::Text(_), _) => true,
        (Value::Int(number), &Type::INT2) => i16::try_from(*number).is_ok(),
        (Value::Int(number), &Type::INT4) => i32::try_from(*number).is_ok(),
        (Value::UInt(_) | Value::Float(_) | Value::Decimal(_), &(Type::INT2 | Type::INT4 | Type::INT8)) => false,
        (Value::Float(number), &Type::FLOAT4) => f64::from(*number as f32) == *number,
        // As text, money is read by the rules of a locale.
        (Value::DateTime(..), &Type::DATE) | (Value::Decimal(_), &Type::MONEY) | (_, &Type::TEXT) => false,
        _ => true,
    }
}

/// Whether the value would still be stored right through such a placeholder if its column had another type by now.
/// `01067` loses its zero as an integer, and a decimal its last digits as a float.
#[inline]
pub(super) fn survives(value: &Value<'_>, of: &Type) -> bool {
    match (value, of) {
        (Value::Null, _)
        | (Value::Int(_), &(Type::INT8 | Type::INT4 | Type::INT2 | Type::NUMERIC))
        | (Value::Text(_), &(Type::TEXT | Type::VARCHAR | Type::JSON | Type::NAME | Type::INT8_ARRAY))
        | (Value::Text(_) | Value::Uuid(_), &Type::BYTEA)
        | (Value::Float(_), &Type::FLOAT4)
        | (Value::DateTime(..), &Type::TIMESTAMPTZ) => true,
        (Value::Text(text), &Type::BPCHAR) => !text.ends_with(' '),
        (Value::Text(text), &Type::UUID) => text.len() == 36 && !text.contains(char::is_uppercase),
        // A label is taken as it is, or refused.
        (Value::Text(_), _) => matches!(of.kind(), Kind::Enum(_)),
        _ => *of == natural(value),
    }
}

// What has no binary form here goes as text, which every type reads.
/// An iterator with a name, since the compiler cannot prove that a future which holds a closure for this is `Send`.
pub(super) struct Params<'a>(pub std::slice::Iter<'a, Value<'a>>);

impl<'a> Iterator for Params<'a> {
    type Item = Param<'a>;

    fn next(&mut self) -> Option<Param<'a>> {
        self.0.next().map(Param)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.0.size_hint()
    }
}

impl ExactSizeIterator for Params<'_> {}

impl ToSql for Param<'_> {
    fn to_sql(&self, of: &Type, out: &mut BytesMut) -> Result<IsNull, Failure> {
        match (self.0, of) {
            (Value::Null, _) => return Ok(IsNull::Yes),
            (Value::Int(number), &Type::INT8) => out.extend_from_slice(&number.to_be_bytes()),
            (Value::Int(number), &Type::INT4) => out.extend_from_slice(&(*number as i32).to_be_bytes()),
            (Value::Float(number), &Type::FLOAT8) => out.extend_from_slice(&number.to_be_bytes()),
            (Value::Bytes(bytes), &Type::BYTEA) => out.extend_from_slice(bytes),
            (Value::Text(text), _) if of == &Type::BYTEA || of == &Type::TEXT => out.extend_from_slice(text.as_bytes()),
            (Value::Uuid(bytes), &Type::BYTEA) => out.extend_from_slice(bytes),
            (Value::Bytes(bytes), _) => write!(out, "\\x{}", hex(bytes))?,
            // Without its zone, it would be taken for a time in the session's.
            (Value::DateTime(date, time), &Type::TIMESTAMPTZ) => write!(out, "{date} {time}+00")?,
            #[cfg(feature = "json")]
            (Value::Text(text), _) if text.starts_with('[') && is_array(of) => {
                out.extend_from_slice(
                    crate::value::types::array::literal_of_json(text).as_deref().unwrap_or(text).as_bytes(),
                );
            }
            (other, _) => out.extend_from_slice(other.to_text().as_bytes()),
        }
        Ok(IsNull::No)
    }

    fn encode_format(&self, of: &Type) -> Format {
        match (self.0, of) {
            (Value::Int(_), &(Type::INT8 | Type::INT4))
            | (Value::Float(_), &Type::FLOAT8)
            | (Value::Bytes(_) | Value::Text(_) | Value::Uuid(_), &Type::BYTEA) => Format::Binary,
            _ => Format::Text,
        }
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    to_sql_checked!();
}

fn is_array(of: &Type) -> bool {
    match of.kind() {
        Kind::Domain(base) => is_array(base),
        kind => matches!(kind, Kind::Array(_)),
    }
}

fn is_text(of: &Type) -> bool {
    matches!(
        *of,
        Type::TEXT | Type::VARCHAR | Type::BPCHAR | Type::NAME | Type::CHAR | Type::JSON | Type::XML | Type::UNKNOWN
    ) || matches!(of.kind(), Kind::Enum(_))
}

/// Whether a result can have this type. Any other is asked for as text.
pub(super) fn is_readable(of: &Type) -> bool {
    is_text(of)
        || matches!(
            *of,
            Type::BOOL
                | Type::INT2
                | Type::INT4
                | Type::INT8
                | Type::OID
                | Type::FLOAT4
                | Type::FLOAT8
                | Type::NUMERIC
                | Type::BYTEA
                | Type::DATE
                | Type::TIME
                | Type::TIMESTAMP
                | Type::TIMESTAMPTZ
                | Type::UUID
                | Type::JSONB
                | Type::VOID
        )
}

struct Cell<'r>(Value<'r>);

impl<'r> FromSql<'r> for Cell<'r> {
    #[inline]
    fn from_sql(of: &Type, bytes: &'r [u8]) -> Result<Self, Failure> {
        Ok(Self(decode(of, bytes).unwrap_or(Value::Bytes(bytes.into()))))
    }

    fn from_sql_null(_: &Type) -> Result<Self, Failure> {
        Ok(Self(Value::Null))
    }

    fn accepts(_: &Type) -> bool {
        true
    }
}

#[inline]
fn decode<'r>(of: &Type, bytes: &'r [u8]) -> Option<Value<'r>> {
    let text = |bytes: &'r [u8]| std::str::from_utf8(bytes).ok().map(|text| Value::Text(text.into()));
    let long = || bytes.try_into().ok().map(i64::from_be_bytes);
    let short = || bytes.try_into().ok().map(i32::from_be_bytes);
    let moment = |micros: i64| {
        from_seconds_since_year_one(
            SECONDS_BEFORE_2000 + micros.div_euclid(1_000_000),
            micros.rem_euclid(1_000_000) as u32,
        )
    };
    Some(match *of {
        Type::INT8 => Value::Int(long()?),
        Type::INT4 => Value::Int(short()?.into()),
        Type::INT2 => Value::Int(i16::from_be_bytes(bytes.try_into().ok()?).into()),
        Type::OID => Value::Int(short()?.cast_unsigned().into()),
        Type::BOOL => Value::Bool(bytes == [1]),
        Type::FLOAT8 => Value::Float(f64::from_bits(long()?.cast_unsigned())),
        Type::FLOAT4 => Value::Float(f32::from_bits(short()?.cast_unsigned()).into()),
        Type::NUMERIC => numeric(bytes)?,
        Type::BYTEA => Value::Bytes(bytes.into()),
        Type::UUID => Value::Uuid(bytes.try_into().ok()?),
        Type::TIMESTAMP | Type::TIMESTAMPTZ => match (long()?, moment(long()?)) {
            (_, Some((date, time))) => Value::DateTime(date, time),
            (i64::MAX, _) => Value::Text("infinity".into()),
            (i64::MIN, _) => Value::Text("-infinity".into()),
            (micros, None) => {
                distant(micros.div_euclid(MICROS_A_DAY), Some(moment(micros.rem_euclid(MICROS_A_DAY))?.1))?
            }
        },
        Type::DATE => match short()? {
            i32::MAX => Value::Text("infinity".into()),
            i32::MIN => Value::Text("-infinity".into()),
            days => day(days.into()).map(Value::Date).or_else(|| distant(days.into(), None))?,
        },
        Type::TIME if long()? == MICROS_A_DAY => Value::Text("24:00:00".into()),
        Type::TIME => Value::Time(moment(long()?)?.1),
        Type::JSONB => text(bytes.get(1..)?)?,
        Type::VOID => Value::Null,
        _ => text(bytes)?,
    })
}

fn day(since_2000: i64) -> Option<Date> {
    from_seconds_since_year_one(SECONDS_BEFORE_2000 + since_2000 * 86_400, 0).map(|(date, _)| date)
}

/// A day outside the years 1 to 9999, as the server spells it. The calendar repeats every 400 years.
#[cold]
fn distant(days: i64, time: Option<Time>) -> Option<Value<'static>> {
    const CYCLE: i64 = 146_097;
    let (year, month, day) = day(days.rem_euclid(CYCLE))?.parts();
    let year = i64::from(year) + 400 * days.div_euclid(CYCLE);
    let (year, era) = if year < 1 { (1 - year, " BC") } else { (year, "") };
    let time = time.map_or(String::new(), |time| format!(" {time}"));
    Some(Value::Text(format!("{year:04}-{month:02}-{day:02}{time}{era}").into()))
}

/// The count of digits, the power of the first, the sign, the scale, and then digits in base 10,000.
fn numeric(bytes: &[u8]) -> Option<Value<'static>> {
    let word = |at: usize| bytes.get(2 * at..2 * at + 2).map(|pair| u16::from_be_bytes([pair[0], pair[1]]));
    let power = i32::from(word(1)?.cast_signed());
    let sign = word(2)?;
    let scale = usize::from(word(3)?);
    let mut text = String::with_capacity(24 + scale);
    match sign {
        0 => {}
        0x4000 => text.push('-'),
        0xd000 => return Some(Value::Text("Infinity".into())),
        0xf000 => return Some(Value::Text("-Infinity".into())),
        _ => return Some(Value::Text("NaN".into())),
    }
    let digit = |of_power: i32| usize::try_from(power - of_power).ok().and_then(|at| word(4 + at)).unwrap_or(0);
    let four = |digit: u16| [1000, 100, 10, 1].map(|unit| char::from(b'0' + (digit / unit % 10) as u8));
    write!(text, "{}", digit(power.max(0))).ok()?;
    text.extend((0..power).rev().flat_map(|of_power| four(digit(of_power))));
    text.extend((scale > 0).then_some('.'));
    text.extend((1..).flat_map(|place| four(digit(-place))).take(scale));
    Some(Value::Decimal(text.into()))
}

pub(super) struct Current(pub Row);

/// A column as it was sent.
struct Raw<'r>(&'r [u8]);

impl<'r> FromSql<'r> for Raw<'r> {
    #[inline]
    fn from_sql(_: &Type, bytes: &'r [u8]) -> Result<Self, Failure> {
        Ok(Self(bytes))
    }

    fn accepts(_: &Type) -> bool {
        true
    }
}

impl Current {
    /// A number that tells this row from others.
    pub fn digest(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        for index in 0..self.0.len() {
            self.0.try_get::<_, Option<Raw<'_>>>(index).ok().flatten().map(|raw| raw.0).hash(&mut hasher);
        }
        hasher.finish()
    }

    #[inline]
    fn find<T>(&self, index: usize, read: impl FnOnce(&Type, &[u8]) -> Option<T>) -> Found<T> {
        match (self.0.try_get(index), self.0.columns().get(index)) {
            (Ok(Some(Raw(bytes))), Some(column)) => read(column.type_(), bytes).map_or(Found::Other, Found::Is),
            (Ok(None), _) => Found::Null,
            _ => Found::Other,
        }
    }
}

impl Direct for Current {
    fn integer(&mut self, index: usize) -> Found<i64> {
        self.find(index, |of, bytes| match *of {
            Type::INT8 => bytes.try_into().ok().map(i64::from_be_bytes),
            Type::INT4 => Some(i32::from_be_bytes(bytes.try_into().ok()?).into()),
            Type::INT2 => Some(i16::from_be_bytes(bytes.try_into().ok()?).into()),
            Type::BOOL => Some((bytes == [1]).into()),
            _ => None,
        })
    }

    fn float(&mut self, index: usize) -> Found<f64> {
        self.find(index, |of, bytes| {
            bytes.try_into().ok().filter(|_| matches!(*of, Type::FLOAT8)).map(f64::from_be_bytes)
        })
    }

    fn text(&mut self, index: usize) -> Found<String> {
        self.find(index, |of, bytes| match *of {
            Type::TEXT | Type::VARCHAR => str::from_utf8(bytes).ok().map(str::to_owned),
            _ => None,
        })
    }
}

impl RawRow for Current {
    fn len(&self) -> usize {
        self.0.len()
    }

    fn name(&self, index: usize) -> String {
        self.0.columns().get(index).map_or("?", |column| column.name()).to_owned()
    }

    fn take(&mut self, index: usize) -> Value<'_> {
        self.0.try_get::<_, Cell<'_>>(index).map_or(Value::Null, |cell| cell.0)
    }
}
