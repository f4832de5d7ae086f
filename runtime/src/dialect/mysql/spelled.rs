//! A statement with its values spelled out, for a server that will not prepare it.

use crate::dialect::Dialect;
use crate::dialect::lex::tokens;
use crate::value::{Value, hex};

pub(crate) fn count_placeholders(sql: &str) -> usize {
    tokens(Dialect::MySql, sql).filter(|(_, token)| *token == "?").count()
}

/// Text and bytes are written in hexadecimal, so nothing in them can be taken for SQL.
pub(crate) fn with_values(dialect: Dialect, sql: &str, params: &[Value<'_>]) -> String {
    let mut params = params.iter();
    let mut text = String::new();
    for (_, token) in tokens(dialect, sql) {
        match if token == "?" { params.next() } else { None } {
            Some(value) => text.push_str(&format!(" {} ", literal(value))),
            None => text.push_str(token),
        }
    }
    text
}

fn literal(value: &Value<'_>) -> String {
    match value {
        Value::Null => "NULL".to_owned(),
        Value::Bool(value) => u8::from(*value).to_string(),
        Value::Int(number) => number.to_string(),
        Value::UInt(number) => number.to_string(),
        Value::Float(number) => format!("{number:e}"),
        Value::Decimal(text) | Value::Text(text) => format!("_utf8mb4 X'{}'", hex(text.as_bytes())),
        Value::Bytes(bytes) => format!("_binary X'{}'", hex(bytes)),
        Value::Uuid(bytes) => format!("_binary X'{}'", hex(bytes)),
        Value::Date(date) => format!("DATE '{date}'"),
        Value::Time(time) => format!("TIME '{time}'"),
        Value::DateTime(date, time) => format!("TIMESTAMP '{date} {time}'"),
    }
}
