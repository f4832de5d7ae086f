//! Filters, and the operators that make them.

use std::fmt;
use std::marker::PhantomData;

use super::condition::{Comparison, Condition};
use super::{Comparable, Field, Operand, Ordered, Source};
use crate::def::SourceId;
use crate::dialect::Pattern;
use crate::error::{ErrorKind, Result};
use crate::value::{Arg, Column, Textual, Value, ValueError};

/// A condition on the rows of `S`. It is one type however it was put together.
///
/// A filter is true or false for each row, as in Rust: `ne`, `not_in` and `!` match exactly the rows that
/// `eq`, `is_in` and the filter itself do not, NULLs included. Order comparisons and patterns never match NULL.
///
/// ```
/// # use rowsmith::prelude::*;
/// # #[derive(Source)]
/// # struct User { name: String, age: Option<u8> }
/// fn named(prefixes: &[&str]) -> Filter<User> {
///     prefixes.iter().fold(Filter::none(), |any, prefix| any.or(User::NAME.starts_with(prefix)))
/// }
///
/// let filter = named(&["A", "B"]).and(!User::AGE.lt(18));
/// ```
#[must_use = "a filter does nothing until a query runs with it"]
pub struct Filter<S> {
    pub(super) condition: Condition,
    source: PhantomData<fn() -> S>,
}

impl<S> Filter<S> {
    pub(super) fn new(condition: Condition) -> Self {
        Self { condition, source: PhantomData }
    }

    /// Matches every row.
    pub fn all() -> Self {
        Self::new(Condition::ALL)
    }

    /// Matches no row.
    pub fn none() -> Self {
        Self::new(Condition::NONE)
    }

    /// Matches the rows that both match.
    pub fn and(self, other: Self) -> Self {
        Self::new(self.condition.and(other.condition))
    }

    /// Matches the rows that either matches.
    pub fn or(self, other: Self) -> Self {
        Self::new(self.condition.or(other.condition))
    }
}

impl<S> std::ops::Not for Filter<S> {
    type Output = Self;

    fn not(self) -> Self {
        Self::new(self.condition.not())
    }
}

impl<S> Clone for Filter<S> {
    fn clone(&self) -> Self {
        Self::new(self.condition.clone())
    }
}

// The values may be secrets.
impl<S: Source> fmt::Debug for Filter<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Filter<{}>", S::__id().def.source)
    }
}

/// Not generic, so that it is compiled once.
fn compare(
    source: &SourceId,
    position: usize,
    comparison: Comparison,
    other: Result<Result<Value<'_>, ValueError>, usize>,
) -> Condition {
    if comparison != Comparison::Eq
        && let Err(error) = source.def.fields[position].check_ordered()
    {
        return Condition::Invalid(error);
    }
    match other.map(|value| source.def.fields[position].operand(value)) {
        Ok(Ok(value)) => Condition::compare(position, comparison, value),
        Ok(Err(error)) => Condition::Invalid(error),
        Err(other) => Condition::Fields(position, comparison, other),
    }
}

// These are written out, since a macro would add its own lines to each compile error about them.
impl<S: Source, T, C> Field<S, T, C> {
    fn compare(self, comparison: Comparison, other: &dyn Operand<S, T>) -> Filter<S> {
        Filter::new(compare(S::__id(), self.position(), comparison, other.__operand()))
    }

    /// Equal to a value or to another field. `None` equals NULL.
    pub fn eq(self, other: impl Operand<S, T>) -> Filter<S>
    where
        C: Comparable,
    {
        self.compare(Comparison::Eq, &other)
    }

    /// Less than a value or another field.
    pub fn lt(self, other: impl Operand<S, T>) -> Filter<S>
    where
        C: Ordered,
    {
        self.compare(Comparison::Lt, &other)
    }

    /// At most a value or another field.
    pub fn le(self, other: impl Operand<S, T>) -> Filter<S>
    where
        C: Ordered,
    {
        self.compare(Comparison::Le, &other)
    }

    /// Greater than a value or another field.
    pub fn gt(self, other: impl Operand<S, T>) -> Filter<S>
    where
        C: Ordered,
    {
        self.compare(Comparison::Gt, &other)
    }

    /// At least a value or another field.
    pub fn ge(self, other: impl Operand<S, T>) -> Filter<S>
    where
        C: Ordered,
    {
        self.compare(Comparison::Ge, &other)
    }

    /// Not equal to a value or to another field. NULL differs from every value.
    pub fn ne(self, other: impl Operand<S, T>) -> Filter<S>
    where
        C: Comparable,
    {
        !self.eq(other)
    }

    /// From `low` to `high`, both included.
    pub fn between(self, low: impl Operand<S, T>, high: impl Operand<S, T>) -> Filter<S>
    where
        C: Ordered,
    {
        self.ge(low).and(self.le(high))
    }

    /// Equal to one of any number of values. An empty list matches no row.
    pub fn is_in(self, values: impl IntoIterator<Item: Arg<T>>) -> Filter<S>
    where
        C: Comparable,
    {
        let field = self.def();
        let values =
            values.into_iter().map(|value| field.operand(crate::ToValue::to_value(&value)).map(Value::into_owned));
        Filter::new(
            values
                .collect::<Result<_>>()
                .map_or_else(Condition::Invalid, |values| Condition::among(field.position, values)),
        )
    }

    /// Equal to none of the values.
    pub fn not_in(self, values: impl IntoIterator<Item: Arg<T>>) -> Filter<S>
    where
        C: Comparable,
    {
        !self.is_in(values)
    }

    /// NULL.
    pub fn is_null(self) -> Filter<S> {
        Filter::new(Condition::IsNull(self.position()))
    }

    /// Not NULL.
    pub fn is_not_null(self) -> Filter<S> {
        !self.is_null()
    }
}

impl<S: Source, T: Column, C> Field<S, T, C> {
    /// Starts with this text, in which no character is special.
    pub fn starts_with(self, text: impl AsRef<str>) -> Filter<S>
    where
        T::Base: Textual,
        C: Ordered,
    {
        Filter::new(Condition::Matches(self.position(), Pattern::around("", text.as_ref(), "%")))
    }

    /// Ends with this text, in which no character is special.
    pub fn ends_with(self, text: impl AsRef<str>) -> Filter<S>
    where
        T::Base: Textual,
        C: Ordered,
    {
        Filter::new(Condition::Matches(self.position(), Pattern::around("%", text.as_ref(), "")))
    }

    /// Holds this text, in which no character is special.
    pub fn contains(self, text: impl AsRef<str>) -> Filter<S>
    where
        T::Base: Textual,
        C: Ordered,
    {
        Filter::new(Condition::Matches(self.position(), Pattern::around("%", text.as_ref(), "%")))
    }

    /// Matches a pattern: `%` is any text, `_` is one character, and `\` takes the next character literally.
    pub fn like(self, pattern: impl AsRef<str>) -> Filter<S>
    where
        T::Base: Textual,
        C: Ordered,
    {
        let like = pattern.as_ref().to_owned();
        Filter::new(if (like.len() - like.trim_end_matches('\\').len()) % 2 == 1 {
            Condition::Invalid(
                self.def()
                    .error(ErrorKind::InvalidQuery, r"the pattern ends in a lone `\`; write `\\` for a backslash"),
            )
        } else {
            Condition::Matches(self.position(), Pattern(like))
        })
    }
}
