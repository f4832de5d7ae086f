//! What generated code uses. Not part of the API: it changes together with the macros.

use std::marker::PhantomData;
pub use std::result::Result::{Err, Ok};

pub use crate::def::rules;
pub use crate::def::{
    Action, Action as OnDelete, Actions, Constraint, FieldDef, FieldExtras, FieldSpec, ForeignKey, IndexDef, Indexed,
    Literal, Outline as TableDef, Piece, Role, SourceId, SpecialIndex, TableExtras, TableName, Target, Term, Timing,
};
#[cfg(feature = "json")]
pub use crate::query::json_field;
#[cfg(feature = "crypto")]
pub use crate::query::marked as encrypted_field;
#[cfg(feature = "json")]
pub use crate::query::projection::from_json;
pub use crate::query::projection::{from_column, from_field, from_struct, from_struct_of, from_vec};
pub use crate::query::vec_field::{Marker, OfBytes, vec_field};
pub use crate::query::{
    Abilities, DerivedPatch, Edits, HasUnique, column_field, find_by, get_by, get_only_by, marked, patched,
};
pub use crate::row::{ByName, Part, Reader, Shape, Writer};
pub use crate::value::ColumnType;
#[cfg(feature = "tokio")]
pub use crate::{db::Handle, query::Waited, query::Waiter};
#[cfg(feature = "sql")]
pub use {
    crate::checked::expansion as sql,
    rowsmith_macros::{declare_tables, lower_sql},
};

use crate::def::text::FixedText;
use crate::dialect::ddl::script;
use crate::{Column, Ddl, Dialect, Source, Value, ValueError};

/// Room for the DDL of one dialect. Rendering happens here, and so only for the sources whose DDL is used.
pub struct Capacity<const N: usize>;

pub trait RenderDdl<S> {
    const DDL: Ddl;
}

struct Scripts<S, const N: usize>(PhantomData<S>);

impl<S: Source, const N: usize> Scripts<S, N> {
    const ALL: &'static [FixedText<N>; 4] = &[
        script(Dialect::MySql, &S::__DEF.with(S::__EXTRAS)),
        script(Dialect::MariaDb, &S::__DEF.with(S::__EXTRAS)),
        script(Dialect::Sqlite, &S::__DEF.with(S::__EXTRAS)),
        script(Dialect::Postgres, &S::__DEF.with(S::__EXTRAS)),
    ];
}

impl<S: Source, const N: usize> RenderDdl<S> for Capacity<N> {
    const DDL: Ddl = {
        let [mysql, mariadb, sqlite, postgres] = Scripts::<S, N>::ALL;
        Ddl([mysql.as_str(), mariadb.as_str(), sqlite.as_str(), postgres.as_str()])
    };
}

#[diagnostic::on_unimplemented(
    message = "this field is `{Self}`, but the key that it refers to is `{K}`",
    label = "these must be the same",
    note = "a reference has the type of its target's key, or an `Option` of it, and that key is one field; for any other, write `references(field, to = Target(field))` on the struct"
)]
pub trait SameKey<K> {}

#[diagnostic::do_not_recommend]
impl<K> SameKey<K> for K {}

#[diagnostic::do_not_recommend]
impl<K> SameKey<K> for Option<K> {}

pub const fn target<S: Source, T: SameKey<S::Key>>() -> Option<Target> {
    match S::__SOLE_KEY {
        Some(key) => Some(Target { source: S::__id, table: S::TABLE, key }),
        None => None,
    }
}

pub const fn schema_of<S: Source>() -> Option<&'static str> {
    S::__SCHEMA
}

pub const fn foreign_key<S: Source>(
    positions: &[usize],
    targets: &[FieldDef<'static>],
    actions: Actions,
) -> ForeignKey<'static> {
    ForeignKey::new(positions, S::__id, TableName { database: S::__SCHEMA, table: S::TABLE }, targets, actions)
}

/// `Probe::<T>::IS_OPTION` sees through aliases: the inherent constant wins where it applies.
pub struct Probe<T>(PhantomData<T>);

impl<T> Probe<Option<T>> {
    pub const IS_OPTION: bool = true;
}

impl<T> Probe<(T, T)> {
    pub const ARE_SAME: bool = true;
}

/// The answers where no inherent constant applies.
pub trait Otherwise {
    const IS_OPTION: bool = false;
    const ARE_SAME: bool = false;
}

impl<T> Otherwise for Probe<T> {}

/// The bytes that the labels of native enums take in DDL, which the derive cannot see.
pub const fn room_for_labels(table: &TableDef<'_>) -> usize {
    const TYPE: usize = 400;
    let mut room = 0;
    let mut fields = table.fields;
    while let [field, rest @ ..] = fields {
        if let Some(native) = field.native_enum() {
            let mut variants = native.variants;
            while let [(_, label), later @ ..] = variants {
                room += 2 * label.len() + 4;
                variants = later;
            }
            room += TYPE + 2 * field.col.len();
        }
        fields = rest;
    }
    room
}

pub const fn is_nullable<T: crate::value::Storable>() -> bool {
    T::TYPE.nullable
}

/// The position of the stored name among an enum's variants.
pub fn variant<T: Column>(value: &Value<'_>, name: &str) -> Result<usize, ValueError> {
    let stored = match value {
        Value::Text(text) => text.as_bytes(),
        Value::Bytes(bytes) => bytes,
        other => return Err(other.mismatch("text")),
    };
    let variants = T::TYPE.variants;
    variants.iter().position(|(_, known)| known.as_bytes() == stored).ok_or_else(|| {
        let known: Vec<&str> = variants.iter().map(|(_, known)| *known).collect();
        ValueError::new(format!("the stored text is no variant of `{name}`, which has `{}`", known.join("`, `")))
    })
}
