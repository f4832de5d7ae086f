//! SQLite keeps a value in whatever form it was written, and compares that. Other libraries write a time with a `T` or an
//! offset, a UUID as text, and a decimal with zeros at its end. The driver's functions turn those into Rowsmith's form.

use super::tables::start;
use crate::def::FieldDef;
use crate::dialect::catalog::CatalogColumn;
use crate::dialect::{Dialect, types};
use crate::value::decimal_text::Digits;
use crate::value::{Column, Kind, Value, Variety};

/// How the SQL functions call a field's form.
fn name(field: &FieldDef<'_>) -> &'static str {
    match field.kind {
        Kind::Bool => "bool",
        Kind::Int { .. } => "integer",
        Kind::F32 | Kind::F64 => "float",
        Kind::Decimal => "decimal",
        Kind::Text | Kind::Json => "text",
        Kind::Bytes => "bytes",
        Kind::Uuid if types::holds_uuid_as_text(Dialect::Sqlite, field) => "uuid text",
        Kind::Uuid => "uuid",
        Kind::Date => "date",
        Kind::Time => "time",
        Kind::DateTime | Kind::Instant => "datetime",
    }
}

fn uuid(value: &Value<'_>) -> Option<[u8; 16]> {
    let text = match value {
        Value::Bytes(bytes) if bytes.len() == 16 => return bytes[..].try_into().ok(),
        Value::Bytes(bytes) => str::from_utf8(bytes).ok()?,
        Value::Text(text) => text,
        _ => return None,
    };
    let digits: String = text.trim_start_matches("urn:uuid:").trim_matches(['{', '}']).split('-').collect();
    let is_hex = digits.len() == 32 && digits.bytes().all(|byte| byte.is_ascii_hexdigit());
    u128::from_str_radix(&digits, 16).ok().filter(|_| is_hex).map(u128::to_be_bytes)
}

/// A stored value as Rowsmith would have stored it, unless it cannot be read.
pub(crate) fn convert(form: &str, stored: Value<'_>) -> Option<Value<'static>> {
    let text = |text: String| Value::Text(text.into());
    Some(match form {
        _ if stored.is_null() => Value::Null,
        "bool" => Value::Int(bool::from_value(stored).ok()?.into()),
        "integer" => Value::Int(i64::from_value(stored).ok()?),
        "float" if matches!(stored, Value::Int(_)) => stored.into_owned(),
        "float" => Value::Float(f64::from_value(stored).ok()?),
        "float32" => Value::Float(f64::from_value(stored).ok().filter(|number| f64::from(*number as f32) == *number)?),
        "decimal" => match stored {
            Value::Float(number) => text(Digits::parse(&number.to_string())?.padded(0)),
            Value::Int(_) | Value::Text(_) => text(Digits::parse(&stored.to_text())?.padded(0)),
            _ => return None,
        },
        "text" => text(String::from_value(stored).ok()?),
        "address" => text(std::net::IpAddr::from_value(stored).ok()?.to_string()),
        "bytes" => Value::Bytes(Vec::from_value(stored).ok()?.into()),
        "uuid" => Value::Bytes(uuid(&stored)?.to_vec().into()),
        "uuid text" => text(crate::value::hyphenated(&uuid(&stored)?)),
        "date" => text(stored.read_date().ok()?.to_string()),
        "time" => text(stored.read_time().ok()?.to_string()),
        _ => stored.read_date_time().ok().map(|(date, time)| text(format!("{date} {time}")))?,
    })
}

/// It fails for a value that cannot be read.
pub(super) fn converted(field: &FieldDef<'_>, column: &str) -> String {
    format!("rowsmith_form({column}, '{}')", name(field))
}

/// 1 for a value in Rowsmith's form, 0 for one in another, and -1 for one that cannot be read.
fn verdict(field: &FieldDef<'_>) -> String {
    let column = start("").name(field.col).finish();
    let asked = format!("rowsmith_has_form({column}, '{}')", name(field));
    // The usual values need no call.
    match name(field) {
        class @ ("integer" | "text") => format!("iif(typeof({column}) = '{class}', 1, {asked})"),
        "bytes" => format!("iif(typeof({column}) = 'blob', 1, {asked})"),
        _ => asked,
    }
}

pub(super) fn is_in_other_form(field: &FieldDef<'_>, column: &CatalogColumn) -> Option<String> {
    // Such a column turns a decimal into a number, when it is stored and when it is compared.
    let name = column.sql_type.to_ascii_uppercase();
    let has = |parts: &[&str]| parts.iter().any(|part| name.contains(part));
    let is_numeric = has(&["INT"]) || !has(&["CHAR", "CLOB", "TEXT", "BLOB"]) && !name.is_empty() && name != "ANY";
    let is_as_stored = is_numeric && matches!(field.kind, Kind::Decimal | Kind::Json);
    (!is_as_stored).then(|| format!("{} = 0", verdict(field)))
}

/// Whether the file's texts are in UTF-8.
const IS_UTF8: &str = "length(CAST('a' AS BLOB)) = 1";

pub(super) fn is_unreadable(field: &FieldDef<'_>) -> String {
    let column = start("").name(field.col).finish();
    let beyond = match (field.kind, field.kind.range()) {
        (Kind::Int { .. }, Some((lowest, highest))) => {
            format!(" OR typeof({column}) = 'integer' AND {column} NOT BETWEEN {lowest} AND {highest}")
        }
        _ if matches!(field.stored_variety(), Variety::Address) => {
            format!(" OR rowsmith_has_form({column}, 'address') < 0")
        }
        _ if matches!(field.stored_variety(), Variety::Array(_)) => {
            format!(" OR iif(json_valid(CAST({column} AS TEXT)), json_type(CAST({column} AS TEXT)) <> 'array', 1)")
        }
        (Kind::Json, _) => format!(" OR NOT json_valid(CAST({column} AS TEXT))"),
        (Kind::F32, _) => format!(" OR rowsmith_has_form({column}, 'float32') < 0"),
        (Kind::Decimal, _) => format!(" OR abs(CAST({column} AS REAL)) > 7.9228162514264e28"),
        // It may be no UTF-8.
        (Kind::Text, _) => format!(" OR rowsmith_has_form(CAST({column} AS BLOB), 'text') < 0 AND {IS_UTF8}"),
        _ => String::new(),
    };
    format!("{column} IS NOT NULL AND ({} < 0{beyond})", verdict(field))
}
