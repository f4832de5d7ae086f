//! Days and times of day in the range that every engine holds, whichever date crate the user prefers.

use std::fmt;
use std::time::{SystemTime, UNIX_EPOCH};

use super::{Value, ValueError};

const SECONDS_A_DAY: i64 = 86_400;

/// A calendar day in the years 1 to 9999, as a [`Value`] holds it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Date {
    year: u16,
    month: u8,
    day: u8,
}

/// A time of day to the microsecond, as a [`Value`] holds it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time {
    hour: u8,
    minute: u8,
    second: u8,
    microsecond: u32,
}

const fn days_in_month(year: i32, month: u8) -> u8 {
    match month {
        2 if year % 4 == 0 && (year % 100 != 0 || year % 400 == 0) => 29,
        2 => 28,
        4 | 6 | 9 | 11 => 30,
        1..=12 => 31,
        _ => 0,
    }
}

/// The number spelled by `count` ASCII digits at `from`.
const fn digits(text: &[u8], from: usize, count: usize) -> Option<u32> {
    let mut number = 0;
    let mut at = from;
    while at < from + count {
        if at >= text.len() || !text[at].is_ascii_digit() {
            return None;
        }
        number = number * 10 + (text[at] - b'0') as u32;
        at += 1;
    }
    Some(number)
}

impl Date {
    /// That day, if it exists and is in range.
    #[must_use]
    pub const fn new(year: i32, month: u8, day: u8) -> Option<Self> {
        if year < 1 || year > 9999 || day < 1 || day > days_in_month(year, month) {
            return None;
        }
        Some(Self { year: year as u16, month, day })
    }

    /// The year, the month from 1 and the day from 1.
    #[must_use]
    pub const fn parts(self) -> (i32, u8, u8) {
        (self.year as i32, self.month, self.day)
    }

    /// Reads `YYYY-MM-DD`.
    pub(crate) const fn parse(text: &[u8]) -> Option<Self> {
        match (text, digits(text, 0, 4), digits(text, 5, 2), digits(text, 8, 2)) {
            ([_, _, _, _, b'-', _, _, b'-', _, _], Some(year), Some(month), Some(day)) => {
                Self::new(year as i32, month as u8, day as u8)
            }
            _ => None,
        }
    }

    pub(crate) fn days_since_year_one(self) -> i64 {
        let (year, month, day) = self.parts();
        let past = i64::from(year) - 1;
        let months: i64 = (1..month).map(|month| i64::from(days_in_month(year, month))).sum();
        past * 365 + past / 4 - past / 100 + past / 400 + months + i64::from(day) - 1
    }

    pub(crate) fn plus_days(self, days: i64) -> Option<Self> {
        Self::from_days_since_year_one(self.days_since_year_one() + days)
    }

    fn from_days_since_year_one(days: i64) -> Option<Self> {
        // 400 years have so many days. This starts at or just before the year sought.
        let first = i32::try_from(days.checked_mul(400)? / 146_097).ok()?.max(1);
        let new_years = (first..).map_while(|year| Self::new(year, 1, 1));
        let new_year = new_years.take_while(|start| start.days_since_year_one() <= days).last()?;
        let year = i32::from(new_year.year);
        let mut left = days - new_year.days_since_year_one();
        for month in 1..=12 {
            let length = i64::from(days_in_month(year, month));
            if left < length {
                return Self::new(year, month, left as u8 + 1);
            }
            left -= length;
        }
        None
    }
}

impl Time {
    pub(crate) const MIDNIGHT: Self = Self { hour: 0, minute: 0, second: 0, microsecond: 0 };

    /// That time, if it exists. A leap second does not.
    #[must_use]
    pub const fn new(hour: u8, minute: u8, second: u8, microsecond: u32) -> Option<Self> {
        if hour > 23 || minute > 59 || second > 59 || microsecond > 999_999 {
            return None;
        }
        Some(Self { hour, minute, second, microsecond })
    }

    /// The hour, minute, second and microsecond.
    #[must_use]
    pub const fn parts(self) -> (u8, u8, u8, u32) {
        (self.hour, self.minute, self.second, self.microsecond)
    }

    /// Reads `HH:MM`, or `HH:MM:SS` with up to nine digits of a fraction.
    pub(crate) const fn parse(text: &[u8]) -> Option<Self> {
        let (second, nanosecond) = match text {
            [_, _, b':', _, _] => (Some(0), Some(0)),
            [_, _, b':', _, _, b':', _, _] => (digits(text, 6, 2), Some(0)),
            [_, _, b':', _, _, b':', _, _, b'.', _, more @ ..] if more.len() < 9 => {
                match digits(text, 9, more.len() + 1) {
                    Some(fraction) => (digits(text, 6, 2), Some(fraction * 10_u32.pow(8 - more.len() as u32))),
                    None => return None,
                }
            }
            _ => return None,
        };
        match (digits(text, 0, 2), digits(text, 3, 2), second, nanosecond) {
            (Some(hour), Some(minute), Some(second), Some(nanosecond)) => {
                Self::new(hour as u8, minute as u8, second as u8, nanosecond / 1000)
            }
            _ => None,
        }
    }
}

impl fmt::Display for Date {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:04}-{:02}-{:02}", self.year, self.month, self.day)
    }
}

// This is the stored form on SQLite. Without a fraction it equals what SQLite's own functions write, and
// as a prefix of the longer form it still sorts in time order.
impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:02}:{:02}:{:02}", self.hour, self.minute, self.second)?;
        if self.microsecond > 0 {
            write!(f, ".{:06}", self.microsecond)?;
        }
        Ok(())
    }
}

pub(crate) fn from_seconds_since_year_one(seconds: i64, microsecond: u32) -> Option<(Date, Time)> {
    let date = Date::from_days_since_year_one(seconds.div_euclid(SECONDS_A_DAY))?;
    let rest = seconds.rem_euclid(SECONDS_A_DAY);
    Some((date, Time::new((rest / 3600) as u8, (rest / 60 % 60) as u8, (rest % 60) as u8, microsecond)?))
}

/// Reads a day with an optional time and UTC offset, in the forms that SQLite's date functions accept.
fn parse_date_time(text: &str) -> Option<(Date, Time)> {
    let (date, rest) = text.split_at_checked(10)?;
    let date = Date::parse(date.as_bytes())?;
    if rest.is_empty() {
        return Some((date, Time::MIDNIGHT));
    }
    let rest = rest.strip_prefix([' ', 'T'])?;
    let (time, zone) = rest.split_at(rest.find(['Z', '+', '-', ' ']).unwrap_or(rest.len()));
    let time = Time::parse(time.as_bytes())?;
    let seconds = |time: Time| i64::from(time.hour) * 3600 + i64::from(time.minute) * 60 + i64::from(time.second);
    let offset = match zone.trim_start().as_bytes() {
        [] | b"Z" | b"UTC" | b"+00" | b"+00:00" => return Some((date, time)),
        [b'+', offset @ ..] => seconds(Time::parse(offset)?),
        [b'-', offset @ ..] => -seconds(Time::parse(offset)?),
        _ => return None,
    };
    from_seconds_since_year_one(date.days_since_year_one() * SECONDS_A_DAY + seconds(time) - offset, time.microsecond)
}

impl Value<'_> {
    /// The present instant by this machine's clock.
    pub(crate) fn now() -> Result<Value<'static>, ValueError> {
        const DAYS_BEFORE_1970: i64 = 719_162;
        let since = SystemTime::now().duration_since(UNIX_EPOCH).ok();
        let now = since.and_then(|since| {
            let seconds = i64::try_from(since.as_secs()).ok()?.checked_add(DAYS_BEFORE_1970 * SECONDS_A_DAY)?;
            from_seconds_since_year_one(seconds, since.subsec_micros())
        });
        let (date, time) = now.ok_or_else(|| ValueError::new("the system clock is not between 1970 and 9999"))?;
        Ok(Value::DateTime(date, time))
    }

    pub(crate) fn read_date_time(&self) -> Result<(Date, Time), ValueError> {
        match self {
            Value::DateTime(date, time) => Ok((*date, *time)),
            Value::Date(date) => Ok((*date, Time::MIDNIGHT)),
            Value::Text(text) => parse_date_time(text).ok_or_else(|| {
                if text.starts_with("0000-") || text.contains("-00") {
                    ValueError::new(
                        "the stored value is a zero date, which is neither a date nor NULL; \
                         set it to one of those, or read it into a `String`",
                    )
                } else {
                    self.mismatch("a date")
                }
            }),
            other => Err(other.mismatch("a date")),
        }
    }

    pub(crate) fn read_date(&self) -> Result<Date, ValueError> {
        match self.read_date_time()? {
            (date, Time::MIDNIGHT) => Ok(date),
            _ => Err(ValueError::new("the stored value has a time of day, which a date would lose")),
        }
    }

    pub(crate) fn read_time(&self) -> Result<Time, ValueError> {
        let time = match self {
            Value::Time(time) => Some(*time),
            Value::Text(text) => Time::parse(text.as_bytes()),
            _ => None,
        };
        time.ok_or_else(|| self.mismatch("a time of day from 00:00 to 23:59"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn day_numbers_round_trip_over_the_whole_range() {
        let last = Date::new(9999, 12, 31).unwrap().days_since_year_one();
        for days in (0..=last).step_by(97).chain([last]) {
            assert_eq!(Date::from_days_since_year_one(days).unwrap().days_since_year_one(), days);
        }
        assert_eq!(Date::new(1970, 1, 1).unwrap().days_since_year_one(), 719_162);
        assert_eq!(Date::from_days_since_year_one(last + 1), None);
        assert_eq!(Date::from_days_since_year_one(-1), None);
    }

    #[test]
    fn text_of_other_programs_is_read_as_utc() {
        for (text, expected) in [
            ("2024-02-29", "2024-02-29 00:00:00"),
            ("2024-02-29T10:11", "2024-02-29 10:11:00"),
            ("2024-02-29T10:11:12.5Z", "2024-02-29 10:11:12.500000"),
            ("2024-03-01 01:00:00.123456789+02:00", "2024-02-29 23:00:00.123456"),
            ("2023-12-31 23:00:00 -01:30", "2024-01-01 00:30:00"),
        ] {
            let (date, time) = parse_date_time(text).unwrap();
            assert_eq!(format!("{date} {time}"), expected);
        }
        for text in ["", "2023-02-29", "2024-01-01 24:00:00", "2024-01-01 10:00:00.", "2024-01-0é", "2024-01-01x"] {
            assert_eq!(parse_date_time(text), None, "{text}");
        }
    }
}
