//! The traits that make a Rust type a column.

use super::{ColumnType, Value, ValueError};

/// A value that can be bound to a statement. Every [`Column`] is one, and so are `&str` and `&[u8]`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be sent to a database",
    label = "not a column type",
    note = "write `#[derive(Column)]` on a newtype or a fieldless enum"
)]
pub trait ToValue {
    /// The value to send.
    fn to_value(&self) -> Result<Value<'_>, ValueError>;
}

/// A Rust type that is stored in one column.
///
/// `#[derive(Column)]` covers newtypes and fieldless enums. Any other type is stored through a built-in one:
///
/// ```
/// use rowsmith::{Column, ToValue, Value, ValueError};
///
/// struct Address(std::net::SocketAddr);
///
/// impl ToValue for Address {
///     fn to_value(&self) -> Result<Value<'_>, ValueError> {
///         Ok(Value::Text(self.0.to_string().into()))
///     }
/// }
///
/// impl Column for Address {
///     type Base = String;
///     type NotNull = Self;
///
///     fn from_value(value: Value<'_>) -> Result<Self, ValueError> {
///         String::from_value(value)?.parse().map(Address).map_err(ValueError::new)
///     }
/// }
/// ```
#[diagnostic::on_unimplemented(message = "`{Self}` is not a column type")]
pub trait Column: ToValue + Sized {
    /// The built-in type that this one is stored as. It decides the SQL type and the operators on offer.
    type Base: Column;

    /// `Self`, except that it is `T` for `Option<T>`.
    type NotNull: Column;

    #[doc(hidden)]
    const TYPE: ColumnType = <Self::Base as Column>::TYPE;

    /// Reads a stored value.
    fn from_value(value: Value<'_>) -> Result<Self, ValueError>;

    #[doc(hidden)]
    #[inline]
    fn __direct(_row: &mut dyn super::Direct, _index: usize) -> super::Found<Self> {
        super::Found::Other
    }
}

/// As `Column`, but an error does not go on to list the types that derive it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a column type",
    label = "cannot be stored in a column",
    note = "write `#[derive(Column)]` on a newtype or fieldless enum, `#[source(json)]` on the field to store it through serde, or `#[source(skip)]` to leave it out"
)]
pub trait Storable: Column {}

#[diagnostic::do_not_recommend]
impl<T: Column> Storable for T {}

/// The built-in types that can be added up: integers, floats and `Decimal`.
#[diagnostic::on_unimplemented(
    message = "this needs a field that holds a number, but the field is stored as `{Self}`",
    label = "not an integer, a float or a decimal"
)]
pub trait Number: Column + sealed::Sealed {
    /// The type of a sum: `i64` for integers (`u64` for `u64`), `f64` for floats, `Decimal` for decimals.
    type Sum: Column;
    /// The type of an average: `Decimal` for decimals, `f64` for the others.
    type Average: Column;

    #[doc(hidden)]
    fn average(sum: Value<'_>, count: u64) -> Result<Self::Average, ValueError>;
}

/// The built-in type that patterns can match: `String`.
#[diagnostic::on_unimplemented(
    message = "a pattern needs a field that holds text, but the field is stored as `{Self}`",
    label = "not text"
)]
pub trait Textual: sealed::Sealed {}

#[diagnostic::do_not_recommend]
impl Textual for String {}
impl sealed::Sealed for String {}

pub(crate) mod sealed {
    pub trait Sealed {}
}
