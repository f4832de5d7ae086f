use uuid::Uuid;

use crate::value::primitives::built_in;
use crate::value::{Kind, Value};

built_in!(Uuid, Kind::Uuid, |this| Ok(Value::Uuid(this.into_bytes())), |value| {
    let uuid = match &value {
        Value::Uuid(bytes) => Ok(Uuid::from_bytes(*bytes)),
        Value::Bytes(bytes) => Uuid::from_slice(bytes).or_else(|_| Uuid::try_parse_ascii(bytes)),
        Value::Text(text) => Uuid::try_parse(text),
        other => return Err(other.mismatch("a UUID")),
    };
    uuid.map_err(|_| value.mismatch("a UUID"))
});
