//! Compares a default in the catalogue with a field's, by value: each engine spells it back in its own way.

use super::expression::canonical;
use crate::def::FieldDef;
use crate::def::defaults::DefaultValue;
use crate::dialect::Dialect;
use crate::dialect::lex::{Class, tokens};
use crate::value::decimal_text::Digits;
use crate::value::{Kind, Value, Variety, hex};

pub(crate) enum CatalogLiteral {
    /// Text, or the digits of a number.
    Text(String),
    /// In lower-case hexadecimal.
    Bytes(String),
    Now,
    Expression,
}

pub(crate) fn literal(dialect: Dialect, sql: &str) -> CatalogLiteral {
    let parts: Vec<_> =
        tokens(dialect, sql).filter(|(class, token)| *class != Class::Blank && !matches!(*token, "(" | ")")).collect();
    // PostgreSQL adds a cast.
    let cast = parts.iter().position(|(_, token)| *token == ":").unwrap_or(parts.len());
    let joined = parts[..cast].iter().map(|(_, token)| *token).collect::<String>().to_ascii_lowercase();
    let clocks = ["current_timestamp", "utc_timestamp", "now", "localtimestamp", "datetime'now'", "timezone'utc'"];
    match &parts[..cast] {
        _ if clocks
            .iter()
            .any(|clock| joined.strip_prefix(clock).is_some_and(|rest| !rest.contains(['+', '-', ',']))) =>
        {
            CatalogLiteral::Now
        }
        [(Class::Word, "x" | "X"), (Class::Text, _)] => CatalogLiteral::Bytes(joined[1..].replace('\'', "")),
        [(Class::Word, "b" | "B"), (Class::Text, _)] => u64::from_str_radix(joined[1..].trim_matches('\''), 2)
            .map_or(CatalogLiteral::Expression, |bits| CatalogLiteral::Text(bits.to_string())),
        [(Class::Word, _)] if joined.starts_with("0x") => CatalogLiteral::Bytes(joined[2..].to_owned()),
        [(Class::Text | Class::Name, text)] | [(Class::Word, _), (Class::Text, text)] => {
            CatalogLiteral::Text(unescape(dialect, text))
        }
        _ if joined == "true" || joined == "false" => CatalogLiteral::Text(u8::from(joined == "true").to_string()),
        _ if joined.parse::<f64>().is_ok() => CatalogLiteral::Text(joined.trim_start_matches('+').to_owned()),
        _ => CatalogLiteral::Expression,
    }
}

fn unescape(dialect: Dialect, quoted: &str) -> String {
    let mut characters = quoted.chars();
    let quote = characters.next();
    let _ = characters.next_back();
    let mut text = String::new();
    while let Some(character) = characters.next() {
        text.extend(match character {
            '\\' if dialect.is_mysql() => characters.next().map(|escaped| match escaped {
                '0' => '\0',
                'b' => '\x08',
                'n' => '\n',
                'r' => '\r',
                't' => '\t',
                'Z' => '\x1a',
                other => other,
            }),
            _ if Some(character) == quote => characters.next(),
            _ => Some(character),
        });
    }
    text
}

/// Whether `sql` means the default that the field has.
pub(crate) fn is_default(dialect: Dialect, sql: &str, field: &FieldDef<'_>, wanted: DefaultValue) -> bool {
    match (literal(dialect, sql), wanted) {
        (_, DefaultValue::Sql(wanted)) => canonical(dialect, sql) == canonical(dialect, wanted),
        (CatalogLiteral::Now, DefaultValue::Now) => true,
        (CatalogLiteral::Text(text), _)
            if dialect == Dialect::Postgres && !matches!(field.variety, Variety::Usual | Variety::Native(_)) =>
        {
            let given = match wanted {
                DefaultValue::Decimal(digits) => digits.padded(0),
                DefaultValue::Text(given) => given.to_owned(),
                _ => return false,
            };
            let [stored, given] = [text, given].map(|text| field.variety.usual_form(Value::Text(text.into())).ok());
            stored == given
        }
        (CatalogLiteral::Bytes(digits), DefaultValue::Bytes(bytes)) => digits == hex(bytes),
        // So MySQL shows a text with a character above U+FFFF.
        (CatalogLiteral::Bytes(digits), DefaultValue::Text(text)) => {
            dialect.is_mysql() && digits == hex(text.as_bytes())
        }
        (CatalogLiteral::Bytes(digits), DefaultValue::Uuid(_, bytes)) => digits == hex(&bytes),
        (CatalogLiteral::Text(text), DefaultValue::Bytes(bytes)) if dialect == Dialect::Postgres => {
            text == format!("\\x{}", hex(bytes))
        }
        (CatalogLiteral::Text(text), DefaultValue::Bytes(bytes)) => text.as_bytes() == bytes,
        (CatalogLiteral::Text(text), DefaultValue::Uuid(uuid, _)) => text.eq_ignore_ascii_case(uuid),
        (CatalogLiteral::Text(text), DefaultValue::Bool(value)) => text == u8::from(value).to_string(),
        (CatalogLiteral::Text(text), DefaultValue::Decimal(digits)) => Digits::parse(&text) == Some(digits),
        (CatalogLiteral::Text(text), DefaultValue::Number(number)) => {
            match (field.kind, text.parse::<f64>(), number.parse::<f64>()) {
                // MySQL shows six digits of a FLOAT.
                (Kind::F32, Ok(stored), Ok(wanted)) if dialect.is_mysql() => {
                    (stored - wanted).abs() <= wanted.abs() * 1e-5
                }
                (Kind::F32, Ok(stored), Ok(wanted)) => stored as f32 == wanted as f32,
                (Kind::F64, Ok(stored), Ok(wanted)) => stored == wanted,
                _ => Digits::parse(&text) == Digits::parse(number),
            }
        }
        (CatalogLiteral::Text(text), DefaultValue::Text(wanted)) => {
            let stored = Value::Text(text.trim_end_matches("+00").into());
            let given = Value::Text(wanted.into());
            match field.kind {
                Kind::Date | Kind::DateTime | Kind::Instant => stored.read_date_time() == given.read_date_time(),
                Kind::Time => stored.read_time() == given.read_time(),
                // MariaDB's catalogue has no characters above U+FFFF.
                _ => {
                    text == wanted
                        || dialect == Dialect::MariaDb
                            && text == wanted.replace(|character| character > '\u{ffff}', "?")
                }
            }
        }
        _ => false,
    }
}
