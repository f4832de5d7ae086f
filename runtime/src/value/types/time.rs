use time::{Month, OffsetDateTime, PrimitiveDateTime, UtcOffset};

use crate::value::{Date, Time};

super::calendar_columns!(date: time::Date, time: time::Time, date_time: PrimitiveDateTime, instant: OffsetDateTime);

fn our_date(date: time::Date) -> Option<Date> {
    Date::new(date.year(), date.month().into(), date.day())
}

fn our_time(time: time::Time) -> Option<Time> {
    Time::new(time.hour(), time.minute(), time.second(), time.microsecond())
}

fn their_date(date: Date) -> Option<time::Date> {
    let (year, month, day) = date.parts();
    time::Date::from_calendar_date(year, Month::try_from(month).ok()?, day).ok()
}

fn their_time(time: Time) -> Option<time::Time> {
    let (hour, minute, second, microsecond) = time.parts();
    time::Time::from_hms_micro(hour, minute, second, microsecond).ok()
}

fn join(date: time::Date, time: time::Time) -> PrimitiveDateTime {
    date.with_time(time)
}

fn to_utc(instant: OffsetDateTime) -> Option<PrimitiveDateTime> {
    instant.checked_to_offset(UtcOffset::UTC).map(|utc| join(utc.date(), utc.time()))
}

fn from_utc(date_time: PrimitiveDateTime) -> Option<OffsetDateTime> {
    Some(date_time.assume_utc())
}
