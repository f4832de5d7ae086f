//! What can be a parameter, and its value when `sql!` is evaluated.

use std::marker::PhantomData;

use super::bind::Given;
use super::types::fields::Stored;
use super::types::{Maybe, Never, Nullity, NullityOf, Split, Typed};
use crate::bounds::{Arg, BlindIndexed, Encrypted, Plain, Reference};
use crate::value::{Kind, Value, ValueError};
use crate::{Column, ToValue};

/// `M` only keeps the impls apart.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a parameter",
    label = "not a column type",
    note = "a list is written `IN :name` without parentheses, or `= ANY ($1)`"
)]
pub trait Param<M>: ToValue {
    type Column: Column;
    type Nullity: Nullity;
}

pub struct Itself;
pub struct NoColumn;
pub struct Behind<M>(PhantomData<M>);
pub struct MaybeBehind<M>(PhantomData<M>);

macro_rules! params {
    ($([$($generics:tt)*] $given:ty, $marker:ty => $column:ty, $nullity:ty;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> Param<$marker> for $given {
            type Column = $column;
            type Nullity = $nullity;
        }
    )*};
}

params! {
    [T: Column + Split<T::NotNull>] T, Itself => T::NotNull, NullityOf<T>;
    [] str, NoColumn => String, Never;
    [] [u8], NoColumn => Vec<u8>, Never;
    [] usize, NoColumn => u64, Never;
    [P: Param<M> + ?Sized, M] &P, Behind<M> => P::Column, P::Nullity;
    [P: Param<M> + ?Sized, M] Option<&P>, MaybeBehind<M> => P::Column, Maybe;
}

pub fn parameter<P: Param<M> + ?Sized, M>(value: &P) -> (Typed<P::Column, P::Nullity>, Given) {
    (Typed::NEW, Given::one(P::Column::TYPE.kind, value.to_value()))
}

/// After `IN`.
pub fn list<P: Param<M>, M>(values: impl Iterator<Item = P>) -> (Typed<P::Column, P::Nullity>, Given) {
    (
        Typed::NEW,
        Given::many(P::Column::TYPE.kind, values.map(|value| value.to_value().map(Value::into_owned)).collect()),
    )
}

/// A list as SQLx takes one.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is no list",
    label = "expected a `Vec`, a slice or an array, or an `Option` of one"
)]
pub trait Items {
    type Item;
    type Nullity: Nullity;

    fn items(&self) -> Option<&[Self::Item]>;
}

macro_rules! items {
    ($([$($generics:tt)*] $given:ty => $item:ty, $nullity:ty, |$this:ident| $items:expr;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> Items for $given {
            type Item = $item;
            type Nullity = $nullity;

            fn items(&self) -> Option<&[$item]> {
                let $this = self;
                $items
            }
        }
    )*};
}

items! {
    [T] Vec<T> => T, Never, |this| Some(this);
    [T] [T] => T, Never, |this| Some(this);
    [T, const N: usize] [T; N] => T, Never, |this| Some(this);
    [L: Items + ?Sized] &L => L::Item, L::Nullity, |this| L::items(this);
    [L: Items] Option<L> => L::Item, Maybe, |this| this.as_ref()?.items();
}

type Spread<L, P, M> = Typed<<P as Param<M>>::Column, <<L as Items>::Nullity as Nullity>::Or<<P as Param<M>>::Nullity>>;

/// After `ANY`. No list at all gives NULL, as one that holds only NULL does.
pub fn spread<L: Items<Item: Param<M>> + ?Sized, M>(values: &L) -> (Spread<L, L::Item, M>, Given) {
    match values.items() {
        Some(items) => (Typed::NEW, list::<&L::Item, Behind<M>>(items.iter()).1),
        None => (Typed::NEW, Given::one(<L::Item as Param<M>>::Column::TYPE.kind, Ok(Value::Null))),
    }
}

#[cfg(feature = "json")]
pub use of_json::*;

/// The parameters that are sent as JSON.
#[cfg(feature = "json")]
mod of_json {
    use serde_json::Value as JsonValue;

    use super::{Column, Encoded, Fits, Given, Items, Kind, Maybe, Never, Nullity, Param, ToValue, Typed, Value, Way};
    use crate::bounds::{Assign, Json, List};
    use crate::checked::types::ListField;
    use crate::value::ColumnType;
    use crate::value::types::{array, json};

    fn as_json<L: Items<Item: ToValue> + ?Sized>(list: &L, of: &ColumnType) -> Encoded {
        list.items().map_or(Ok(Value::Null), |items| array::to_json(items.iter().map(ToValue::to_value), of))
    }

    /// One array, or JSON. `M` only keeps the impls apart.
    #[diagnostic::on_unimplemented(
        message = "`{Self}` is neither a list nor JSON",
        label = "expected a `Vec`, a slice or a `JsonValue`"
    )]
    pub trait Collection<M> {
        type Term;
        type Nullity;

        fn given(&self) -> Given;
    }

    type ListOf<P, M> = ListField<Vec<<<P as Param<M>>::Nullity as Nullity>::Of<<P as Param<M>>::Column>>>;

    #[diagnostic::do_not_recommend]
    impl<L: Items<Item: Param<M>> + ?Sized, M> Collection<(M,)> for L {
        type Term = ListOf<L::Item, M>;
        type Nullity = L::Nullity;

        fn given(&self) -> Given {
            let of = <L::Item as Param<M>>::Column::TYPE;
            Given { element: Some(of.kind), ..Given::one(Kind::Json, as_json(self, &of)) }
        }
    }

    macro_rules! json_values {
        ($($given:ty => $nullity:ty;)*) => {$(
            #[diagnostic::do_not_recommend]
            impl Collection<()> for $given {
                type Term = JsonValue;
                type Nullity = $nullity;

                fn given(&self) -> Given {
                    Given::one(Kind::Json, self.to_value())
                }
            }
        )*};
    }

    json_values! { JsonValue => Never; &JsonValue => Never; Option<JsonValue> => Maybe; Option<&JsonValue> => Maybe; }

    pub fn collection<C: Collection<M> + ?Sized, M>(value: &C) -> (Typed<C::Term, C::Nullity>, Given) {
        (Typed::NEW, value.given())
    }

    impl<P: Assign<T, Json>, T: json::JsonForm, const IS_LENIENT: bool> Way<P, T, IS_LENIENT> for Json {
        fn encode(value: &P, is_nullable: bool) -> Encoded {
            value.__value(if is_nullable { json::write_optional } else { json::write })
        }
    }

    impl<P: Assign<T, List>, T: array::Listed> Way<P, T, false> for List {
        fn encode(value: &P, _is_nullable: bool) -> Encoded {
            value.__value(T::write)
        }
    }

    impl<P: Items<Item: Fits<T::NotNull>>, T: Column> Way<P, Vec<T>, true> for List {
        fn encode(value: &P, _is_nullable: bool) -> Encoded {
            as_json(value, &T::TYPE)
        }
    }

    impl<P: Items<Item: Fits<T::NotNull>>, T: Column> Way<P, Option<Vec<T>>, true> for List {
        fn encode(value: &P, _is_nullable: bool) -> Encoded {
            as_json(value, &T::TYPE)
        }
    }
}

type Encoded = Result<Value<'static>, ValueError>;

/// A value for a field of `T` or of `Option<T>`. NULL for the first is refused when the statement runs.
pub trait Fits<T>: ToValue {}

macro_rules! fits {
    ($([$($generics:tt)*] $given:ty => $field:ty;)*) => {$(
        impl<$($generics)*> Fits<$field> for $given {}
        impl<$($generics)*> Fits<$field> for Option<$given> {}
        impl<$($generics)*> Fits<$field> for &Option<$given> {}
    )*};
}

fits! {
    [T: Column] T => T;
    [T: Column] &T => T;
    [T: Column] &&T => T;
    [] &str => String;
    [] &&str => String;
    [] &[u8] => Vec<u8>;
    [const N: usize] &[u8; N] => Vec<u8>;
}

/// It is implemented for whether a field can be NULL. Without `in`, an `Option` takes just what the builder's does, since a
/// program may leave it to rustc to find out what is within its `Some`.
pub trait Accepts<P, T, const IS_LENIENT: bool> {}

impl<P: Fits<T>, T, const IS_LENIENT: bool> Accepts<P, T, IS_LENIENT> for Never {}
impl<P: Fits<T>, T> Accepts<P, T, true> for Maybe {}
impl<P: Arg<Option<T>>, T> Accepts<P, T, false> for Maybe {}

/// It is implemented for each way of storing a field of `T`.
pub trait Way<P, T, const IS_LENIENT: bool> {
    fn encode(value: &P, is_nullable: bool) -> Encoded;
}

macro_rules! plain_ways {
    ($([$($generics:tt)*] $way:ty;)*) => {$(
        impl<P: ToValue, T: Column + Split<T::NotNull>, $($generics)* const IS_LENIENT: bool> Way<P, T, IS_LENIENT> for $way
        where
            NullityOf<T>: Accepts<P, T::NotNull, IS_LENIENT>,
        {
            fn encode(value: &P, _is_nullable: bool) -> Encoded {
                value.to_value().map(Value::into_owned)
            }
        }
    )*};
}

plain_ways! { [] Plain; [S,] Reference<S>; [] BlindIndexed; }

impl<P, T, C: Way<P, T, IS_LENIENT>, const IS_LENIENT: bool> Way<P, T, IS_LENIENT> for Encrypted<C> {
    fn encode(value: &P, is_nullable: bool) -> Encoded {
        C::encode(value, is_nullable)
    }
}

/// A parameter that a field can be set to.
pub trait Stores<T, C, const IS_LENIENT: bool> {
    fn encode(&self, is_nullable: bool) -> Encoded;
}

#[diagnostic::do_not_recommend]
impl<P, T, C: Way<P, T, IS_LENIENT>, const IS_LENIENT: bool> Stores<T, C, IS_LENIENT> for P {
    fn encode(&self, is_nullable: bool) -> Encoded {
        C::encode(self, is_nullable)
    }
}

pub fn assigned<const IS_LENIENT: bool, T, C, P: Stores<T, C, IS_LENIENT>>(
    _: Stored<T, C>,
    is_nullable: bool,
    value: &P,
) -> Given {
    Given::one(Kind::Bytes, value.encode(is_nullable))
}
