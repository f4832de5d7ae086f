//! Columns for all types but the simplest. Those of other crates are each behind a feature.

pub(crate) mod address;
#[cfg(feature = "json")]
pub(crate) mod array;
#[cfg(feature = "chrono")]
mod chrono;
#[cfg(feature = "decimal")]
mod decimal;
pub(crate) mod duration;
#[cfg(feature = "jiff")]
mod jiff;
#[cfg(feature = "json")]
pub(crate) mod json;
#[cfg(feature = "time")]
mod time;
#[cfg(feature = "uuid")]
mod uuid;

/// Implements the four date and time columns of a crate from its conversions to and from ours.
#[cfg(any(feature = "chrono", feature = "jiff", feature = "time"))]
macro_rules! calendar_columns {
    (date: $date:ty, time: $time:ty, date_time: $date_time:ty, instant: $instant:ty) => {
        const _: () = {
            use $crate::value::primitives::built_in;
            use $crate::value::{Kind, Value, ValueError};

            fn held<T>(converted: Option<T>) -> Result<T, ValueError> {
                converted.ok_or_else(|| ValueError::new("only the years 1 to 9999 can be stored, and no leap second"))
            }

            fn write(date_time: $date_time) -> Result<Value<'static>, ValueError> {
                Ok(Value::DateTime(held(our_date(date_time.date()))?, held(our_time(date_time.time()))?))
            }

            fn read(value: &Value<'_>) -> Result<$date_time, ValueError> {
                let (date, time) = value.read_date_time()?;
                Ok(join(held(their_date(date))?, held(their_time(time))?))
            }

            built_in!($date, Kind::Date, |this| held(our_date(*this)).map(Value::Date), |value| held(their_date(
                value.read_date()?
            )));
            built_in!($time, Kind::Time, |this| held(our_time(*this)).map(Value::Time), |value| held(their_time(
                value.read_time()?
            )));
            built_in!($date_time, Kind::DateTime, |this| write(*this), |value| read(&value));
            built_in!($instant, Kind::Instant, |this| write(held(to_utc(*this))?), |value| held(from_utc(read(
                &value
            )?)));
        };
    };
}
#[cfg(any(feature = "chrono", feature = "jiff", feature = "time"))]
use calendar_columns;
