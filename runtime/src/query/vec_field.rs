//! The constant of a field that is a `Vec`.
//!
//! A list is no `Column`: with a second `Vec` among those, `vec![1, 2]` would stop meaning bytes in programs that exist.

use super::field::{Field, List, Plain, read_column};
use crate::def::FieldSpec;
use crate::error::Result;
use crate::row::Reader;
use crate::value::{Column, ColumnType, Value, ValueError};

/// What a field that is written as a `Vec` is, once rustc has told whether its elements are bytes under another name.
#[doc(hidden)]
pub struct OfBytes<const ARE_BYTES: bool>;

#[doc(hidden)]
pub trait Marker {
    type Storage;
}

impl Marker for OfBytes<true> {
    type Storage = Plain;
}

impl Marker for OfBytes<false> {
    type Storage = List;
}

#[doc(hidden)]
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a list of a column type",
    label = "cannot be stored in a column",
    note = "write `#[derive(Column)]` on elements that are newtypes or fieldless enums, `#[source(json)]` on the field to store it through serde, or `#[source(skip)]` to leave it out; lists need the feature `json`"
)]
pub trait VecField<const ARE_BYTES: bool>: Sized {
    const TYPE: ColumnType;
    const ENCODE: fn(&Self) -> Result<Value<'_>, ValueError>;
    const READ: fn(&mut Reader<'_>) -> Result<Self>;
}

#[diagnostic::do_not_recommend]
impl<T: Column> VecField<true> for T {
    const TYPE: ColumnType = T::TYPE;
    const ENCODE: fn(&T) -> Result<Value<'_>, ValueError> = T::to_value;
    const READ: fn(&mut Reader<'_>) -> Result<T> = read_column::<T>;
}

#[cfg(feature = "json")]
#[diagnostic::do_not_recommend]
impl<T: crate::value::types::array::Listed> VecField<false> for T {
    const TYPE: ColumnType = T::TYPE;
    const ENCODE: fn(&T) -> Result<Value<'_>, ValueError> = T::write;
    const READ: fn(&mut Reader<'_>) -> Result<T> = |row| row.read(T::read);
}

#[doc(hidden)]
pub const fn vec_field<S, T: VecField<B>, const B: bool>(
    spec: &'static FieldSpec,
) -> Field<S, T, <OfBytes<B> as Marker>::Storage>
where
    OfBytes<B>: Marker,
{
    Field::new(spec, T::TYPE, T::ENCODE, T::READ)
}
