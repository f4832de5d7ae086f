//! Naming the unique fields that decide whether a row is there already.

use super::condition::Condition;
use super::incoming::Incoming;
use super::{Field, read};
use crate::db::Table;
use crate::def::TableDef;
use crate::error::{Error, ErrorKind, Result};
use crate::value::for_each_tuple;

/// A unique field of `S`, or a tuple of the fields of its key or of a unique index, for which an `I` has values.
///
/// Two fields that hold the same type have constants of the same type. So the compiler refuses a field only if no unique
/// one is like it, and the call refuses the others, with an [`ErrorKind::InvalidQuery`].
#[diagnostic::on_unimplemented(
    message = "this is no unique field of `{S}`, or the row has no value for it",
    label = "expected a unique field, or a tuple of the fields of one `unique(..)`",
    note = "write `#[source(unique)]` on the field, or `#[source(unique(a, b))]` on the struct"
)]
pub trait UniqueFields<S, I> {
    #[doc(hidden)]
    fn __positions(self) -> Vec<usize>;
}

/// The derive implements it for the type of each field that is unique, alone or with others. `REPEAT` is 0 for the first
/// field of a type, and keeps the impls for the others from overlapping with that.
#[doc(hidden)]
pub trait HasUnique<F, I, const IS_ALONE: bool, const REPEAT: usize> {}

#[diagnostic::do_not_recommend]
impl<S: HasUnique<Self, I, true, 0>, O, T, C, I> UniqueFields<S, I> for Field<O, T, C> {
    fn __positions(self) -> Vec<usize> {
        vec![self.position()]
    }
}

macro_rules! tuple_of_fields {
    (($type:ident $storage:ident $at:tt)) => {};
    ($(($type:ident $storage:ident $at:tt))*) => {
        #[diagnostic::do_not_recommend]
        impl<S, I, $($type, $storage),*> UniqueFields<S, I> for ($(Field<S, $type, $storage>,)*)
        where
            $(S: HasUnique<Field<S, $type, $storage>, I, false, 0>,)*
        {
            fn __positions(self) -> Vec<usize> {
                vec![$(self.$at.position()),*]
            }
        }
    };
}
for_each_tuple!(tuple_of_fields);

/// One row, and the fields that tell whether it is there already.
pub(super) struct Identified<'v> {
    pub row: Incoming<'v>,
    /// In the order of their index, and with the blind index in place of an encrypted field.
    pub deciding: &'static [usize],
}

impl<'v> Identified<'v> {
    pub fn new(row: Result<Incoming<'v>>, named: &[usize]) -> Result<Self> {
        let row = row?;
        let def = &row.source.def;
        let Some(deciding) = unique_index(def, named) else {
            let problem = "only unique fields can decide whether a row is there; name the key, a `unique` field, or all \
                           fields of one `unique(..)`";
            return Err(about(def, named, ErrorKind::InvalidQuery, problem));
        };
        for &position in deciding {
            let field = &def.fields[position];
            let Some(place) = row.place_of(position) else {
                let problem = "the database gives it its value, so it cannot decide whether the row is there";
                return Err(field.error(ErrorKind::InvalidQuery, problem));
            };
            if row.row(0)[place].is_null() {
                let problem = "NULL is never unique, so it cannot decide whether the row is there; use `create`";
                return Err(field.error(ErrorKind::InvalidValue, problem));
            }
        }
        Ok(Self { row, deciding })
    }

    #[cfg(feature = "tokio")]
    pub fn into_owned(self) -> Identified<'static> {
        Identified { row: self.row.into_owned(), deciding: self.deciding }
    }

    pub fn condition(&self) -> Condition {
        read::equal(self.deciding, &self.row.values_at(0, self.deciding))
    }

    /// Whether the row is there, given the number of rows that its condition has matched.
    pub fn is_found(&self, table: &Table, rows: u64) -> Result<bool> {
        if rows > 1 {
            let problem =
                "several rows have this value, so the table lacks its unique index; `plan` shows the step for it";
            return Err(about(table.def, self.deciding, ErrorKind::Schema, problem));
        }
        Ok(rows == 1)
    }
}

fn unique_index(def: &'static TableDef<'static>, named: &[usize]) -> Option<&'static [usize]> {
    let indexed = |position: usize| def.fields[position].secret.and_then(|secret| secret.index).unwrap_or(position);
    let named: Vec<usize> = named.iter().copied().map(indexed).collect();
    def.unique_sets()
        .find(|fields| fields.len() == named.len() && fields.iter().all(|position| named.contains(position)))
}

fn about(def: &TableDef<'_>, positions: &[usize], kind: ErrorKind, problem: &str) -> Error {
    let names: Vec<&'static str> = positions.iter().map(|&position| def.fields[position].name).collect();
    Error::new(kind, problem).about(def.source, &names)
}
