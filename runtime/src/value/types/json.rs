use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::error::Category;

use crate::value::primitives::built_in;
use crate::value::{Kind, Value, ValueError};

built_in!(serde_json::Value, Kind::Json, |this| Ok(Value::Text(this.to_string().into())), |value| read(value));

/// One bound in place of serde's two, so that a type with neither gives one error.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be stored as JSON",
    label = "write `#[derive(serde::Serialize, serde::Deserialize)]` on this type"
)]
pub trait JsonForm: Sized {
    fn to_json(&self) -> serde_json::Result<String>;
    fn from_json(json: &[u8]) -> serde_json::Result<Self>;
}

#[diagnostic::do_not_recommend]
impl<T: Serialize + DeserializeOwned> JsonForm for T {
    fn to_json(&self) -> serde_json::Result<String> {
        serde_json::to_string(self)
    }

    fn from_json(json: &[u8]) -> serde_json::Result<Self> {
        serde_json::from_slice(json)
    }
}

/// Writes a `#[source(json)]` field.
pub(crate) fn write<T: JsonForm>(value: &T) -> Result<Value<'_>, ValueError> {
    let text = value.to_json().map_err(|error| ValueError::new(format!("the value has no JSON form: {error}")))?;
    // serde_json writes NaN and the infinities as null, which would leave a row that cannot be read.
    if text.contains("null") && T::from_json(text.as_bytes()).is_err() {
        return Err(ValueError::new("the value would not read back from JSON; does it hold NaN or an infinity?"));
    }
    Ok(Value::Text(text.into()))
}

/// Writes a `#[source(json)]` field of an `Option` type, whose `None` is SQL's NULL.
pub(crate) fn write_optional<T: JsonForm>(value: &T) -> Result<Value<'_>, ValueError> {
    Ok(match write(value)? {
        Value::Text(text) if text == "null" => Value::Null,
        other => other,
    })
}

pub(crate) fn read<T: JsonForm>(value: Value<'_>) -> Result<T, ValueError> {
    let parsed = match &value {
        Value::Text(text) => T::from_json(text.as_bytes()),
        Value::Bytes(bytes) => T::from_json(bytes),
        // An SQLite column declared as JSON elsewhere turns a bare number into a number.
        Value::Int(_) | Value::Float(_) => T::from_json(value.to_text().as_bytes()),
        other => return Err(other.mismatch("JSON")),
    };
    parsed.map_err(|error| {
        let text = error.to_string();
        // serde's other messages about the data quote the stored value.
        let reason = match error.classify() {
            Category::Data if !text.starts_with("missing field") => {
                format!("it has another shape at line {} column {}", error.line(), error.column())
            }
            _ => text,
        };
        ValueError::new(format!("the stored JSON cannot be read as `{}`: {reason}", std::any::type_name::<T>()))
    })
}

pub(crate) fn read_optional<T: JsonForm>(value: Value<'_>) -> Result<T, ValueError> {
    read(if value.is_null() { Value::Text("null".into()) } else { value })
}
