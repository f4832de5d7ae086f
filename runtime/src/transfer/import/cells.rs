//! From a cell's text to its column's value.

use std::borrow::Cow;

use super::Import;
use super::records::{Cell, Written};
use crate::def::FieldDef;
use crate::dialect::Dialect;
use crate::dialect::catalog::CatalogColumn;
use crate::error::{Error, ErrorKind};
use crate::transfer::moments::{self, Calendar, DateOrder};
use crate::transfer::numbers::{self, DecimalMark};
use crate::value::decimal_text::Digits;
use crate::value::uuid_bytes;
use crate::value::{Kind, Time, Value, hyphenated, integer_value};

/// A column that cells go to.
pub(super) struct Target<'t> {
    pub field: FieldDef<'t>,
    /// What a header may call it. The first is used in messages.
    pub names: Vec<&'t str>,
    /// Without a value, it gets one from the database.
    pub has_default: bool,
    pub is_generated: bool,
    /// Of its integers, which a boolean's column may hold too.
    pub range: Option<(i128, i128)>,
    pub members: Vec<String>,
    pub column: &'t CatalogColumn,
    pub dialect: Dialect,
    /// No Rust type has to read its values, so it takes all that its column does.
    pub is_untyped: bool,
    /// The digits after the point that its column keeps.
    pub kept_scale: usize,
    pub second_digits: usize,
    pub uuid_is_text: bool,
}

/// How one column's cells are read.
#[derive(Clone, Copy)]
pub(super) struct Reading {
    pub mark: DecimalMark,
    pub order: DateOrder,
}

impl Target<'_> {
    pub fn kind(&self) -> Kind {
        self.field.plain().kind
    }

    pub fn error(&self, kind: ErrorKind, line: u64, cell: Option<&Cell>, problem: &str) -> Error {
        let value = match cell {
            Some(_) if self.field.secret.is_some() => " (a value that is to be encrypted)".to_owned(),
            Some(cell) if cell.text.chars().nth(80).is_some() => {
                format!(", value {:?}...", cell.text.chars().take(80).collect::<String>())
            }
            Some(cell) => format!(", value {:?}", cell.text),
            None => String::new(),
        };
        Error::new(kind, format!("line {line}, column `{}`{value}: {problem}", self.names[0]))
    }

    pub fn value(&self, cell: &Cell, reading: Reading, options: &Import) -> Result<Value<'static>, String> {
        let value = match self.read(cell, reading, options) {
            Err(_) if self.is_untyped && self.column.spells_unusual(self.dialect, cell.text.trim()) => {
                Value::Text(cell.text.trim().to_owned().into())
            }
            Ok(Value::Uuid(bytes)) if self.uuid_is_text => Value::Text(hyphenated(&bytes).into()),
            value => value?,
        };
        match self.column.would_alter(self.dialect, &value).filter(|_| self.field.secret.is_none()) {
            Some(problem) => Err(problem),
            // A field's digits would be held against it.
            None if self.takes_any_digits() && matches!(value, Value::Decimal(_)) => {
                Ok(Value::Text(value.to_text().into_owned().into()))
            }
            None => Ok(value),
        }
    }

    fn takes_any_digits(&self) -> bool {
        self.is_untyped && self.field.digits.is_none() && self.column.sql_type != "money"
    }

    fn read(&self, cell: &Cell, reading: Reading, options: &Import) -> Result<Value<'static>, String> {
        let field = self.field.plain();
        let text = cell.text.trim();
        let not = |what: &str| format!("it is not {what}");
        Ok(match field.kind {
            Kind::Text if cell.text.is_empty() && cell.written == Written::Bare && field.nullable => Value::Null,
            Kind::Text if self.members.is_empty() || self.members.contains(&cell.text) => {
                Value::Text(cell.text.clone().into())
            }
            Kind::Json if text == "null" => Value::Text("null".into()),
            _ if text.is_empty() || text.eq_ignore_ascii_case("null") => Value::Null,
            Kind::Text => {
                let mut alike = self.members.iter().filter(|member| member.to_lowercase() == text.to_lowercase());
                let member = alike.next().filter(|_| alike.next().is_none());
                Value::Text(
                    member.ok_or_else(|| not(&format!("one of `{}`", self.members.join("`, `"))))?.clone().into(),
                )
            }
            Kind::Json if crate::transfer::export::is_json(text) => Value::Text(cell.text.clone().into()),
            Kind::Json => return Err(not("JSON")),
            Kind::Bool => match text.to_lowercase().as_str() {
                "true" | "t" | "yes" | "y" | "on" | "1" | "wahr" | "vrai" => Value::Bool(true),
                "false" | "f" | "no" | "n" | "off" | "0" | "falsch" | "faux" => Value::Bool(false),
                _ => self
                    .range
                    .and_then(|_| self.number(cell, reading, options).ok())
                    .ok_or_else(|| not("a boolean, such as true, no or 1"))?,
            },
            Kind::Int { .. } | Kind::F32 | Kind::F64 | Kind::Decimal => self.number(cell, reading, options)?,
            Kind::Bytes => {
                Value::Bytes(bytes(text).ok_or_else(|| not(r"bytes in hexadecimal, such as \x00ff"))?.into())
            }
            Kind::Uuid => {
                let bare = text.trim_matches(['{', '}']);
                Value::Uuid(
                    uuid_bytes(bare)
                        .or_else(|| bytes(&format!("0x{bare}"))?.try_into().ok())
                        .ok_or_else(|| not("a UUID"))?,
                )
            }
            Kind::Time => {
                let (time, digits) = moments::time(text).ok_or_else(|| not("a time of day, such as 23:59:00"))?;
                Value::Time(self.fitted(time, digits, options)?)
            }
            Kind::Date | Kind::DateTime | Kind::Instant => {
                let calendar = Calendar { order: reading.order, century: options.century };
                match calendar.moment(text) {
                    Some((date, Time::MIDNIGHT, 0)) if field.kind == Kind::Date => Value::Date(date),
                    Some(_) if field.kind == Kind::Date => {
                        return Err("it has a time of day, and the column holds only dates".to_owned());
                    }
                    Some((date, time, digits)) => Value::DateTime(date, self.fitted(time, digits, options)?),
                    None if (Calendar { century: Some(2000), ..calendar }).moment(text).is_some() => {
                        return Err(
                            "its year has two digits; name the earliest year that those stand for with `--century`"
                                .to_owned(),
                        );
                    }
                    None => return Err(not("a date, such as 2030-12-31, or one in the same order as the others")),
                }
            }
        })
    }

    /// A number's text without the sign that the engine gives its money.
    pub fn digits_of<'c>(&self, cell: &'c Cell) -> Cow<'c, str> {
        if self.column.sql_type == "money" { cell.text.replacen('$', "", 1).into() } else { cell.text.as_str().into() }
    }

    fn number(&self, cell: &Cell, reading: Reading, options: &Import) -> Result<Value<'static>, String> {
        let mark = if cell.written == Written::Json { DecimalMark::Point } else { reading.mark };
        let plain = numbers::read(&self.digits_of(cell), mark).ok_or_else(|| {
            if [DecimalMark::Point, DecimalMark::Comma].iter().any(|other| numbers::read(&cell.text, *other).is_some())
            {
                format!(
                    "it is not a number with a decimal {}, as the others are",
                    if mark == DecimalMark::Point { "point" } else { "comma" }
                )
            } else {
                "it is not a number".to_owned()
            }
        })?;
        let scale = match self.kind() {
            Kind::F32 | Kind::F64 => self.kept_scale,
            Kind::Decimal if self.is_untyped => self.kept_scale,
            Kind::Decimal => self.kept_scale.min(self.field.plain().precision_and_scale().1.into()),
            _ => 0,
        };
        let plain = numbers::rounded(&plain, scale, options.rounding).ok_or_else(|| {
            format!("the column keeps {scale} digits after the point; mend it, or allow rounding with `--round`")
        })?;
        if matches!(self.kind(), Kind::F32 | Kind::F64) {
            let number = if self.kind() == Kind::F32 { plain.parse::<f32>().map(f64::from) } else { plain.parse() };
            let number = number.ok().filter(|number| number.is_finite() && (*number != 0.0 || plain == "0"));
            return number.map(Value::Float).ok_or_else(|| "it is out of range".to_owned());
        }
        if cell.written != Written::Json && options.rounding.is_none() && is_shortened(cell.text.trim()) {
            return Err("a spreadsheet has rounded it; format the column as text there and save it again, or take it \
                        as it is with `--round`"
                .to_owned());
        }
        let Some((lowest, highest)) = self.range else { return Ok(Value::Decimal(plain.into())) };
        let number =
            Digits::parse(&plain).and_then(Digits::to_integer).filter(|number| (lowest..=highest).contains(number));
        number.map(integer_value).ok_or_else(|| format!("it is not between {lowest} and {highest}"))
    }

    /// An engine would cut or round a second's fraction without a word.
    fn fitted(&self, time: Time, digits: usize, options: &Import) -> Result<Time, String> {
        let (hour, minute, second, microsecond) = time.parts();
        let unit = 10_u32.pow(6 - self.second_digits.min(6) as u32);
        let kept = Time::new(hour, minute, second, microsecond / unit * unit)
            .filter(|_| digits <= self.second_digits || options.rounding.is_some());
        kept.ok_or_else(|| {
            format!("the column keeps {} digits of a second; `--round` cuts off the rest", self.second_digits)
        })
    }
}

/// Whether it is written as a spreadsheet shows a long number, such as `4.00638E+12`, with digits left out.
fn is_shortened(number: &str) -> bool {
    let Some((mantissa, exponent)) = number.split_once("E+") else { return false };
    let fraction = mantissa.split_once(['.', ',']).map_or("", |(_, fraction)| fraction);
    exponent.len() >= 2 && exponent.parse().is_ok_and(|exponent: usize| exponent > fraction.len())
}

fn bytes(text: &str) -> Option<Vec<u8>> {
    let digits = text.strip_prefix("\\x").or(text.strip_prefix("0x")).filter(|digits| digits.len() % 2 == 0)?;
    let digit = |byte: u8| char::from(byte).to_digit(16);
    digits.as_bytes().chunks(2).map(|pair| Some((digit(pair[0])? << 4 | digit(pair[1])?) as u8)).collect()
}
