//! Field constants, and what they are combined with.

use std::fmt;
use std::marker::PhantomData;

use super::Source;
use super::order::{Order, SortKey};
use crate::def::{FieldDef, FieldSpec};
use crate::error::Result;
use crate::row::Reader;
#[cfg(feature = "json")]
use crate::value::types::json;
use crate::value::{Arg, Column, ColumnType, Storable, ToValue, Value, ValueError, for_each_tuple};

/// A field of the source `S` that holds a `T`, such as `User::EMAIL`. `C` says how it is stored.
///
/// ```
/// # use rowsmith::prelude::*;
/// #[derive(Source)]
/// struct User {
///     #[source(col = "full_name")]
///     name: String,
/// }
///
/// assert_eq!((User::NAME.name(), User::NAME.col()), ("name", "full_name"));
/// let query = User::query().filter(User::NAME.starts_with("A")).order_by(User::NAME.desc());
/// ```
pub struct Field<S, T, C = Plain> {
    spec: &'static FieldSpec,
    column: ColumnType,
    #[doc(hidden)]
    pub __encode: fn(&T) -> Result<Value<'_>, ValueError>,
    #[doc(hidden)]
    pub __read: fn(&mut Reader<'_>) -> Result<T>,
    marker: PhantomData<fn() -> (S, C)>,
}

/// Marks a field that is stored as its [`Column`] says.
#[derive(Debug)]
pub enum Plain {}

/// Marks a `#[source(json)]` field.
#[derive(Debug)]
pub enum Json {}

/// Marks a field that is a `Vec` of anything but bytes.
#[derive(Debug)]
pub enum List {}

/// Marks an `encrypted` field without a blind index. `C` is how its value is written before that.
#[derive(Debug)]
pub struct Encrypted<C = Plain>(PhantomData<C>);

/// Marks an `encrypted` field with a `blind_index`.
#[derive(Debug)]
pub enum BlindIndexed {}

/// Marks a field that `references` the source `P`. It is stored as a plain one.
#[derive(Debug)]
pub struct Reference<P>(PhantomData<P>);

mod sealed {
    pub trait Storage {}
}

impl sealed::Storage for Plain {}
impl<P> sealed::Storage for Reference<P> {}
impl sealed::Storage for BlindIndexed {}

/// The ways of storing that allow `eq` and `is_in`.
#[diagnostic::on_unimplemented(
    message = "this field is `{Self}`, so the database cannot compare it",
    label = "equal values are not stored alike",
    note = "give an `encrypted` field a `blind_index`; for JSON, put what you search by in a field of its own"
)]
pub trait Comparable: sealed::Storage {}

/// The ways of storing that allow order, ranges, patterns and arithmetic.
#[diagnostic::on_unimplemented(
    message = "this field is `{Self}`, so the database cannot order, match or add it",
    label = "no order, range, pattern or arithmetic",
    note = "the database sees only ciphertext or JSON; do this in Rust, or keep a plain field for it"
)]
pub trait Ordered: Comparable {}

/// The way of storing a field that `references` the source `P`.
#[diagnostic::on_unimplemented(
    message = "this field is no reference",
    label = "it leads to no other row",
    note = "call this on a field that has `#[source(references = ..)]`, such as `Post::USER_ID`"
)]
pub trait RefersTo<P>: sealed::Storage {}

#[diagnostic::do_not_recommend]
impl<P> RefersTo<P> for Reference<P> {}
#[diagnostic::do_not_recommend]
impl Comparable for Plain {}
#[diagnostic::do_not_recommend]
impl Comparable for BlindIndexed {}
#[diagnostic::do_not_recommend]
impl<P> Comparable for Reference<P> {}
#[diagnostic::do_not_recommend]
impl<P> Ordered for Reference<P> {}
#[diagnostic::do_not_recommend]
impl Ordered for Plain {}

// A closure would be compiled for each source too.
#[inline]
pub(super) fn read_column<T: Column>(row: &mut Reader<'_>) -> Result<T> {
    row.column()
}

#[doc(hidden)]
pub const fn column_field<S, T: Storable>(spec: &'static FieldSpec) -> Field<S, T> {
    Field { spec, column: T::TYPE, __encode: T::to_value, __read: read_column::<T>, marker: PhantomData }
}

#[doc(hidden)]
#[cfg(feature = "json")]
pub const fn json_field<S, T: json::JsonForm>(spec: &'static FieldSpec, nullable: bool) -> Field<S, T, Json> {
    let column = ColumnType { nullable, ..ColumnType::of(crate::value::Kind::Json) };
    if nullable {
        Field {
            spec,
            column,
            __encode: json::write_optional,
            __read: |row| row.read(json::read_optional),
            marker: PhantomData,
        }
    } else {
        Field { spec, column, __encode: json::write, __read: |row| row.read(json::read), marker: PhantomData }
    }
}

#[doc(hidden)]
pub const fn marked<S, T, C, E>(plain: Field<S, T, C>) -> Field<S, T, E> {
    let Field { spec, column, __encode, __read, .. } = plain;
    Field { spec, column, __encode, __read, marker: PhantomData }
}

impl<S, T, C> Field<S, T, C> {
    pub(super) const fn new(
        spec: &'static FieldSpec,
        column: ColumnType,
        encode: fn(&T) -> Result<Value<'_>, ValueError>,
        read: fn(&mut Reader<'_>) -> Result<T>,
    ) -> Self {
        Self { spec, column, __encode: encode, __read: read, marker: PhantomData }
    }

    /// The name of the field in the struct.
    #[must_use]
    pub const fn name(self) -> &'static str {
        self.spec.name
    }

    /// The declared name of the column.
    #[must_use]
    pub const fn col(self) -> &'static str {
        self.spec.col
    }

    #[doc(hidden)]
    pub const fn __def(self) -> FieldDef<'static> {
        self.spec.resolve(&self.column)
    }

    pub(crate) const fn position(self) -> usize {
        self.spec.position
    }

    /// The same without its source and its way of storing.
    pub(super) const fn untyped(self) -> Field<(), T> {
        let Self { spec, column, __encode, __read, .. } = self;
        Field { spec, column, __encode, __read, marker: PhantomData }
    }

    pub(super) fn def(self) -> &'static FieldDef<'static>
    where
        S: Source,
    {
        &S::__id().def.fields[self.position()]
    }

    /// Smallest first, and NULL before that.
    pub fn asc(self) -> Order<S>
    where
        C: Ordered,
    {
        AnyField::from(self).asc()
    }

    /// Largest first, and NULL last.
    pub fn desc(self) -> Order<S>
    where
        C: Ordered,
    {
        AnyField::from(self).desc()
    }
}

/// A field of `S` whose type is not known at compile time, from [`Source::field`].
///
/// ```
/// # use rowsmith::prelude::*;
/// # #[derive(Source)]
/// # struct User { name: String }
/// # let requested = "name";
/// let query = User::query().order_by(User::field(requested)?.asc());
/// # Ok::<(), rowsmith::Error>(())
/// ```
pub struct AnyField<S> {
    position: usize,
    source: PhantomData<fn() -> S>,
}

impl<S> AnyField<S> {
    pub(crate) fn at(position: usize) -> Self {
        Self { position, source: PhantomData }
    }

    pub(crate) fn position(self) -> usize {
        self.position
    }

    /// Smallest first, and NULL before that.
    pub fn asc(self) -> Order<S> {
        Order::new(SortKey::new(self.position, false))
    }

    /// Largest first, and NULL last.
    pub fn desc(self) -> Order<S> {
        Order::new(SortKey::new(self.position, true))
    }
}

impl<S: Source> AnyField<S> {
    /// The name of the field in the struct.
    #[must_use]
    pub fn name(self) -> &'static str {
        S::FIELDS[self.position]
    }

    /// The declared name of the column.
    #[must_use]
    pub fn col(self) -> &'static str {
        S::COLS[self.position]
    }
}

impl<S, T, C> From<Field<S, T, C>> for AnyField<S> {
    fn from(field: Field<S, T, C>) -> Self {
        Self::at(field.position())
    }
}

/// The derives would ask the same of `S` and `T`.
macro_rules! copy_and_debug {
    ($type:ident<$($generic:ident),*>, |$this:ident| $name:expr) => {
        impl<$($generic),*> Clone for $type<$($generic),*> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<$($generic),*> Copy for $type<$($generic),*> {}

        impl<$($generic),*> fmt::Debug for $type<$($generic),*>
        where
            S: Source,
        {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                let $this = self;
                write!(f, "{}.{}", S::__id().def.source, $name)
            }
        }
    };
}
copy_and_debug!(Field<S, T, C>, |this| this.name());
copy_and_debug!(AnyField<S>, |this| this.name());

/// What a field of `S` that holds a `T` is compared with: an [`Arg`], or another such field.
#[diagnostic::on_unimplemented(
    message = "this field holds `{T}`, but it is compared with `{Self}`",
    label = "expected `{T}`, a reference to one, or such a field of `{S}`"
)]
pub trait Operand<S, T> {
    /// The value, or else the position of the field.
    #[doc(hidden)]
    fn __operand(&self) -> Result<Result<Value<'_>, ValueError>, usize>;
}

// `ToValue` is implied, but coherence needs it stated to tell this from the impl for fields.
#[diagnostic::do_not_recommend]
impl<S, T, A: Arg<T> + ToValue> Operand<S, T> for A {
    fn __operand(&self) -> Result<Result<Value<'_>, ValueError>, usize> {
        Ok(self.to_value())
    }
}

#[diagnostic::do_not_recommend]
impl<S, T: Column, U: Column<NotNull: Same<T::NotNull>>, C: Ordered> Operand<S, T> for Field<S, U, C> {
    fn __operand(&self) -> Result<Result<Value<'_>, ValueError>, usize> {
        Err(self.position())
    }
}

/// As a bound, this fails with the message of the trait that is implemented, where an equality of types would have its own.
pub trait Same<T> {}

impl<T> Same<T> for T {}

/// What a field that holds a `T` can be set to.
#[diagnostic::on_unimplemented(
    message = "this field holds `{T}`, but it is given `{Self}`",
    label = "expected `{T}` or a reference to one"
)]
pub trait Assign<T, C> {
    #[doc(hidden)]
    fn __value(&self, encode: fn(&T) -> Result<Value<'_>, ValueError>) -> Result<Value<'static>, ValueError>;
}

macro_rules! assign {
    ($([$($generics:tt)*] $given:ty, $storage:ty, |$this:ident, $encode:pat_param| $value:expr;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<T, $($generics)*> Assign<T, $storage> for $given {
            fn __value(&self, $encode: fn(&T) -> Result<Value<'_>, ValueError>) -> Result<Value<'static>, ValueError> {
                let $this = self;
                $value.map(Value::into_owned)
            }
        }
    )*};
}

assign! {
    [A: Arg<T>] A, Plain, |this, _| this.to_value();
    [P, A: Arg<T>] A, Reference<P>, |this, _| this.to_value();
    [A: Arg<T>] A, BlindIndexed, |this, _| this.to_value();
    [C, A: Assign<T, C>] A, Encrypted<C>, |this, encode| <A as Assign<T, C>>::__value(this, encode);
    [] T, Json, |this, encode| encode(this);
    [] &T, Json, |this, encode| encode(this);
    [] T, List, |this, encode| encode(this);
    [] &T, List, |this, encode| encode(this);
}

/// What [`Query::select`](crate::Query::select) takes: a field of `S`, or a tuple of up to 16.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be selected from `{S}`",
    label = "expected a field of `{S}`, or a tuple of them"
)]
pub trait Selection<S>: Copy + Send + Sync + 'static {
    /// What a row is read as.
    type Row;

    #[doc(hidden)]
    fn __positions(self) -> Vec<usize>;
    #[doc(hidden)]
    fn __read(self, row: &mut Reader<'_>) -> Result<Self::Row>;
}

#[diagnostic::do_not_recommend]
impl<S: Source, T: 'static, C: 'static> Selection<S> for Field<S, T, C> {
    type Row = T;

    fn __positions(self) -> Vec<usize> {
        vec![self.position()]
    }

    fn __read(self, row: &mut Reader<'_>) -> Result<T> {
        (self.__read)(row)
    }
}

macro_rules! tuple_selection {
    ($(($type:ident $storage:ident $at:tt))*) => {
        #[diagnostic::do_not_recommend]
        impl<S: Source, $($type: 'static, $storage: 'static),*> Selection<S> for ($(Field<S, $type, $storage>,)*) {
            type Row = ($($type,)*);

            fn __positions(self) -> Vec<usize> {
                vec![$(self.$at.position()),*]
            }

            fn __read(self, row: &mut Reader<'_>) -> Result<Self::Row> {
                Ok(($((self.$at.__read)(row)?,)*))
            }
        }
    };
}
for_each_tuple!(tuple_selection);
