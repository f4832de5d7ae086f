//! What a sync may drop or narrow.

use std::fmt;

use crate::def::SourceId;
use crate::query::{AnyField, Source};

/// Names what [`Db::sync_with`](crate::Db::sync_with) may drop or narrow. Naming what is gone already is no
/// error, so the same consent can be given at every start.
///
/// ```
/// # use rowsmith::{prelude::*, Consent};
/// # #[derive(Source)]
/// # struct User { name: String }
/// # let db = Db::open("sqlite::memory:")?;
/// db.sync_with(&schema![User], &Consent::new().drop_col::<User>("fax").drop_table("old_sessions"))?;
/// # Ok::<(), rowsmith::Error>(())
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct Consent {
    pub(super) tables: Vec<String>,
    pub(super) within: Vec<(&'static SourceId, Leave)>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Leave {
    DropCol(String),
    DropIndex(String),
    DropCheck(String),
    DropReference(usize),
    Narrow(usize),
    Encrypt(usize),
    Rewrite(usize),
    ChangeKey,
}

impl Consent {
    /// Consent to nothing.
    pub fn new() -> Self {
        Self::default()
    }

    fn with<S: Source>(mut self, leave: Leave) -> Self {
        self.within.push((S::__id(), leave));
        self
    }

    /// Drops the table with exactly this name, and its rows. No source of the schema may have it.
    pub fn drop_table(mut self, name: &str) -> Self {
        self.tables.push(name.to_owned());
        self
    }

    /// Drops a column that no field of `S` has, with its values and the indexes and references that it is in.
    pub fn drop_col<S: Source>(self, name: &str) -> Self {
        self.with::<S>(Leave::DropCol(name.to_owned()))
    }

    /// Drops an index that `S` does not declare. A plan's notes give the names of the unique ones.
    pub fn drop_index<S: Source>(self, name: &str) -> Self {
        self.with::<S>(Leave::DropIndex(name.to_owned()))
    }

    /// Drops a check that `S` does not declare. A plan's notes give the names of those that Rowsmith made.
    pub fn drop_check<S: Source>(self, name: &str) -> Self {
        self.with::<S>(Leave::DropCheck(name.to_owned()))
    }

    /// Drops the foreign keys on a field's column that are not declared. One of several columns needs this for each of its
    /// fields. On a table that Rowsmith made, it also ends an `on_update` or a `deferrable` that is not declared.
    pub fn drop_reference<S: Source>(self, field: impl Into<AnyField<S>>) -> Self {
        self.with::<S>(Leave::DropReference(field.into().position()))
    }

    /// Makes a column no wider than its field, if every stored value fits.
    pub fn narrow<S: Source>(self, field: impl Into<AnyField<S>>) -> Self {
        self.with::<S>(Leave::Narrow(field.into().position()))
    }

    /// Converts the column of an `encrypted` field: encrypts the plaintext that it holds and drops the indexes on that, or
    /// makes its blind index anew. Builds that have the former field must be stopped first.
    pub fn encrypt<S: Source>(self, field: impl Into<AnyField<S>>) -> Self {
        self.with::<S>(Leave::Encrypt(field.into().position()))
    }

    /// On SQLite, gives the values that another program wrote into a field's column Rowsmith's form: a time loses its offset
    /// and the digits beyond microseconds. From then on they are compared as they are, so no program may write other forms.
    pub fn rewrite<S: Source>(self, field: impl Into<AnyField<S>>) -> Self {
        self.with::<S>(Leave::Rewrite(field.into().position()))
    }

    /// Replaces the table's primary key with that of `S`.
    pub fn change_key<S: Source>(self) -> Self {
        self.with::<S>(Leave::ChangeKey)
    }

    pub(super) fn of(&self, source: &SourceId) -> Vec<Leave> {
        self.within.iter().filter(|(other, _)| *other == source).map(|(_, leave)| leave.clone()).collect()
    }
}

impl fmt::Debug for Consent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list()
            .entries(&self.tables)
            .entries(self.within.iter().map(|(source, leave)| (source.def.source, leave)))
            .finish()
    }
}
