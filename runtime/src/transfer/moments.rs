//! Dates and times as people write them.

use crate::value::{Date, Time, Value};

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// Which comes first in a date such as `03/04/2025`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DateOrder {
    /// The 3rd of April.
    DayFirst,
    /// The 4th of March.
    MonthFirst,
}

/// What a file must settle before its dates can be read.
#[derive(Clone, Copy)]
pub(super) struct Calendar {
    pub order: DateOrder,
    /// The earliest year that two digits stand for.
    pub century: Option<u16>,
}

fn place_among(names: &[&str], word: &str) -> Option<usize> {
    names.iter().position(|name| word.len() >= 3 && name.starts_with(&word.to_ascii_lowercase()))
}

fn number<T: std::str::FromStr>(digits: &str, lengths: std::ops::RangeInclusive<usize>) -> Option<T> {
    digits.parse().ok().filter(|_| lengths.contains(&digits.len()) && digits.bytes().all(|byte| byte.is_ascii_digit()))
}

impl Calendar {
    fn date(self, text: &str) -> Option<Date> {
        let parts = text.split(['-', '/', '.', ',', ' ', '\u{a0}']).filter(|part| !part.is_empty());
        let parts: Vec<&str> = parts.skip_while(|part| place_among(&WEEKDAYS, part).is_some()).take(4).collect();
        let named = |part: &str| place_among(&MONTHS, part).is_some();
        let (year, month, day) = match parts[..] {
            [packed] if packed.len() == 8 && packed.is_ascii() => (&packed[..4], &packed[4..6], &packed[6..]),
            [year, month, day] if year.len() == 4 && number::<u16>(year, 4..=4).is_some() => (year, month, day),
            [month, day, year] if named(month) => (year, month, day),
            // With points, the day comes first everywhere.
            [day, month, year] if named(month) || text.contains('.') || self.order == DateOrder::DayFirst => {
                (year, month, day)
            }
            [month, day, year] => (year, month, day),
            _ => return None,
        };
        let in_century =
            |first: u16| Some(i32::from(first) + (number::<i32>(year, 2..=2)? - i32::from(first)).rem_euclid(100));
        let day = ["st", "nd", "rd", "th"].iter().find_map(|ending| day.strip_suffix(ending)).unwrap_or(day);
        let month = place_among(&MONTHS, month).map(|place| place as u8 + 1).or(number(month, 1..=2))?;
        Date::new(number(year, 4..=4).or_else(|| in_century(self.century?))?, month, number(day, 1..=2)?)
    }

    /// A date with or without a time, in UTC if it states a zone, and the digits of its second's fraction.
    pub fn moment(self, text: &str) -> Option<(Date, Time, usize)> {
        let Some(colon) = text.find(':') else { return Some((self.date(text)?, Time::MIDNIGHT, 0)) };
        let (date, rest) = text.split_at(text[..colon].trim_end_matches(|digit: char| digit.is_ascii_digit()).len());
        let (clock, zone) = rest.split_at(rest.find(['Z', 'z', '+', '-', 'U', 'G']).unwrap_or(rest.len()));
        let date = self.date(date.trim_end_matches(['T', 't']))?;
        let (time, digits) = time(clock)?;
        let offset = match zone.trim_start_matches("UTC").trim_start_matches("GMT").replace(':', "").as_str() {
            "" | "Z" | "z" => String::new(),
            offset if offset.is_ascii() && offset.len() == 3 => format!("{offset}:00"),
            offset if offset.is_ascii() && offset.len() == 5 => format!("{}:{}", &offset[..3], &offset[3..]),
            _ => return None,
        };
        let (date, time) = if offset.is_empty() {
            (date, time)
        } else {
            Value::Text(format!("{date} {time}{offset}").into()).read_date_time().ok()?
        };
        Some((date, time, digits))
    }
}

/// A time of day, and the digits of its second's fraction. What is finer than a microsecond is cut off.
pub(super) fn time(text: &str) -> Option<(Time, usize)> {
    let (clock, half) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let (clock, fraction) = clock.trim().split_once(['.', ',']).unwrap_or((clock.trim(), ""));
    let (hour, minute, second) = match clock.split(':').collect::<Vec<_>>()[..] {
        [hour, minute] if fraction.is_empty() => (hour, minute, "00"),
        [hour, minute, second] => (hour, minute, second),
        _ => return None,
    };
    let hour = match (number::<u8>(hour, 1..=2)?, half.trim().replace('.', "").to_ascii_lowercase().as_str()) {
        (hour, "") => hour,
        (hour @ 1..=12, "am") => hour % 12,
        (hour @ 1..=12, "pm") => hour % 12 + 12,
        _ => return None,
    };
    let nanoseconds: u32 = number(&format!("{fraction:0<9}"), 9..=9)?;
    Some((
        Time::new(hour, number(minute, 2..=2)?, number(second, 2..=2)?, nanoseconds / 1000)?,
        fraction.trim_end_matches('0').len(),
    ))
}
