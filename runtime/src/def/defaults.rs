//! The `default` attribute: what was written, and what it means for a field's type.

use super::FieldDef;
use super::text::{char_count, same};
use crate::value::decimal_text::Digits;
use crate::value::{Date, Kind, Time, Variety, uuid_bytes};

/// A default as it was written.
#[derive(Debug, Clone, Copy)]
pub enum Literal {
    Bool(bool),
    /// The digits, and those of their nearest `f32` and `f64`, which are `inf` where there is none.
    Number(&'static str, [&'static str; 2]),
    Text(&'static str),
    Bytes(&'static [u8]),
    /// The last segment of a path such as `Status::Active`.
    Variant(&'static str),
    Now,
    Sql(&'static super::ByEngine<&'static str>),
}

/// A default that suits its field.
#[derive(Debug, Clone, Copy)]
pub(crate) enum DefaultValue {
    Bool(bool),
    /// An integer or a float, spelled as SQL spells it.
    Number(&'static str),
    Decimal(Digits<'static>),
    /// Text, and also a date, a time or JSON.
    Text(&'static str),
    Bytes(&'static [u8]),
    /// The hyphenated text, and the bytes.
    Uuid(&'static str, [u8; 16]),
    Now,
    Sql(&'static str),
}

/// Why a default does not suit its field.
pub(super) enum Unfit {
    /// It is of another type; this is an example of the right one.
    Write(&'static str),
    OutOfRange,
    TooManyDigits,
    TooLong(usize),
    NoSuchVariant,
}

impl FieldDef<'_> {
    /// The default on the engine with this number, which the derive has checked.
    pub(crate) const fn default_value(&self, engine: usize) -> Option<DefaultValue> {
        match self.default {
            Some(Literal::Sql(texts)) => match texts[engine] {
                Some(sql) if same(sql, "now") => Some(DefaultValue::Now),
                Some(sql) => Some(DefaultValue::Sql(sql)),
                None => None,
            },
            Some(literal) => match self.interpret(literal) {
                Ok(value) => Some(value),
                Err(_) => None,
            },
            None => None,
        }
    }

    pub(super) const fn interpret(&self, literal: Literal) -> Result<DefaultValue, Unfit> {
        if !self.variants.is_empty() {
            return self.variant(literal);
        }
        match (self.kind, literal) {
            (_, Literal::Text(text)) if matches!(self.variety, Variety::Array(_)) && same(text, "[]") => {
                Ok(DefaultValue::Text("[]"))
            }
            _ if matches!(self.variety, Variety::Array(_)) => Err(Unfit::Write("\"[]\"")),
            (Kind::Bool, Literal::Bool(value)) => Ok(DefaultValue::Bool(value)),
            (Kind::Bool, _) => Err(Unfit::Write("true")),
            (Kind::Int { .. }, Literal::Number(text, _)) => match (i128::from_str_radix(text, 10), self.kind.range()) {
                (Ok(number), Some((lowest, highest))) if lowest <= number && number <= highest => {
                    Ok(DefaultValue::Number(text))
                }
                (Ok(_), _) => Err(Unfit::OutOfRange),
                (Err(_), _) => Err(Unfit::Write("0")),
            },
            (Kind::Int { .. }, _) => Err(Unfit::Write("0")),
            (Kind::F32, Literal::Number(_, [nearest, _])) | (Kind::F64, Literal::Number(_, [_, nearest])) => {
                if same(nearest, "inf") { Err(Unfit::OutOfRange) } else { Ok(DefaultValue::Number(nearest)) }
            }
            (Kind::Decimal, Literal::Number(text, _) | Literal::Text(text)) => match Digits::parse(text) {
                Some(digits) if self.holds_digits(digits) => Ok(DefaultValue::Decimal(digits)),
                Some(_) => Err(Unfit::TooManyDigits),
                None => Err(Unfit::Write("1.5")),
            },
            (Kind::F32 | Kind::F64 | Kind::Decimal, _) => Err(Unfit::Write("1.5")),
            (Kind::Text, Literal::Text(text)) => self.within_size(char_count(text), DefaultValue::Text(text)),
            (Kind::Text, _) => Err(Unfit::Write("\"text\"")),
            (Kind::Bytes, Literal::Bytes(bytes)) => self.within_size(bytes.len(), DefaultValue::Bytes(bytes)),
            (Kind::Bytes, _) => Err(Unfit::Write("b\"bytes\"")),
            (Kind::Date, Literal::Text(text)) if Date::parse(text.as_bytes()).is_some() => Ok(DefaultValue::Text(text)),
            (Kind::Date, _) => Err(Unfit::Write("\"2030-12-31\"")),
            (Kind::Time, Literal::Text(text)) if is_time(text.as_bytes()) => Ok(DefaultValue::Text(text)),
            (Kind::Time, _) => Err(Unfit::Write("\"23:59:00\"")),
            (Kind::DateTime | Kind::Instant, Literal::Now) => Ok(DefaultValue::Now),
            (Kind::DateTime | Kind::Instant, Literal::Text(text)) if is_date_time(text) => Ok(DefaultValue::Text(text)),
            (Kind::DateTime | Kind::Instant, _) => Err(Unfit::Write("now` or `default = \"2030-12-31 23:59:00\"")),
            (Kind::Uuid, Literal::Text(text)) if uuid_bytes(text).is_some() => {
                Ok(DefaultValue::Uuid(text, uuid_bytes(text).unwrap()))
            }
            (Kind::Uuid, _) => Err(Unfit::Write("\"00000000-0000-0000-0000-000000000000\"")),
            (Kind::Json, Literal::Text(text)) if same(text, "{}") || same(text, "[]") => Ok(DefaultValue::Text(text)),
            (Kind::Json, _) => Err(Unfit::Write("\"{}\"` or `default = \"[]\"")),
        }
    }

    const fn variant(&self, literal: Literal) -> Result<DefaultValue, Unfit> {
        let mut at = 0;
        while at < self.variants.len() {
            let (identifier, stored) = self.variants[at];
            match literal {
                Literal::Variant(name) if same(name, identifier) => return Ok(DefaultValue::Text(stored)),
                Literal::Text(name) if same(name, stored) => return Ok(DefaultValue::Text(stored)),
                _ => at += 1,
            }
        }
        Err(Unfit::NoSuchVariant)
    }

    const fn within_size(&self, length: usize, value: DefaultValue) -> Result<DefaultValue, Unfit> {
        match self.size {
            Some(size) if length > size as usize => Err(Unfit::TooLong(length)),
            _ => Ok(value),
        }
    }
}

/// Whole seconds only: that spelling is the stored form on every engine.
const fn is_time(text: &[u8]) -> bool {
    text.len() == 8 && Time::parse(text).is_some()
}

const fn is_date_time(text: &str) -> bool {
    match text.as_bytes().split_at_checked(10) {
        Some((date, [b' ', time @ ..])) => Date::parse(date).is_some() && is_time(time),
        _ => false,
    }
}
