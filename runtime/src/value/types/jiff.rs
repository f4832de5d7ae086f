use jiff::tz::Offset;
use jiff::{Timestamp, civil};

use crate::value::{Date, Time};

super::calendar_columns!(date: civil::Date, time: civil::Time, date_time: civil::DateTime, instant: Timestamp);

fn our_date(date: civil::Date) -> Option<Date> {
    Date::new(date.year().into(), date.month() as u8, date.day() as u8)
}

fn our_time(time: civil::Time) -> Option<Time> {
    Time::new(time.hour() as u8, time.minute() as u8, time.second() as u8, time.subsec_nanosecond() as u32 / 1000)
}

fn their_date(date: Date) -> Option<civil::Date> {
    let (year, month, day) = date.parts();
    civil::Date::new(year as i16, month as i8, day as i8).ok()
}

fn their_time(time: Time) -> Option<civil::Time> {
    let (hour, minute, second, microsecond) = time.parts();
    civil::Time::new(hour as i8, minute as i8, second as i8, microsecond as i32 * 1000).ok()
}

fn join(date: civil::Date, time: civil::Time) -> civil::DateTime {
    date.to_datetime(time)
}

fn to_utc(instant: Timestamp) -> Option<civil::DateTime> {
    Some(Offset::UTC.to_datetime(instant))
}

fn from_utc(date_time: civil::DateTime) -> Option<Timestamp> {
    Offset::UTC.to_timestamp(date_time).ok()
}
