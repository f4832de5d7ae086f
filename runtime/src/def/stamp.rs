//! The values that Rowsmith gives a row by itself: timestamps, versions and UUID keys. Every way of writing asks here.

use super::{FieldDef, Role};
use crate::value::{Value, ValueError};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Write {
    Insert,
    Update,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stamp {
    /// The present instant, which is the same for all fields and rows of a call.
    Now,
    /// [`FIRST_VERSION`].
    FirstVersion,
    /// One more than is stored.
    NextVersion,
    /// A UUID of version 7, which is another for each row.
    NewUuid,
}

pub(crate) const FIRST_VERSION: i64 = 1;

impl FieldDef<'_> {
    /// What the field gets in a write that does not set it.
    #[inline]
    pub(crate) fn stamp(&self, write: Write) -> Option<Stamp> {
        match (self.role, write) {
            (Role::CreatedAt, Write::Insert) | (Role::UpdatedAt, _) => Some(Stamp::Now),
            (Role::Version, Write::Insert) => Some(Stamp::FirstVersion),
            (Role::Version, Write::Update) => Some(Stamp::NextVersion),
            (Role::AutoUuid, Write::Insert) => Some(Stamp::NewUuid),
            _ => None,
        }
    }
}

/// Those of one process rise, so an index grows at its end.
pub(crate) fn new_uuid() -> Result<Value<'static>, ValueError> {
    #[cfg(feature = "uuid")]
    return Ok(Value::Uuid(uuid::Uuid::now_v7().into_bytes()));
    #[cfg(not(feature = "uuid"))]
    Err(ValueError::new("a UUID needs the feature `uuid`"))
}
