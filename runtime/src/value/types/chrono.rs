use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, NaiveTime, Timelike, Utc};

use crate::value::{Date, Time};

super::calendar_columns!(date: NaiveDate, time: NaiveTime, date_time: NaiveDateTime, instant: DateTime<Utc>);

fn our_date(date: NaiveDate) -> Option<Date> {
    Date::new(date.year(), date.month() as u8, date.day() as u8)
}

fn our_time(time: NaiveTime) -> Option<Time> {
    Time::new(time.hour() as u8, time.minute() as u8, time.second() as u8, time.nanosecond() / 1000)
}

fn their_date(date: Date) -> Option<NaiveDate> {
    let (year, month, day) = date.parts();
    NaiveDate::from_ymd_opt(year, month.into(), day.into())
}

fn their_time(time: Time) -> Option<NaiveTime> {
    let (hour, minute, second, microsecond) = time.parts();
    NaiveTime::from_hms_micro_opt(hour.into(), minute.into(), second.into(), microsecond)
}

fn join(date: NaiveDate, time: NaiveTime) -> NaiveDateTime {
    date.and_time(time)
}

fn to_utc(instant: DateTime<Utc>) -> Option<NaiveDateTime> {
    Some(instant.naive_utc())
}

fn from_utc(date_time: NaiveDateTime) -> Option<DateTime<Utc>> {
    Some(date_time.and_utc())
}
