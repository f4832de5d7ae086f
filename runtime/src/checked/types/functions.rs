//! One function for each way in which the type of an expression follows from its parts. None does anything.

use super::relations::{Basic, Calculates, Joins, Term};
use super::{HasElements, JsonField, ListField, Maybe, Never, Nullity, NullityOf, Selectable, Split, Typed, Whole};
use crate::Column;
use crate::error::Result;
use crate::row::Reader;
use crate::value::Kind;

type Read<T> = fn(&mut Reader<'_>) -> Result<T>;

pub fn kind_of<T: Column>() -> Kind {
    T::TYPE.kind
}

pub fn stated<T: Column + Split<T::NotNull>>() -> Typed<T::NotNull, NullityOf<T>> {
    Typed::NEW
}

pub fn whole<S>() -> Typed<Whole<S>, Never> {
    Typed::NEW
}

pub fn reader<T: Selectable, N: Nullity>(_: Typed<T, N>) -> Read<N::Of<T::Value>> {
    N::read::<T>
}

/// For `"name: _"`, whose type is that of the field which it fills.
pub fn any_reader<T: Column>() -> Read<T> {
    Never::read::<T>
}

/// How a value is read once its name says that it is an `S`.
pub trait Restated<S> {
    type Term;
}

impl<T: Column, S> Restated<S> for T {
    type Term = S;
}

impl<T, S> Restated<S> for JsonField<T> {
    type Term = JsonField<S>;
}

impl<S> Restated<S> for super::ComputedJson {
    type Term = JsonField<S>;
}

macro_rules! restated_as_it_is {
    ($([$($generics:tt)*] $term:ty;)*) => {$(
        impl<S, $($generics)*> Restated<S> for $term {
            type Term = S;
        }
    )*};
}

restated_as_it_is! {
    [] super::Null; [] super::Fraction; [] super::DateLiteral; [] super::TimeLiteral; [] super::Timestamp; [] super::Span;
    [] super::UuidLiteral; [] super::Relevance; [T] ListField<T>; [T, C] super::EncryptedField<T, C>;
}

pub fn restated<S, T: Restated<S>, N>(_: Typed<T, N>) -> Typed<T::Term, N> {
    Typed::NEW
}

pub fn restated_list<S, T, N>(_: Typed<T, N>) -> Typed<ListField<S>, N> {
    Typed::NEW
}

pub fn optional<T, N>(_: Typed<T, N>) -> Typed<T, Maybe> {
    Typed::NEW
}

pub fn required<T, N>(_: Typed<T, N>) -> Typed<T, Never> {
    Typed::NEW
}

pub fn built_in<T: Term, N>(_: Typed<T, N>) -> Typed<T::Base, N> {
    Typed::NEW
}

pub fn date_of<T: Term, N>(_: Typed<T, N>) -> Typed<<T::Base as Basic>::Date, N> {
    Typed::NEW
}

pub fn moment_of<T: Term, N>(_: Typed<T, N>) -> Typed<<T::Base as Basic>::Moment, N> {
    Typed::NEW
}

type ListOf<T, N> = ListField<Vec<<N as Nullity>::Of<<T as Selectable>::Value>>>;

pub fn list_of<T: Selectable, N: Nullity>(_: Typed<T, N>) -> Typed<ListOf<T, N>, Never> {
    Typed::NEW
}

pub fn element<T: HasElements, N>(_: Typed<T, N>) -> Typed<T::Element, T::Nullity> {
    Typed::NEW
}

pub fn null_with<A, B, N: Nullity, M: Nullity>(_: Typed<A, N>, _: Typed<B, M>) -> Typed<A, N::Or<M>> {
    Typed::NEW
}

pub fn merge<A: Joins<B>, B, N: Nullity, M: Nullity>(_: Typed<A, N>, _: Typed<B, M>) -> Typed<A::Joint, N::Or<M>> {
    Typed::NEW
}

pub fn coalesce<A: Joins<B>, B, N: Nullity, M: Nullity>(_: Typed<A, N>, _: Typed<B, M>) -> Typed<A::Joint, N::And<M>> {
    Typed::NEW
}

pub fn calculate<How, A: Calculates<B, How>, B, N: Nullity, M: Nullity>(
    _: How,
    _: Typed<A, N>,
    _: Typed<B, M>,
) -> Typed<A::Result, N::Or<M>> {
    Typed::NEW
}
