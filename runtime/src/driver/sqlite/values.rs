//! Values to and from rusqlite's.

use rusqlite::Statement;
use rusqlite::types::ValueRef;

use crate::row::RawRow;
use crate::value::{Direct, Found, Value};

#[inline]
pub(super) fn bind(statement: &mut Statement<'_>, index: usize, value: &Value<'_>) -> rusqlite::Result<()> {
    match value {
        Value::Null => statement.raw_bind_parameter(index, rusqlite::types::Null),
        Value::Bool(value) => statement.raw_bind_parameter(index, value),
        Value::Int(value) => statement.raw_bind_parameter(index, value),
        // Only ever compared, never stored: as a float it is above every stored integer, as it should be.
        Value::UInt(value) => statement.raw_bind_parameter(index, *value as f64),
        Value::Float(value) => statement.raw_bind_parameter(index, value),
        Value::Text(text) => statement.raw_bind_parameter(index, &**text),
        Value::Bytes(bytes) => statement.raw_bind_parameter(index, &**bytes),
        Value::Uuid(bytes) => statement.raw_bind_parameter(index, &bytes[..]),
        other => statement.raw_bind_parameter(index, &*other.to_text()),
    }
}

#[inline]
pub(super) fn from_sqlite(value: ValueRef<'_>) -> Value<'_> {
    match value {
        ValueRef::Null => Value::Null,
        ValueRef::Integer(value) => Value::Int(value),
        ValueRef::Real(value) => Value::Float(value),
        ValueRef::Text(bytes) => {
            std::str::from_utf8(bytes).map_or(Value::Bytes(bytes.into()), |text| Value::Text(text.into()))
        }
        ValueRef::Blob(bytes) => Value::Bytes(bytes.into()),
    }
}

/// For the result of a function.
pub(super) fn to_sqlite(value: Value<'_>) -> rusqlite::types::Value {
    match value {
        Value::Null => rusqlite::types::Value::Null,
        Value::Bool(value) => value.into(),
        Value::Int(value) => value.into(),
        Value::Float(value) => value.into(),
        Value::Bytes(bytes) => bytes.into_owned().into(),
        Value::Uuid(bytes) => bytes.to_vec().into(),
        other => other.to_text().into_owned().into(),
    }
}

pub(super) struct Current<'r, 's>(pub &'r rusqlite::Row<'s>);

impl Current<'_, '_> {
    #[inline]
    fn find<T>(&self, index: usize, read: impl FnOnce(ValueRef<'_>) -> Option<T>) -> Found<T> {
        match self.0.get_ref(index) {
            Ok(ValueRef::Null) => Found::Null,
            value => value.ok().and_then(read).map_or(Found::Other, Found::Is),
        }
    }
}

impl Direct for Current<'_, '_> {
    fn integer(&mut self, index: usize) -> Found<i64> {
        self.find(index, |value| if let ValueRef::Integer(number) = value { Some(number) } else { None })
    }

    fn float(&mut self, index: usize) -> Found<f64> {
        self.find(index, |value| if let ValueRef::Real(number) = value { Some(number) } else { None })
    }

    fn text(&mut self, index: usize) -> Found<String> {
        self.find(index, |value| {
            if let ValueRef::Text(bytes) = value { str::from_utf8(bytes).ok().map(str::to_owned) } else { None }
        })
    }
}

impl RawRow for Current<'_, '_> {
    fn len(&self) -> usize {
        self.0.as_ref().column_count()
    }

    fn name(&self, index: usize) -> String {
        self.0.as_ref().column_name(index).unwrap_or("?").to_owned()
    }

    fn take(&mut self, index: usize) -> Value<'_> {
        self.0.get_ref(index).map_or(Value::Null, from_sqlite)
    }
}
