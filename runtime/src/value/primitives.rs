//! Columns for the types of the standard library.

use std::borrow::Cow;

use super::column::sealed::Sealed;
use super::decimal_text::Digits;
use super::{Column, ColumnType, Direct, Found, Kind, Number, ToValue, Value, ValueError};

/// Implements `ToValue` and `Column` for a built-in type.
macro_rules! built_in {
    ($type:ty, $kind:expr, $($rest:tt)*) => {
        built_in!($type as $crate::value::ColumnType::of($kind), $($rest)*);
    };
    ($type:ty as $column:expr, |$this:ident| $write:expr, |$value:ident| $read:expr $(, $direct:ident, $convert:expr)?) => {
        impl $crate::ToValue for $type {
            #[inline]
            fn to_value(&self) -> Result<$crate::Value<'_>, $crate::ValueError> {
                let $this = self;
                $write
            }
        }

        #[diagnostic::do_not_recommend]
        impl $crate::Column for $type {
            type Base = Self;
            type NotNull = Self;
            const TYPE: $crate::value::ColumnType = $column;

            #[inline]
            fn from_value($value: $crate::Value<'_>) -> Result<Self, $crate::ValueError> {
                $read
            }

            $(#[inline]
            fn __direct(row: &mut dyn Direct, index: usize) -> Found<Self> {
                row.$direct(index).into($convert)
            })?
        }
    };
}
pub(super) use built_in;

macro_rules! number {
    ($type:ty, $sum:ty) => {
        impl Sealed for $type {}

        #[diagnostic::do_not_recommend]
        impl Number for $type {
            type Sum = $sum;
            type Average = f64;

            fn average(sum: Value<'_>, count: u64) -> Result<f64, ValueError> {
                Ok(f64::from_value(sum)? / count as f64)
            }
        }
    };
}

macro_rules! integers {
    ($($type:ident sums to $sum:ty),*) => {$(
        built_in!(
            $type,
            Kind::Int { bits: $type::BITS as u8, signed: $type::MIN != 0 },
            |this| Ok(integer_value(i128::from(*this))),
            |value| Self::try_from(read_integer(&value)?).map_err(|_| out_of_range(stringify!($type))),
            integer,
            |number| number.try_into().ok()
        );
        number!($type, $sum);
    )*};
}

integers!(
    i8 sums to i64, i16 sums to i64, i32 sums to i64, i64 sums to i64,
    u8 sums to i64, u16 sums to i64, u32 sums to i64, u64 sums to u64
);
number!(f32, f64);
number!(f64, f64);

#[inline]
pub(crate) fn integer_value(value: i128) -> Value<'static> {
    i64::try_from(value).map_or(Value::UInt(value as u64), Value::Int)
}

#[inline]
fn read_integer(value: &Value<'_>) -> Result<i128, ValueError> {
    match value {
        Value::Int(value) => Ok(i128::from(*value)),
        Value::UInt(value) => Ok(i128::from(*value)),
        other => read_unusual_integer(other).ok_or_else(|| other.mismatch("an integer")),
    }
}

/// Sums and arithmetic come back as decimals or floats, which are integers as long as they have no fraction.
fn read_unusual_integer(value: &Value<'_>) -> Option<i128> {
    const EXACT_IN_A_FLOAT: f64 = 9_007_199_254_740_992.0;
    match value {
        Value::Bool(value) => Some(i128::from(*value)),
        Value::Decimal(text) | Value::Text(text) => Digits::parse(text)?.to_integer(),
        Value::Float(value) if value.fract() == 0.0 && value.abs() < EXACT_IN_A_FLOAT => Some(*value as i128),
        _ => None,
    }
}

#[cold]
fn out_of_range(type_name: &str) -> ValueError {
    ValueError::new(format!("the stored value is out of range for `{type_name}`; use a wider type"))
}

built_in!(
    bool,
    Kind::Bool,
    |this| Ok(Value::Bool(*this)),
    |value| match value {
        Value::Bool(value) => Ok(value),
        Value::Int(value @ (0 | 1)) => Ok(value == 1),
        other => Err(other.mismatch("a boolean (0 or 1)")),
    },
    integer,
    |number| matches!(number, 0 | 1).then_some(number == 1)
);

built_in!(
    f64,
    Kind::F64,
    |this| Ok(Value::Float(*this)),
    |value| match &value {
        Value::Float(value) => Ok(*value),
        Value::Int(value) => Ok(*value as f64),
        Value::UInt(value) => Ok(*value as f64),
        Value::Decimal(text) | Value::Text(text) if Digits::parse(text).is_some() => {
            text.parse().map_err(|_| value.mismatch("a float"))
        }
        other => Err(other.mismatch("a float")),
    },
    float,
    Some
);

built_in!(f32, Kind::F32, |this| Ok(Value::Float(f64::from(*this))), |value| {
    let wide = f64::from_value(value)?;
    let narrow = wide as f32;
    if narrow.is_finite() == wide.is_finite() { Ok(narrow) } else { Err(out_of_range("f32")) }
});

built_in!(
    String,
    Kind::Text,
    |this| this.as_str().to_value(),
    |value| match value {
        Value::Text(text) | Value::Decimal(text) => Ok(text.into_owned()),
        Value::Bytes(bytes) => String::from_utf8(bytes.into_owned())
            .map_err(|_| ValueError::new("the stored value is not valid UTF-8; read it into a `Vec<u8>`")),
        Value::Uuid(bytes) => Ok(super::hyphenated(&bytes)),
        Value::Date(_) | Value::Time(_) | Value::DateTime(..) => Ok(value.to_text().into_owned()),
        other => Err(other.mismatch("text")),
    },
    text,
    Some
);

built_in!(Vec<u8>, Kind::Bytes, |this| this.as_slice().to_value(), |value| match value {
    Value::Bytes(bytes) => Ok(bytes.into_owned()),
    Value::Text(text) => Ok(text.into_owned().into_bytes()),
    other => Err(other.mismatch("bytes")),
});

#[diagnostic::do_not_recommend]
impl<T: Column<NotNull = T>> Column for Option<T> {
    type Base = T::Base;
    type NotNull = T;
    const TYPE: ColumnType = ColumnType { nullable: true, ..T::TYPE };

    #[inline]
    fn from_value(value: Value<'_>) -> Result<Self, ValueError> {
        if value.is_null() { Ok(None) } else { T::from_value(value).map(Some) }
    }

    #[inline]
    fn __direct(row: &mut dyn Direct, index: usize) -> Found<Self> {
        match T::__direct(row, index) {
            Found::Null => Found::Is(None),
            found => found.into(|value| Some(Some(value))),
        }
    }
}

impl<T: ToValue> ToValue for Option<T> {
    #[inline]
    fn to_value(&self) -> Result<Value<'_>, ValueError> {
        self.as_ref().map_or(Ok(Value::Null), T::to_value)
    }
}

impl<T: ToValue + ?Sized> ToValue for &T {
    #[inline]
    fn to_value(&self) -> Result<Value<'_>, ValueError> {
        T::to_value(self)
    }
}

// It is no column, since its width is the machine's.
impl ToValue for usize {
    fn to_value(&self) -> Result<Value<'_>, ValueError> {
        Ok(integer_value(*self as i128))
    }
}

impl ToValue for str {
    #[inline]
    fn to_value(&self) -> Result<Value<'_>, ValueError> {
        Ok(Value::Text(Cow::Borrowed(self)))
    }
}

impl ToValue for [u8] {
    #[inline]
    fn to_value(&self) -> Result<Value<'_>, ValueError> {
        Ok(Value::Bytes(Cow::Borrowed(self)))
    }
}

impl<const N: usize> ToValue for [u8; N] {
    fn to_value(&self) -> Result<Value<'_>, ValueError> {
        self.as_slice().to_value()
    }
}

impl ToValue for Value<'_> {
    fn to_value(&self) -> Result<Value<'_>, ValueError> {
        Ok(self.borrowed())
    }
}
