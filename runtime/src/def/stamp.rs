//! The values that Rowsmith gives a row by itself: timestamps and versions. Every way of writing asks here.

use super::{FieldDef, Role};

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
            _ => None,
        }
    }
}
