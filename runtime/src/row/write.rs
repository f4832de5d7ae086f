//! Collecting the values of a struct or of a statement's parameters.

use crate::value::{ToValue, Value, ValueError, for_each_tuple};

/// Takes values one after another, and remembers the first that failed.
#[doc(hidden)]
pub struct Writer<'w, 'v> {
    values: &'w mut Vec<Value<'v>>,
    failure: Option<(usize, ValueError)>,
}

impl<'w, 'v> Writer<'w, 'v> {
    /// Appends to `values` what `write` gives. An error comes with its position among the new values.
    #[inline]
    pub(crate) fn collect(
        values: &'w mut Vec<Value<'v>>,
        write: impl FnOnce(&mut Self),
    ) -> Result<(), (usize, ValueError)> {
        let start = values.len();
        let mut writer = Self { values, failure: None };
        write(&mut writer);
        writer.failure.map_or(Ok(()), |(at, reason)| Err((at - start, reason)))
    }

    #[inline]
    pub fn put(&mut self, value: Result<Value<'v>, ValueError>) {
        let value = value.unwrap_or_else(|reason| {
            self.failure.get_or_insert((self.values.len(), reason));
            Value::Null
        });
        self.values.push(value);
    }

    #[inline]
    pub fn field<T>(&mut self, encode: fn(&T) -> Result<Value<'_>, ValueError>, value: &'v T) {
        self.put(encode(value));
    }

    /// Holds the place of a field whose value Rowsmith or the database gives.
    #[inline]
    pub fn generated(&mut self) {
        self.values.push(Value::Null);
    }
}

/// The values for the `?` placeholders of a statement: `()`, a tuple of up to 16 values, or a slice or `Vec`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a list of parameters",
    label = "expected `()`, a tuple such as `(id,)`, or a slice"
)]
pub trait Params {
    #[doc(hidden)]
    fn __write<'v>(&'v self, out: &mut Writer<'_, 'v>);
}

impl Params for () {
    fn __write<'v>(&'v self, _out: &mut Writer<'_, 'v>) {}
}

macro_rules! list_params {
    ($([$($generics:tt)*] $list:ty),*) => {$(
        #[diagnostic::do_not_recommend]
        impl<T: ToValue, $($generics)*> Params for $list {
            fn __write<'v>(&'v self, out: &mut Writer<'_, 'v>) {
                self.iter().for_each(|value| out.put(value.to_value()));
            }
        }
    )*};
}
list_params!([] &[T], [] Vec<T>, [] &Vec<T>, [const N: usize] [T; N], [const N: usize] &[T; N]);

macro_rules! tuple_params {
    ($(($type:ident $unused:ident $at:tt))*) => {
        #[diagnostic::do_not_recommend]
        impl<$($type: ToValue),*> Params for ($($type,)*) {
            fn __write<'v>(&'v self, out: &mut Writer<'_, 'v>) {
                $(out.put(self.$at.to_value());)*
            }
        }
    };
}
for_each_tuple!(tuple_params);
