//! The type of the field at a place. The derive lists all as pairs within pairs, in which a number finds one.

use std::marker::PhantomData;

use super::{Never, Nullity, Storage, Typed};

/// A field that holds a `T` and is stored in the way `C`.
pub struct Stored<T, C>(PhantomData<fn() -> (T, C)>);

impl<T, C> Clone for Stored<T, C> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T, C> Copy for Stored<T, C> {}

/// `(first, (second, ()))` has `second` at 1.
pub trait Nth<const N: usize> {
    type Item;
}

impl<First, Rest> Nth<0> for (First, Rest) {
    type Item = First;
}

macro_rules! later {
    ($($n:literal)*) => {$(
        impl<First, Rest: Nth<{ $n - 1 }>> Nth<$n> for (First, Rest) {
            type Item = Rest::Item;
        }
    )*};
}

later!(1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31 32);
later!(33 34 35 36 37 38 39 40 41 42 43 44 45 46 47 48 49 50 51 52 53 54 55 56 57 58 59 60 61 62 63);

pub fn field<const ROW: usize, const CELL: usize, F>(_: PhantomData<F>) -> <F::Item as Nth<CELL>>::Item
where
    F: Nth<ROW, Item: Nth<CELL, Item: IsField>>,
{
    IsField::NEW
}

pub trait IsField {
    const NEW: Self;
    type Term;
    type Nullity: Nullity;
}

impl<T, C: Storage<T>> IsField for Stored<T, C> {
    const NEW: Self = Self(PhantomData);
    type Term = C::Term;
    type Nullity = C::Nullity;
}

pub fn value_of<F: IsField>(_: F) -> Typed<F::Term, F::Nullity> {
    Typed::NEW
}

/// How a subquery's column is stored.
pub struct Computed<N = Never>(PhantomData<N>);

impl<T, N: Nullity> Storage<T> for Computed<N> {
    type Term = T;
    type Nullity = N;
}

type Sole<T> = ((T, ()), ());

/// A subquery's column as the only field of a source.
pub fn sole_field<T, N>(_: Typed<T, N>) -> PhantomData<Sole<Stored<T, Computed<N>>>> {
    PhantomData
}

/// The fields of a relation, and whether its row may be missing.
pub trait HasField<const ROW: usize, const CELL: usize> {
    type Value;
}

impl<const ROW: usize, const CELL: usize, F, N: Nullity, Found: IsField> HasField<ROW, CELL> for (PhantomData<F>, N)
where
    F: Nth<ROW, Item: Nth<CELL, Item = Found>>,
{
    type Value = Typed<Found::Term, N::Or<Found::Nullity>>;
}

/// The type of a column that one of several relations has.
pub fn chosen<const CHOICE: usize, const ROW: usize, const CELL: usize, Choices>(
    _: Choices,
) -> <Choices::Item as HasField<ROW, CELL>>::Value
where
    Choices: Nth<CHOICE, Item: HasField<ROW, CELL, Value: Default>>,
{
    Default::default()
}
