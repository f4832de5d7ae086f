//! Checks a value against its field before it is sent, so that every engine refuses the same values.

use super::FieldDef;
use crate::error::{ErrorKind, Result};
use crate::value::decimal_text::Digits;
use crate::value::{Kind, Value, ValueError, Variety};

/// MariaDB takes deeper documents for invalid JSON.
const JSON_DEPTH: usize = 31;

impl FieldDef<'_> {
    pub(super) const fn holds_digits(&self, digits: Digits<'_>) -> bool {
        let (precision, scale) = self.precision_and_scale();
        digits.fraction.len() <= scale as usize && digits.whole.len() <= precision.saturating_sub(scale) as usize
    }

    /// Readies a value that is compared with this field. It need not fit: it then equals no stored value.
    #[inline]
    pub(crate) fn operand<'v>(&self, value: Result<Value<'v>, ValueError>) -> Result<Value<'v>> {
        let mut value = value.map_err(|reason| self.error(ErrorKind::InvalidValue, reason))?;
        value.normalise().map_err(|reason| self.error(ErrorKind::InvalidValue, reason))?;
        Ok(value)
    }

    /// Whether a value is of the most usual sort, which no engine refuses or needs in another form.
    #[inline]
    pub(crate) fn takes_as_it_is(&self, value: &Value<'_>) -> bool {
        self.secret.is_none()
            && match value {
                Value::Bool(_) | Value::Int(_) => true,
                Value::Null => self.nullable,
                Value::Float(number) => number.is_finite(),
                Value::Text(text) => {
                    // Without an early end, the search for a NUL takes many bytes a step.
                    self.kind == Kind::Text
                        && self.size.is_none_or(|size| text.len() <= size as usize)
                        && text.bytes().fold(1, u8::min) != 0
                }
                _ => false,
            }
    }

    /// Readies a value that is stored in this field.
    #[inline]
    pub(crate) fn check_stored(&self, value: &mut Value<'_>) -> Result<()> {
        value.normalise().map_err(|reason| self.error(ErrorKind::InvalidValue, reason))?;
        let size = self.size.map_or(usize::MAX, |size| size as usize);
        let reason = match &*value {
            Value::Null if !self.nullable => "the value is NULL, but the field is no `Option`".to_owned(),
            Value::Text(text) if self.kind == Kind::Json && json_depth(text) > JSON_DEPTH => {
                format!("the JSON is nested more than {JSON_DEPTH} levels deep; flatten it")
            }
            Value::Text(text) if text.len() > size && text.chars().count() > size => {
                too_long(text.chars().count(), "characters", size)
            }
            Value::Bytes(bytes) if bytes.len() > size => too_long(bytes.len(), "bytes", size),
            Value::Decimal(text) if Digits::parse(text).is_some_and(|digits| !self.holds_digits(digits)) => {
                let (precision, scale) = self.precision_and_scale();
                format!(
                    "the value does not fit {} digits before the point and {scale} after it; \
                     round it first, or raise `precision` and `scale`",
                    precision - scale
                )
            }
            _ => return Ok(()),
        };
        Err(self.error(ErrorKind::InvalidValue, reason))
    }

    pub(crate) fn check_writable(&self) -> Result<()> {
        if self.role.is_generated() {
            Err(self.error(ErrorKind::InvalidQuery, "it is `generated`, so only the database writes it"))
        } else {
            Ok(())
        }
    }

    /// Engines compare and order JSON in different ways, or not at all.
    pub(crate) fn check_comparable(&self) -> Result<()> {
        match self.kind {
            _ if self.is_encrypted() => Err(self.error(
                ErrorKind::InvalidQuery,
                "it is encrypted, so the database cannot order it or compare it with other values",
            )),
            Kind::Json => {
                Err(self.error(ErrorKind::InvalidQuery, "JSON cannot be compared or ordered; use a field of its own"))
            }
            _ => Ok(()),
        }
    }

    /// PostgreSQL orders addresses by number, and the others as text.
    pub(crate) fn check_ordered(&self) -> Result<()> {
        if let Variety::Address = self.variety {
            let problem = "engines differ on the order of IP addresses; compare with `eq` or `is_in`, or sort in Rust";
            return Err(self.error(ErrorKind::InvalidQuery, problem));
        }
        self.check_comparable()
    }

    /// Gives a stored decimal the declared scale, which SQLite does not keep.
    pub(crate) fn with_scale<'v>(&self, value: Value<'v>) -> Value<'v> {
        let Some((_, scale)) = self.digits else { return value };
        let pad = |text: &str| Digits::parse(text).map(|digits| Value::Decimal(digits.padded(scale.into()).into()));
        let padded = match &value {
            Value::Text(text) => pad(text),
            Value::Decimal(text)
                if text.split_once('.').map_or(0, |(_, fraction)| fraction.len()) != usize::from(scale) =>
            {
                pad(text)
            }
            Value::Int(number) => pad(&number.to_string()),
            Value::Float(number) => pad(&number.to_string()),
            _ => None,
        };
        padded.unwrap_or(value)
    }
}

impl Value<'_> {
    /// Refuses what no column holds, and gives equal decimals one spelling.
    #[inline]
    pub(crate) fn normalise(&mut self) -> Result<(), &'static str> {
        match self {
            Value::Float(number) if number.is_nan() => {
                return Err("NaN cannot be stored or compared; use an `Option` and `None`");
            }
            Value::Float(number) if number.is_infinite() => {
                return Err("an infinity cannot be stored or compared; use a finite number");
            }
            Value::Decimal(text) => {
                *text = Digits::parse(text).ok_or("a decimal must be plain digits, such as -12.5")?.padded(0).into();
            }
            _ => {}
        }
        Ok(())
    }
}

#[cold]
fn too_long(length: usize, unit: &str, size: usize) -> String {
    format!("the value has {length} {unit}, and the field holds {size}; shorten it, or raise the field's `size`")
}

fn json_depth(text: &str) -> usize {
    let mut depth = 0_usize;
    let mut deepest = 0;
    let mut in_string = false;
    let mut bytes = text.bytes();
    while let Some(byte) = bytes.next() {
        match byte {
            b'\\' => drop(bytes.next()),
            b'"' => in_string = !in_string,
            b'[' | b'{' if !in_string => {
                depth += 1;
                deepest = deepest.max(depth);
            }
            b']' | b'}' if !in_string => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    deepest
}
