//! Tells whether two types are different types of the user's, such as the ids of two tables.
//!
//! No trait can say that two types differ. So four impls are for ever fewer references to the same value, and a call of their
//! method finds the first that applies. Each asks as little as it can, since an integer's type may still be open.

use std::marker::PhantomData;

use super::Typed;
use super::relations::Term;

pub struct Verdict<const PASSES: bool>;

pub type Passed = Verdict<true>;

impl Passed {
    /// It hides the method that warns.
    pub fn mismatch(&self) {}
}

/// Two types, each with the built-in type beneath it.
pub struct Kin<A, BaseA, B, BaseB>(PhantomData<(A, BaseA, B, BaseB)>);

pub fn kin<A: Term, B: Term, N, M>(_: Typed<A, N>, _: Typed<B, M>) -> Kin<A::Own, A::OwnBase, B::Own, B::OwnBase> {
    Kin(PhantomData)
}

pub trait Kinship {
    type Verdict;

    fn verdict(&self) -> Self::Verdict;
}

macro_rules! verdicts {
    ($([$($generics:tt)*] $kin:ty => $passes:literal;)*) => {$(
        impl<$($generics)*> Kinship for $kin {
            type Verdict = Verdict<$passes>;

            fn verdict(&self) -> Self::Verdict {
                Verdict
            }
        }
    )*};
}

verdicts! {
    [A, B, BaseB] &&&Kin<A, A, B, BaseB> => true;
    [A, BaseA, B] &&Kin<A, BaseA, B, B> => true;
    [A, BaseA, BaseB] &Kin<A, BaseA, A, BaseB> => true;
    [A, BaseA, B, BaseB] Kin<A, BaseA, B, BaseB> => false;
}
