//! The short way from a driver's row to the commonest types, without a `Value` between.

/// What was found in a column. After `Other` it is still there, to be read the long way.
#[doc(hidden)]
pub enum Found<T> {
    Is(T),
    Null,
    Other,
}

impl<T> Found<T> {
    #[inline]
    pub(crate) fn into<U>(self, convert: impl FnOnce(T) -> Option<U>) -> Found<U> {
        match self {
            Self::Is(value) => convert(value).map_or(Found::Other, Found::Is),
            Self::Null => Found::Null,
            Self::Other => Found::Other,
        }
    }
}

/// Each gives what `Column::from_value` would make of the column's `Value`.
#[doc(hidden)]
pub trait Direct {
    fn integer(&mut self, _index: usize) -> Found<i64> {
        Found::Other
    }

    fn float(&mut self, _index: usize) -> Found<f64> {
        Found::Other
    }

    /// It may be moved out.
    fn text(&mut self, _index: usize) -> Found<String> {
        Found::Other
    }
}
