//! What collects the rows of a query in the user's types.

use std::ops::ControlFlow;

use crate::db::Decode;
use crate::error::Result;
use crate::row::{FromRow, Reader};

impl<T: FromRow> Decode for Vec<T> {
    fn restart(&mut self) {
        self.clear();
    }

    fn take(&mut self, row: &mut Reader<'_>) -> Result<ControlFlow<()>> {
        self.push(T::__read(row)?);
        Ok(ControlFlow::Continue(()))
    }
}

/// Takes only the first row.
impl<T: FromRow> Decode for Option<T> {
    fn restart(&mut self) {
        *self = None;
    }

    fn take(&mut self, row: &mut Reader<'_>) -> Result<ControlFlow<()>> {
        *self = Some(T::__read(row)?);
        Ok(ControlFlow::Break(()))
    }
}

/// Takes only the first row, with a function.
pub(super) struct First<T> {
    pub row: Option<T>,
    pub read: fn(&mut Reader<'_>) -> Result<T>,
}

impl<T> Decode for First<T> {
    fn restart(&mut self) {
        self.row = None;
    }

    fn take(&mut self, row: &mut Reader<'_>) -> Result<ControlFlow<()>> {
        self.row = Some((self.read)(row)?);
        Ok(ControlFlow::Break(()))
    }
}

pub(crate) struct Collect<T, F> {
    pub rows: Vec<T>,
    most: usize,
    read: F,
}

impl<T, F: Fn(&mut Reader<'_>) -> Result<T>> Collect<T, F> {
    pub fn new(most: Option<u8>, read: F) -> Self {
        Self { rows: Vec::new(), most: most.map_or(usize::MAX, usize::from), read }
    }
}

impl<T, F: Fn(&mut Reader<'_>) -> Result<T>> Decode for Collect<T, F> {
    fn restart(&mut self) {
        self.rows.clear();
    }

    fn take(&mut self, row: &mut Reader<'_>) -> Result<ControlFlow<()>> {
        self.rows.push((self.read)(row)?);
        Ok(if self.rows.len() == self.most { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    }
}
