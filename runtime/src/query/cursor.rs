//! A place in an order, as text for a URL. docs/formats.md describes it.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

use super::order::SortKey;
use crate::def::{FieldDef, SourceId};
use crate::dialect::lock_key;
use crate::error::{ErrorKind, Result};
use crate::value::{Kind, Value, hex};

const VERSION: u8 = 1;
/// In place of a value's length.
const NULL: u32 = u32::MAX;

/// It covers the order too, since the values mean nothing in another.
fn checksum(source: &'static SourceId, order: &[SortKey], bytes: &[u8]) -> [u8; 8] {
    let order: Vec<String> = order.iter().map(|key| key.describe(source)).collect();
    lock_key(&order.join(","), &hex(bytes)).to_be_bytes()
}

/// The values are as the engine gave them.
pub(super) fn encode(source: &'static SourceId, order: &[SortKey], values: Vec<Value<'_>>) -> Result<String> {
    let mut bytes = vec![VERSION];
    for (key, value) in order.iter().zip(values) {
        if value.is_null() {
            bytes.extend(NULL.to_be_bytes());
            continue;
        }
        let field = key.field(source);
        if field.kind == Kind::F32 && matches!(value, Value::Float(number) if f64::from(number as f32) != number) {
            let problem = "the column holds more digits than an `f32`, so a cursor would lose its place; use `f64`";
            return Err(field.error(ErrorKind::Decode, problem));
        }
        let spelling = match field.interpret_plain(value)? {
            Value::Bytes(bytes) => bytes.into_owned(),
            Value::Uuid(bytes) => bytes.to_vec(),
            other => other.to_text().into_owned().into_bytes(),
        };
        // No engine has a longer value.
        bytes.extend((spelling.len() as u32).to_be_bytes());
        bytes.extend(spelling);
    }
    bytes.extend(checksum(source, order, &bytes));
    Ok(URL_SAFE_NO_PAD.encode(bytes))
}

pub(super) fn decode(source: &'static SourceId, order: &[SortKey], cursor: &str) -> Result<Vec<Value<'static>>> {
    let values = URL_SAFE_NO_PAD.decode(cursor).ok().and_then(|bytes| values(source, order, &bytes));
    values.ok_or_else(|| {
        let problem = "the cursor is damaged, or is from a query with another order; start again without one";
        source.def.error(ErrorKind::InvalidQuery, problem)
    })
}

fn values(source: &'static SourceId, order: &[SortKey], bytes: &[u8]) -> Option<Vec<Value<'static>>> {
    let (bytes, sum) = bytes.split_last_chunk()?;
    let mut rest = bytes.strip_prefix(&[VERSION]).filter(|_| *sum == checksum(source, order, bytes))?;
    let mut values = Vec::new();
    for key in order {
        let length = u32::from_be_bytes(rest.split_off(..4)?.try_into().ok()?);
        values.push(match length {
            NULL => Value::Null,
            _ => value(key.field(source), rest.split_off(..length as usize)?)?,
        });
    }
    rest.is_empty().then_some(values)
}

/// Anyone can make a checksum, so the value is checked too.
fn value(field: &FieldDef<'_>, spelling: &[u8]) -> Option<Value<'static>> {
    let value = match (field.interpret_plain(Value::Bytes(spelling.into())).ok()?, field.kind) {
        (Value::Int(number @ (0 | 1)), Kind::Bool) => Value::Bool(number == 1),
        (Value::Bytes(bytes), Kind::Uuid) => Value::Uuid(bytes[..].try_into().ok()?),
        (value, _) => value,
    };
    field.operand(Ok(value)).ok()
}
