//! The types of expressions, for rustc to check. An expression is a `Typed<T, N>` of no size: `T` is what it is
//! where it is not NULL, and `N` says whether it can be.

pub(super) mod fields;
pub(super) mod functions;
pub(super) mod kinship;
pub(super) mod relations;

use std::marker::PhantomData;

use crate::bounds::{BlindIndexed, Encrypted, Json, List, Plain, Reference};
use crate::error::Result;
use crate::row::Reader;
use crate::value::Kind;
use crate::{Column, Source};

pub struct Typed<T: ?Sized, N: ?Sized>(PhantomData<fn(&T, &N)>);

impl<T, N> Typed<T, N> {
    pub const NEW: Self = Self(PhantomData);
}

impl<T, N> Default for Typed<T, N> {
    fn default() -> Self {
        Self::NEW
    }
}

impl<T, N> Clone for Typed<T, N> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T, N> Copy for Typed<T, N> {}

pub struct Never;
pub struct Maybe;

pub trait Nullity {
    type Or<M: Nullity>: Nullity;
    type And<M: Nullity>: Nullity;
    type Of<T>;

    fn read<T: Selectable>(row: &mut Reader<'_>) -> Result<Self::Of<T::Value>>;
}

impl Nullity for Never {
    type Or<M: Nullity> = M;
    type And<M: Nullity> = Self;
    type Of<T> = T;

    fn read<T: Selectable>(row: &mut Reader<'_>) -> Result<T::Value> {
        T::read(row)
    }
}

impl Nullity for Maybe {
    type Or<M: Nullity> = Self;
    type And<M: Nullity> = M;
    type Of<T> = Option<T>;

    fn read<T: Selectable>(row: &mut Reader<'_>) -> Result<Option<T::Value>> {
        T::read_optional(row)
    }
}

/// Tells `Option<T>` from `T`.
pub trait Split<NotNull> {
    type Nullity: Nullity;
}

impl<T> Split<T> for T {
    type Nullity = Never;
}

impl<T> Split<T> for Option<T> {
    type Nullity = Maybe;
}

pub type NullityOf<T> = <T as Split<<T as Column>::NotNull>>::Nullity;

/// The literal `NULL`.
pub struct Null;
/// A literal with a point, which is a float beside a float, and else a decimal.
pub struct Fraction;
pub struct DateLiteral;
pub struct TimeLiteral;
pub struct Timestamp;
pub struct Span;
pub struct UuidLiteral;
pub struct ComputedJson;
/// A float that is also a condition.
pub struct Relevance;
/// A literal of text that can also be a value of the class `C`.
pub struct TextOr<C>(PhantomData<C>);
/// The literal 0 or 1.
pub struct IntegerOrBool;
/// A `json` field.
pub struct JsonField<T>(PhantomData<T>);
/// A list.
pub struct ListField<T>(PhantomData<T>);
/// The type that an encrypted field has within `sql!`. `C` says whether it has a blind index.
#[derive(Debug)]
pub struct EncryptedField<T, C>(PhantomData<(T, C)>);
/// `alias.*`.
pub struct Whole<S>(PhantomData<S>);

/// The types that the macro knows by itself.
pub mod leaf {
    use super::relations::class;
    pub use super::{
        ComputedJson as Json, DateLiteral as Date, Fraction as Decimal, IntegerOrBool, Null, Relevance,
        Span as Duration, TimeLiteral as Time, Timestamp as Moment, UuidLiteral as Uuid,
    };

    pub type Bool = bool;
    pub type Integer = i64;
    pub type Float = f64;
    pub type Text = String;
    pub type TextOrDay = super::TextOr<class::Date>;
    pub type TextOrTime = super::TextOr<class::Time>;
    pub type TextOrUuid = super::TextOr<class::Uuid>;
    pub type TextOrJson = super::TextOr<class::Json>;
}

/// The types that native functions give.
pub trait HasKind {
    const KIND: Kind;
}

macro_rules! kinds {
    ($($type:ty => $kind:expr,)*) => {$(
        impl HasKind for $type {
            const KIND: Kind = $kind;
        }
    )*};
}

kinds! {
    bool => Kind::Bool, i64 => Kind::Int { bits: 64, signed: true }, f64 => Kind::F64, Relevance => Kind::F64,
    String => Kind::Text, UuidLiteral => Kind::Uuid, ComputedJson => Kind::Json,
}

pub trait HasElements {
    type Element;
    type Nullity;
}

impl<T: Column + Split<T::NotNull>> HasElements for ListField<Vec<T>> {
    type Element = T::NotNull;
    type Nullity = NullityOf<T>;
}

/// The type of a field that holds a `T` and is stored in this way.
pub trait Storage<T> {
    type Term;
    type Nullity: Nullity;
}

macro_rules! storages {
    ($([$($generics:tt)*] $storage:ty => $term:ty;)*) => {$(
        impl<T: Column + Split<T::NotNull>, $($generics)*> Storage<T> for $storage {
            type Term = $term;
            type Nullity = NullityOf<T>;
        }
    )*};
}

storages! {
    [] Plain => T::NotNull;
    [P] Reference<P> => T::NotNull;
    [] Encrypted => EncryptedField<T::NotNull, Encrypted>;
    [] BlindIndexed => EncryptedField<T::NotNull, BlindIndexed>;
}

impl<T> Storage<T> for Json {
    type Term = JsonField<T>;
    type Nullity = Never;
}

impl<T> Storage<Vec<T>> for List {
    type Term = ListField<Vec<T>>;
    type Nullity = Never;
}

impl<T> Storage<Option<Vec<T>>> for List {
    type Term = ListField<Vec<T>>;
    type Nullity = Maybe;
}

impl<T> Storage<T> for Encrypted<List> {
    type Term = EncryptedField<ListField<T>, Encrypted>;
    type Nullity = Never;
}

impl<T> Storage<T> for Encrypted<Json> {
    type Term = EncryptedField<JsonField<T>, Encrypted>;
    type Nullity = Never;
}

#[diagnostic::on_unimplemented(
    message = "`{Self}` has no Rust type to be read as",
    label = "in this SQL",
    note = "give it one with CAST, or leave it out"
)]
pub trait Selectable {
    type Value;

    fn read(row: &mut Reader<'_>) -> Result<Self::Value>;

    fn read_optional(row: &mut Reader<'_>) -> Result<Option<Self::Value>>;
}

macro_rules! selectable {
    ($($(#[$attribute:meta])* [$($generics:tt)*] $term:ty => $value:ty, $decode:expr;)*) => {$(
        $(#[$attribute])*
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> Selectable for $term {
            type Value = $value;

            fn read(row: &mut Reader<'_>) -> Result<$value> {
                row.read($decode)
            }

            fn read_optional(row: &mut Reader<'_>) -> Result<Option<$value>> {
                row.read(|value| (!value.is_null()).then(|| $decode(value)).transpose())
            }
        }
    )*};
}

#[diagnostic::do_not_recommend]
impl<T: Column> Selectable for T {
    type Value = T;

    #[inline]
    fn read(row: &mut Reader<'_>) -> Result<T> {
        row.column()
    }

    #[inline]
    fn read_optional(row: &mut Reader<'_>) -> Result<Option<T>> {
        row.optional_column()
    }
}

selectable! {
    [T: Column, C] EncryptedField<T, C> => T, T::from_value;
    #[cfg(feature = "json")] [T: crate::value::types::json::JsonForm] JsonField<T> => T, crate::value::types::json::read_optional;
    #[cfg(feature = "json")] [T: crate::value::types::json::JsonForm, C] EncryptedField<JsonField<T>, C> => T, crate::value::types::json::read_optional;
    #[cfg(feature = "json")] [T: crate::value::types::array::Listed] ListField<T> => T, T::read;
    #[cfg(feature = "json")] [T: crate::value::types::array::Listed, C] EncryptedField<ListField<T>, C> => T, T::read;
    [] Relevance => f64, Column::from_value;
    #[cfg(feature = "json")] [] ComputedJson => serde_json::Value, Column::from_value;
    #[cfg(feature = "uuid")] [] UuidLiteral => uuid::Uuid, Column::from_value;
    #[cfg(feature = "chrono")] [] Span => chrono::TimeDelta, Column::from_value;
    #[cfg(feature = "decimal")] [] Fraction => rust_decimal::Decimal, Column::from_value;
    #[cfg(feature = "chrono")] [] DateLiteral => chrono::NaiveDate, Column::from_value;
    #[cfg(feature = "chrono")] [] TimeLiteral => chrono::NaiveTime, Column::from_value;
    #[cfg(feature = "chrono")] [] Timestamp => chrono::DateTime<chrono::Utc>, Column::from_value;
}

#[diagnostic::do_not_recommend]
impl<S: Source> Selectable for Whole<S> {
    type Value = S;

    fn read(row: &mut Reader<'_>) -> Result<S> {
        S::__read(row)
    }

    // A column before the fields says whether the row is missing.
    fn read_optional(row: &mut Reader<'_>) -> Result<Option<S>> {
        if row.read(bool::from_value)? {
            row.skip(S::FIELDS.len());
            return Ok(None);
        }
        S::__read(row).map(Some)
    }
}
