//! What may be passed where a value of a field's type is wanted.

use super::{Column, ToValue, Value, ValueError, for_each_tuple};

/// An argument for a field of type `T`: a `T`, a reference to one, `&str` for a `String`, `&[u8]` for a
/// `Vec<u8>`, and any of those for an `Option` of the type.
#[diagnostic::on_unimplemented(
    message = "this field holds `{T}`, but it is given `{Self}`",
    label = "expected `{T}` or a reference to one"
)]
pub trait Arg<T>: ToValue {}

macro_rules! args {
    ($([$($generics:tt)*] $given:ty => $field:ty;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> Arg<$field> for $given {}
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> Arg<Option<$field>> for $given {}
    )*};
}

args! {
    [T: Column] T => T;
    [T: Column] &T => T;
    [] &str => String;
    [] &&str => String;
    [] &[u8] => Vec<u8>;
    [const N: usize] &[u8; N] => Vec<u8>;
}

/// A key of type `K`: an [`Arg`] for a key of one field, and a tuple of them for a composite key.
#[diagnostic::on_unimplemented(
    message = "the key of this source is `{K}`, but it is given `{Self}`",
    label = "expected `{K}` or a reference to one"
)]
pub trait KeyArg<K> {
    #[doc(hidden)]
    fn __bind<'a>(&'a self, each: &mut dyn FnMut(Result<Value<'a>, ValueError>));
}

#[diagnostic::do_not_recommend]
impl<K: Column, A: Arg<K>> KeyArg<K> for A {
    #[inline]
    fn __bind<'a>(&'a self, each: &mut dyn FnMut(Result<Value<'a>, ValueError>)) {
        each(self.to_value());
    }
}

// A source without a key is reported as such, and whatever is passed for one is no second error.
#[diagnostic::do_not_recommend]
impl<A> KeyArg<()> for A {
    fn __bind<'a>(&'a self, _each: &mut dyn FnMut(Result<Value<'a>, ValueError>)) {}
}

macro_rules! composite_key {
    ($(($given:ident $field:ident $at:tt))*) => {
        #[diagnostic::do_not_recommend]
        impl<$($field, $given: Arg<$field>),*> KeyArg<($($field,)*)> for ($($given,)*) {
            fn __bind<'a>(&'a self, each: &mut dyn FnMut(Result<Value<'a>, ValueError>)) {
                $(each(self.$at.to_value());)*
            }
        }

        #[diagnostic::do_not_recommend]
        impl<$($field, $given: Arg<$field>),*> KeyArg<($($field,)*)> for &($($given,)*) {
            fn __bind<'a>(&'a self, each: &mut dyn FnMut(Result<Value<'a>, ValueError>)) {
                $(each(self.$at.to_value());)*
            }
        }
    };
}
for_each_tuple!(composite_key);
