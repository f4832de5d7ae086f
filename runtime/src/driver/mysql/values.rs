//! Values to and from the `mysql` crate's.

use mysql::consts::ColumnType;

use crate::error::{Error, ErrorKind, Result};
use crate::row::RawRow;
use crate::value::{Date, Direct, Found, Time, Value};

pub(super) fn to_mysql(value: &Value<'_>) -> mysql::Value {
    let date_time = |date: Date, time: Time| {
        let (year, month, day) = date.parts();
        let (hour, minute, second, microsecond) = time.parts();
        mysql::Value::Date(year as u16, month, day, hour, minute, second, microsecond)
    };
    match value {
        Value::Null => mysql::Value::NULL,
        Value::Bool(value) => mysql::Value::Int((*value).into()),
        Value::Int(value) => mysql::Value::Int(*value),
        Value::UInt(value) => mysql::Value::UInt(*value),
        Value::Float(value) => mysql::Value::Double(*value),
        Value::Decimal(text) | Value::Text(text) => mysql::Value::Bytes(text.as_bytes().to_vec()),
        Value::Bytes(bytes) => mysql::Value::Bytes(bytes.to_vec()),
        Value::Uuid(bytes) => mysql::Value::Bytes(bytes.to_vec()),
        Value::Date(date) => date_time(*date, Time::MIDNIGHT),
        Value::DateTime(date, time) => date_time(*date, *time),
        Value::Time(time) => {
            let (hour, minute, second, microsecond) = time.parts();
            mysql::Value::Time(false, 0, hour, minute, second, microsecond)
        }
    }
}

/// Whether the value would still be stored right through such a placeholder if its column had another type by now.
/// MySQL keeps the type that it found at first, and would read `01067` as a number. MariaDB's placeholders have none.
#[inline]
pub(super) fn survives(value: &Value<'_>, of: ColumnType) -> bool {
    use ColumnType::*;
    !matches!(
        (value, of),
        (Value::Text(_) | Value::Decimal(_), MYSQL_TYPE_LONGLONG | MYSQL_TYPE_LONG | MYSQL_TYPE_YEAR | MYSQL_TYPE_BIT)
            | (
                Value::Text(_) | Value::Decimal(_) | Value::Int(_) | Value::UInt(_),
                MYSQL_TYPE_FLOAT | MYSQL_TYPE_DOUBLE
            )
            | (Value::Text(_), MYSQL_TYPE_NEWDECIMAL | MYSQL_TYPE_DATETIME | MYSQL_TYPE_TIMESTAMP)
            | (Value::Text(_) | Value::DateTime(..), MYSQL_TYPE_DATE | MYSQL_TYPE_TIME)
    )
}

pub(super) struct Current<'c> {
    pub values: Vec<mysql::Value>,
    pub columns: &'c [mysql::Column],
}

impl Direct for Current<'_> {
    fn integer(&mut self, index: usize) -> Found<i64> {
        match self.values.get(index) {
            Some(mysql::Value::Int(number)) => Found::Is(*number),
            Some(mysql::Value::NULL) => Found::Null,
            _ => Found::Other,
        }
    }

    fn float(&mut self, index: usize) -> Found<f64> {
        match self.values.get(index) {
            Some(mysql::Value::Double(number)) => Found::Is(*number),
            Some(mysql::Value::NULL) => Found::Null,
            _ => Found::Other,
        }
    }

    fn text(&mut self, index: usize) -> Found<String> {
        match (self.values.get_mut(index), self.columns.get(index)) {
            (Some(mysql::Value::Bytes(bytes)), Some(column)) if column.column_type() != ColumnType::MYSQL_TYPE_BIT => {
                String::from_utf8(std::mem::take(bytes)).map(Found::Is).unwrap_or_else(|error| {
                    *bytes = error.into_bytes();
                    Found::Other
                })
            }
            (Some(mysql::Value::NULL), _) => Found::Null,
            _ => Found::Other,
        }
    }
}

impl RawRow for Current<'_> {
    fn len(&self) -> usize {
        self.values.len()
    }

    fn name(&self, index: usize) -> String {
        self.columns.get(index).map_or_else(String::new, |column| column.name_str().into_owned())
    }

    fn take(&mut self, index: usize) -> Value<'_> {
        let cell = self.values.get_mut(index).zip(self.columns.get(index));
        cell.map_or(Value::Null, |(value, column)| from_mysql(std::mem::replace(value, mysql::Value::NULL), column))
    }

    fn peek(&mut self, index: usize) -> Value<'_> {
        let cell = self.values.get(index).zip(self.columns.get(index));
        cell.map_or(Value::Null, |(value, column)| from_mysql(value.clone(), column))
    }
}

#[inline]
fn from_mysql(value: mysql::Value, column: &mysql::Column) -> Value<'static> {
    match value {
        mysql::Value::NULL => Value::Null,
        mysql::Value::Int(value) => Value::Int(value),
        mysql::Value::UInt(value) => unsigned(value),
        mysql::Value::Float(value) => Value::Float(value.into()),
        mysql::Value::Double(value) => Value::Float(value),
        mysql::Value::Bytes(bytes) => from_bytes(bytes, column),
        // What is no day or no time of day arrives as text, which a `String` can still take.
        mysql::Value::Date(year, month, day, hour, minute, second, microsecond) => {
            let day_only = column.column_type() == ColumnType::MYSQL_TYPE_DATE;
            match (Date::new(year.into(), month, day), Time::new(hour, minute, second, microsecond)) {
                (Some(date), _) if day_only => Value::Date(date),
                (Some(date), Some(time)) => Value::DateTime(date, time),
                (_, Some(time)) if !day_only => Value::Text(format!("{year:04}-{month:02}-{day:02} {time}").into()),
                _ => Value::Text(format!("{year:04}-{month:02}-{day:02}").into()),
            }
        }
        mysql::Value::Time(negative, days, hour, minute, second, microsecond) => {
            match Time::new(hour, minute, second, microsecond).filter(|_| !negative && days == 0) {
                Some(time) => Value::Time(time),
                None => {
                    let sign = if negative { "-" } else { "" };
                    let hours = u64::from(days) * 24 + u64::from(hour);
                    Value::Text(format!("{sign}{hours:02}:{minute:02}:{second:02}.{microsecond:06}").into())
                }
            }
        }
    }
}

fn unsigned(value: u64) -> Value<'static> {
    i64::try_from(value).map_or(Value::UInt(value), Value::Int)
}

#[inline]
fn from_bytes(bytes: Vec<u8>, column: &mysql::Column) -> Value<'static> {
    const BINARY: u16 = 63;
    let wrap = match column.column_type() {
        ColumnType::MYSQL_TYPE_NEWDECIMAL | ColumnType::MYSQL_TYPE_DECIMAL => Value::Decimal,
        ColumnType::MYSQL_TYPE_BIT => return unsigned(bytes.iter().fold(0, |bits, byte| bits << 8 | u64::from(*byte))),
        ColumnType::MYSQL_TYPE_JSON
        | ColumnType::MYSQL_TYPE_DATE
        | ColumnType::MYSQL_TYPE_DATETIME
        | ColumnType::MYSQL_TYPE_TIMESTAMP
        | ColumnType::MYSQL_TYPE_TIME => Value::Text,
        _ if column.character_set() == BINARY => return Value::Bytes(bytes.into()),
        _ => Value::Text,
    };
    String::from_utf8(bytes).map_or_else(|error| Value::Bytes(error.into_bytes().into()), |text| wrap(text.into()))
}

/// A statement that was not prepared gives every value as text. This gives them the forms that they would have had.
pub(super) fn parse_texts(values: &mut [mysql::Value], columns: &[mysql::Column]) -> Result<()> {
    for (value, column) in values.iter_mut().zip(columns) {
        let mysql::Value::Bytes(bytes) = value else { continue };
        let text = String::from_utf8_lossy(bytes);
        let given = Value::Text(text.as_ref().into());
        let parsed = match column.column_type() {
            ColumnType::MYSQL_TYPE_FLOAT => {
                let problem = format!(
                    "the server would not prepare the statement, and without that it rounds the FLOAT `{}`; raise its \
                     `max_prepared_stmt_count` and `table_definition_cache`",
                    column.name_str()
                );
                return Err(Error::new(ErrorKind::Database, problem));
            }
            ColumnType::MYSQL_TYPE_DOUBLE => text.parse().ok().map(mysql::Value::Double),
            ColumnType::MYSQL_TYPE_TINY
            | ColumnType::MYSQL_TYPE_SHORT
            | ColumnType::MYSQL_TYPE_INT24
            | ColumnType::MYSQL_TYPE_LONG
            | ColumnType::MYSQL_TYPE_LONGLONG
            | ColumnType::MYSQL_TYPE_YEAR => {
                text.parse().map(mysql::Value::Int).or_else(|_| text.parse().map(mysql::Value::UInt)).ok()
            }
            ColumnType::MYSQL_TYPE_DATE | ColumnType::MYSQL_TYPE_DATETIME | ColumnType::MYSQL_TYPE_TIMESTAMP => {
                given.read_date_time().ok().map(|(date, time)| to_mysql(&Value::DateTime(date, time)))
            }
            ColumnType::MYSQL_TYPE_TIME => given.read_time().ok().map(|time| to_mysql(&Value::Time(time))),
            _ => None,
        };
        if let Some(parsed) = parsed {
            *value = parsed;
        }
    }
    Ok(())
}
