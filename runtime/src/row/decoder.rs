//! A way to read rows that a query can keep.

use std::any::Any;
use std::sync::Arc;

use super::Reader;
use crate::error::{Error, ErrorKind, Result};

/// What makes a row into an `R`. A closure is kept without its type, or each `R` would get an `Arc` compiled for it.
pub(crate) enum ReadRow<R> {
    Whole(fn(&mut Reader<'_>) -> Result<R>),
    Parts(Arc<dyn Any + Send + Sync>, fn(&dyn Any, &mut Reader<'_>) -> Result<R>),
}

impl<R> ReadRow<R> {
    pub fn of<F: Fn(&mut Reader<'_>) -> Result<R> + Send + Sync + 'static>(read: F) -> Self {
        Self::Parts(Arc::new(read), |read, row| match read.downcast_ref::<F>() {
            Some(read) => read(row),
            None => Err(Error::new(ErrorKind::Decode, "the query has lost its reader")),
        })
    }

    #[inline]
    pub fn read(&self, row: &mut Reader<'_>) -> Result<R> {
        match self {
            Self::Whole(read) => read(row),
            Self::Parts(closure, read) => read(&**closure, row),
        }
    }
}

impl<R> Clone for ReadRow<R> {
    fn clone(&self) -> Self {
        match self {
            Self::Whole(read) => Self::Whole(*read),
            Self::Parts(closure, read) => Self::Parts(Arc::clone(closure), *read),
        }
    }
}
