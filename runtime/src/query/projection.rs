//! Reading some fields of a source into a struct of the user's, and what `#[derive(FromRow)]` expands to.

use std::marker::PhantomData;

use super::{Field, Query, Same, Source};
use crate::error::Result;
use crate::row::{ByName, FromRow, Part, ReadRow, Reader, Shape};
use crate::value::Column;

/// A struct that holds some fields of `S`. Implement it with [`#[derive(FromRow)]`](derive@crate::FromRow) and
/// `#[row(of = S)]`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be selected from `{S}`",
    label = "write `#[derive(rowsmith::FromRow)]` and `#[row(of = {S})]` on this struct"
)]
pub trait RowOf<S>: FromRow {}

// Through one blanket impl, an error does not go on to list the structs that have the derive.
#[diagnostic::do_not_recommend]
impl<S, T: ByName<Of: Same<S>>> RowOf<S> for T {}

impl<S: Source> ByName for S {
    type Of = S;
}

impl<S: Source, R> Query<S, R> {
    /// Reads only the fields that the struct `T` has.
    ///
    /// ```
    /// # use rowsmith::prelude::*;
    /// # #[derive(Source)]
    /// # struct User { #[source(key)] id: i64, name: String, photo: Vec<u8> }
    /// #[derive(rowsmith::FromRow)]
    /// #[row(of = User)]
    /// struct Brief {
    ///     id: i64,
    ///     name: String,
    /// }
    ///
    /// # let db = Db::open("sqlite::memory:")?;
    /// # db.create_table::<User>()?;
    /// let users: Vec<Brief> = User::query().select_as::<Brief>().all(&db)?;
    /// # Ok::<(), rowsmith::Error>(())
    /// ```
    pub fn select_as<T: RowOf<S>>(mut self) -> Query<S, T> {
        self.select.selected = Some(positions(T::__shape()));
        Query { select: self.select, read: ReadRow::Whole(T::__read), source: PhantomData }
    }
}

fn positions(shape: Shape) -> Vec<usize> {
    let of_part = |part: &Part| match *part {
        Part::Field(_, position) => vec![position],
        Part::Struct(shape) => positions(shape()),
        Part::Column(_) => Vec::new(),
    };
    match shape {
        Shape::Source(source) => (0..source.def.visible).collect(),
        Shape::Parts(parts) => parts.iter().flat_map(of_part).collect(),
        Shape::Columns(_) | Shape::Any => Vec::new(),
    }
}

/// One field of such a struct, which holds a `V`. Only the function that makes it has a bound, so a mistake is one error.
#[doc(hidden)]
pub struct Member<V, T = V> {
    pub part: Part,
    read: fn(&mut Reader<'_>) -> Result<T>,
    convert: fn(T) -> V,
}

impl<V, T> Member<V, T> {
    #[inline]
    pub fn read(&self, row: &mut Reader<'_>) -> Result<V> {
        (self.read)(row).map(self.convert)
    }
}

const fn member<V>(part: Part, read: fn(&mut Reader<'_>) -> Result<V>) -> Member<V> {
    Member { part, read, convert: std::convert::identity }
}

#[doc(hidden)]
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be read from one column",
    label = "not a column type",
    note = "write `#[row(flatten)]` on a field that holds a struct, `#[row(json)]` to read it through serde, or `#[row(skip)]` to leave it out"
)]
pub trait OneColumn: Column {}

#[diagnostic::do_not_recommend]
impl<T: Column> OneColumn for T {}

#[doc(hidden)]
#[diagnostic::on_unimplemented(
    message = "the source's field holds `{Self}`, but this one holds `{V}`",
    label = "write `{Self}`"
)]
pub trait HeldAs<V> {
    fn held(self) -> V;
}

#[diagnostic::do_not_recommend]
impl<T> HeldAs<T> for T {
    fn held(self) -> T {
        self
    }
}

#[doc(hidden)]
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be flattened",
    label = "write `#[derive(rowsmith::FromRow)]` on this struct, or remove `flatten`"
)]
pub trait Flattened: FromRow {}

#[diagnostic::do_not_recommend]
impl<T: ByName> Flattened for T {}

#[doc(hidden)]
pub const fn from_column<V: OneColumn>(name: &'static str) -> Member<V> {
    member(Part::Column(name), |row| row.column())
}

#[doc(hidden)]
#[cfg(feature = "json")]
pub const fn from_json<V: crate::value::types::json::JsonForm>(name: &'static str) -> Member<V> {
    member(Part::Column(name), |row| row.read(crate::value::types::json::read_optional))
}

#[doc(hidden)]
pub const fn from_vec<V: super::vec_field::VecField<B>, const B: bool>(name: &'static str) -> Member<V> {
    member(Part::Column(name), V::READ)
}

#[doc(hidden)]
pub const fn from_field<V, S: Source, T: HeldAs<V>, C>(field: Field<S, T, C>) -> Member<V, T> {
    Member { part: Part::Field(S::__id, field.position()), read: field.__read, convert: T::held }
}

#[doc(hidden)]
pub const fn from_struct<V: Flattened>() -> Member<V> {
    member(Part::Struct(V::__shape), V::__read)
}

#[doc(hidden)]
pub const fn from_struct_of<V: RowOf<S>, S>() -> Member<V> {
    member(Part::Struct(V::__shape), V::__read)
}
