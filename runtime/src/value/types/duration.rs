//! Durations: `INTERVAL` on PostgreSQL, and elsewhere a decimal number of seconds. Like times, they keep microseconds.

use crate::value::decimal_text::Digits;
use crate::value::primitives::built_in;
use crate::value::{ColumnType, Kind, Value, ValueError, Variety};

const SECOND: i128 = 1_000_000;
const MINUTE: i128 = 60 * SECOND;
const HOUR: i128 = 60 * MINUTE;
const DAY: i128 = 24 * HOUR;

/// Implements the column from the conversions to and from microseconds.
macro_rules! duration {
    ($type:ty, $to_micros:expr, $from_micros:expr) => {
        built_in!(
            $type as ColumnType { variety: Variety::Duration, ..ColumnType::of(Kind::Decimal) },
            |this| write($to_micros(this)),
            |value| {
                let micros = i64::try_from(read(&value)?).ok();
                micros.and_then($from_micros).ok_or_else(|| ValueError::new("the stored duration is negative or too long for its type"))
            }
        );
    };
}

duration!(std::time::Duration, |this: &Self| this.as_micros() as i128, |micros| micros
    .try_into()
    .ok()
    .map(Self::from_micros));
#[cfg(feature = "chrono")]
duration!(
    chrono::TimeDelta,
    |this: &Self| i128::from(this.num_seconds()) * SECOND + i128::from(this.subsec_nanos() / 1000),
    |micros| Some(Self::microseconds(micros))
);
#[cfg(feature = "time")]
duration!(time::Duration, |this: &Self| this.whole_microseconds(), |micros| Some(Self::microseconds(micros)));
#[cfg(feature = "jiff")]
duration!(jiff::SignedDuration, Self::as_micros, |micros| Some(Self::from_micros(micros)));

pub(crate) fn write(micros: i128) -> Result<Value<'static>, ValueError> {
    const LONGEST: i128 = 1_000_000_000_000 * SECOND;
    if micros.abs() >= LONGEST {
        return Err(ValueError::new("a duration must be shorter than 10^12 seconds, which is about 31,000 years"));
    }
    let sign = if micros < 0 { "-" } else { "" };
    let seconds = format!("{sign}{}.{:06}", micros.abs() / SECOND, micros.abs() % SECOND);
    Ok(Value::Decimal(seconds.trim_end_matches('0').trim_end_matches('.').to_owned().into()))
}

/// In microseconds.
pub(crate) fn read(value: &Value<'_>) -> Result<i128, ValueError> {
    let text = match value {
        Value::Float(seconds) => seconds.to_string().into(),
        Value::Bytes(bytes) => String::from_utf8_lossy(bytes),
        other => other.to_text(),
    };
    let date_part = text.strip_prefix('P').and_then(|rest| rest.split('T').next()).unwrap_or("");
    if text.contains("mon") || text.contains("year") || date_part.contains(['Y', 'M']) {
        return Err(ValueError::new(
            "the stored interval has months, which have no fixed length; read it into a `String`",
        ));
    }
    // One that was computed can have more digits, which are cut off as those of a time are.
    let seconds = text
        .split_once('.')
        .and_then(|(whole, _)| text.get(..whole.len() + 7))
        .filter(|_| Digits::parse(&text).is_some());
    let micros = times(seconds.unwrap_or(&text), SECOND).or_else(|| days_and_clock(&text)).or_else(|| iso_8601(&text));
    micros.ok_or_else(|| value.mismatch("a duration; on PostgreSQL, `IntervalStyle` must be `postgres` or `iso_8601`"))
}

/// A number with at most six digits after the point, times a unit.
fn times(number: &str, unit: i128) -> Option<i128> {
    let digits = Digits::parse(number.trim_start_matches('+')).filter(|digits| digits.fraction.len() <= 6)?;
    let millionths: i128 = digits.padded(6).replace('.', "").parse().ok()?;
    millionths.checked_mul(unit / SECOND)
}

/// `3 days -04:05:06.7`, or either half of it.
fn days_and_clock(text: &str) -> Option<i128> {
    let (days, clock) = match text.split(' ').collect::<Vec<_>>()[..] {
        [days, "day" | "days"] => (days, "0:0:0"),
        [days, "day" | "days", clock] => (days, clock),
        [clock] => ("0", clock),
        _ => return None,
    };
    let [hours, minutes, seconds] = clock.trim_start_matches('-').split(':').collect::<Vec<_>>()[..] else {
        return None;
    };
    let clock_micros =
        times(hours, HOUR)?.checked_add(times(minutes, MINUTE)?)?.checked_add(times(seconds, SECOND)?)?;
    times(days, DAY)?.checked_add(if clock.starts_with('-') { -clock_micros } else { clock_micros })
}

/// `P3DT-4H-5M-6.7S`.
fn iso_8601(text: &str) -> Option<i128> {
    let parts = text.strip_prefix('P')?.replace('T', "");
    parts.split_inclusive(char::is_alphabetic).try_fold(0_i128, |sum, part| {
        let mut units = [('D', DAY), ('H', HOUR), ('M', MINUTE), ('S', SECOND)].into_iter();
        sum.checked_add(units.find_map(|(letter, unit)| times(part.strip_suffix(letter)?, unit))?)
    })
}
