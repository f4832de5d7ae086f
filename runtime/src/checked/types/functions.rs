//! One function for each way in which the type of an expression follows from its parts. None does anything.

use super::relations::{
    Allows, Basic, Calculates, Clock, Condition, Countable, Day, FoundBy, GoesWith, Holds, Integer, Joins, Moment,
    Number, Printable, Readable, Sortable, Term, Text,
};
use super::{
    DateLiteral, Fraction, Maybe, Never, Null, Nullity, NullityOf, Selectable, Split, Storage, TimeLiteral, Timestamp,
    Typed, Whole,
};
use crate::error::Result;
use crate::row::Reader;
use crate::{Column, Field};

type Read<T> = fn(&mut Reader<'_>) -> Result<T>;
type Or<N, M> = <N as Nullity>::Or<M>;
/// As one argument, both types are known before either is checked, so that an error names both.
type Pair<A, N, B, M> = (Typed<A, N>, Typed<B, M>);

pub fn field<S, T, C: Storage<T>>(_: Field<S, T, C>) -> Typed<C::Term, C::Nullity> {
    Typed::NEW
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

pub fn null() -> Typed<Null, Maybe> {
    Typed::NEW
}

pub fn boolean() -> Typed<bool, Never> {
    Typed::NEW
}

pub fn count() -> Typed<i64, Never> {
    Typed::NEW
}

pub fn fraction() -> Typed<Fraction, Never> {
    Typed::NEW
}

pub fn literal() -> Typed<String, Never> {
    Typed::NEW
}

pub fn date_literal() -> Typed<DateLiteral, Never> {
    Typed::NEW
}

pub fn time_literal() -> Typed<TimeLiteral, Never> {
    Typed::NEW
}

pub fn now() -> Typed<Timestamp, Never> {
    Typed::NEW
}

pub use now as datetime_literal;

// These are written out, since a macro would add its own lines to each compile error about them.

pub fn same<T, N>(_: Typed<T, N>) -> Typed<T, N> {
    Typed::NEW
}

pub fn condition<T: Condition, N>(_: Typed<T, N>) -> Typed<bool, N> {
    Typed::NEW
}

pub fn text<T: Text, N>(_: Typed<T, N>) -> Typed<String, N> {
    Typed::NEW
}

pub fn text_test<T: Text, N>(_: Typed<T, N>) -> Typed<bool, N> {
    Typed::NEW
}

pub fn text_measure<T: Text, N>(_: Typed<T, N>) -> Typed<i64, N> {
    Typed::NEW
}

pub fn integer<T: Integer, N>(_: Typed<T, N>) -> Typed<i64, N> {
    Typed::NEW
}

pub fn sortable<T: Sortable, N>(_: Typed<T, N>) -> Typed<T, N> {
    Typed::NEW
}

pub fn readable<T: Readable, N>(_: Typed<T, N>) -> Typed<T, N> {
    Typed::NEW
}

pub fn day<T: Day, N>(_: Typed<T, N>) -> Typed<T, N> {
    Typed::NEW
}

pub fn moment<T: Moment, N>(_: Typed<T, N>) -> Typed<T, N> {
    Typed::NEW
}

pub fn day_part<T: Day, N>(_: Typed<T, N>) -> Typed<i64, N> {
    Typed::NEW
}

pub fn clock_part<T: Clock, N>(_: Typed<T, N>) -> Typed<i64, N> {
    Typed::NEW
}

pub fn to_integer<T: Countable, N>(_: Typed<T, N>) -> Typed<i64, N> {
    Typed::NEW
}

pub fn to_float<T: Number, N>(_: Typed<T, N>) -> Typed<f64, N> {
    Typed::NEW
}

pub fn to_decimal<T: Number, N>(_: Typed<T, N>) -> Typed<Fraction, N> {
    Typed::NEW
}

pub fn to_text<T: Printable, N>(_: Typed<T, N>) -> Typed<String, N> {
    Typed::NEW
}

pub fn date<T: Day + Term, N>(_: Typed<T, N>) -> Typed<<T::Base as Basic>::Date, N> {
    Typed::NEW
}

pub fn number<T: Number + Term, N>(_: Typed<T, N>) -> Typed<T::Base, N> {
    Typed::NEW
}

pub fn average<T: Term<Base: crate::bounds::Number>, N>(_: Typed<T, N>) -> Typed<Average<T::Base>, N> {
    Typed::NEW
}

type Average<T> = <T as crate::bounds::Number>::Average;

pub fn optional<T, N>(_: Typed<T, N>) -> Typed<T, Maybe> {
    Typed::NEW
}

pub fn row_count<T: Integer, N>(_: Typed<T, N>)
where
    Never: Allows<N>,
{
}

pub fn store<A: Holds<B>, B, N: Allows<M>, M>(_: Pair<A, N, B, M>) {}

pub fn null_with<A, B, N: Nullity, M: Nullity>(_: Pair<A, N, B, M>) -> Typed<A, Or<N, M>> {
    Typed::NEW
}

pub fn both<A: Condition, B: Condition, N: Nullity, M: Nullity>(_: Pair<A, N, B, M>) -> Typed<bool, Or<N, M>> {
    Typed::NEW
}

pub fn concat<A: Text, B: Text, N: Nullity, M: Nullity>(_: Pair<A, N, B, M>) -> Typed<String, Or<N, M>> {
    Typed::NEW
}

pub fn compare<A: GoesWith<B>, B, N: Nullity, M: Nullity>(_: Pair<A, N, B, M>) -> Typed<bool, Or<N, M>> {
    Typed::NEW
}

pub fn look_up<A: FoundBy<B>, B, N: Nullity, M: Nullity>(_: Pair<A, N, B, M>) -> Typed<bool, Or<N, M>> {
    Typed::NEW
}

pub fn merge<A: Joins<B>, B, N: Nullity, M: Nullity>(_: Pair<A, N, B, M>) -> Typed<A::Joint, Or<N, M>> {
    Typed::NEW
}

pub fn coalesce<A: Joins<B>, B, N: Nullity, M: Nullity>(_: Pair<A, N, B, M>) -> Typed<A::Joint, N::And<M>> {
    Typed::NEW
}

pub fn null_if<A: Joins<B>, B, N: Nullity, M: Nullity>(_: Pair<A, N, B, M>) -> Typed<A::Joint, Maybe> {
    Typed::NEW
}

pub fn calculate<A: Calculates<B>, B, N: Nullity, M: Nullity>(_: Pair<A, N, B, M>) -> Typed<A::Result, Or<N, M>> {
    Typed::NEW
}
