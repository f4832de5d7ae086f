//! The rows of an awaited call, until its caller decodes them.

use std::sync::Arc;

use crate::db::{Decode, Layout, Link, Probe, Sink, Statement};
use crate::def::secret::Cipher;
use crate::driver::{Flow, Outcome, Receiver};
use crate::error::Result;
use crate::row::{Cell, OwnedRow, RawRow, Reader};
use crate::value::Value;

/// Values, with the names of their columns if those are known.
struct NamedRow<'r, 'v>(OwnedRow<'r, 'v>, &'r [String]);

impl crate::value::Direct for NamedRow<'_, '_> {}

impl RawRow for NamedRow<'_, '_> {
    fn len(&self) -> usize {
        self.0.len()
    }

    fn name(&self, index: usize) -> String {
        self.1.get(index).cloned().unwrap_or_else(|| self.0.name(index))
    }

    fn take(&mut self, index: usize) -> Value<'_> {
        self.0.take(index)
    }

    fn peek(&mut self, index: usize) -> Value<'_> {
        self.0.peek(index)
    }
}

#[derive(Default)]
pub(crate) struct Buffer {
    /// One row after another.
    values: Vec<Value<'static>>,
    width: usize,
    layout: Vec<Cell>,
    /// They are kept only where no field names a column.
    column_names: Vec<String>,
    cipher: Option<Arc<dyn Cipher>>,
}

struct Filling<'f> {
    buffer: &'f mut Buffer,
    layout: Layout<'f>,
}

impl Receiver for Filling<'_> {
    fn take(&mut self, row: &mut dyn RawRow) -> Result<Flow> {
        let buffer = &mut *self.buffer;
        if buffer.values.is_empty() {
            buffer.layout = self.layout.cells(row)?;
            buffer.width = row.len();
            if buffer.layout.len() < row.len() || buffer.layout.iter().any(|cell| cell.field.is_none()) {
                buffer.column_names = (0..row.len()).map(|index| row.name(index)).collect();
            }
        }
        buffer.values.extend((0..buffer.width).map(|index| row.take(index).into_owned()));
        // A row of PostgreSQL's can have no columns.
        buffer.values.extend((buffer.width == 0).then_some(Value::Null));
        Ok(Flow::More)
    }
}

impl Sink for Buffer {
    fn restart(&mut self) {
        self.values.clear();
    }

    async fn read(
        &mut self,
        link: &mut Link,
        statement: Statement<'_>,
        layout: Layout<'_>,
        cipher: Option<Arc<dyn Cipher>>,
    ) -> Result<Outcome> {
        self.cipher = cipher;
        link.query(statement, &mut Filling { buffer: self, layout } as &mut (dyn Receiver + Send)).await
    }

    fn probe(&self, decode: Probe) -> Result<()> {
        self.rows().try_for_each(|row| {
            let mut values: Vec<Value<'_>> = row.iter().map(Value::borrowed).collect();
            decode(&mut Reader::new(&mut OwnedRow(&mut values), &self.layout).decrypting(self.cipher.as_deref()))
        })
    }

    fn put(&mut self, values: &mut [Value<'_>], layout: &[Cell], cipher: Option<Arc<dyn Cipher>>) -> Result<()> {
        self.cipher = cipher;
        Filling { buffer: self, layout: Layout::Known(layout) }.take(&mut OwnedRow(values)).map(drop)
    }
}

impl Buffer {
    pub fn decode(mut self, decoder: &mut dyn Decode) -> Result<()> {
        let mut shared_names = None;
        for values in self.values.chunks_mut(self.width.max(1)) {
            let mut row = NamedRow(OwnedRow(&mut values[..self.width]), &self.column_names);
            let reader = Reader::new(&mut row, &self.layout).decrypting(self.cipher.as_deref());
            if decoder.take(&mut reader.sharing_names(&mut shared_names))?.is_break() {
                break;
            }
        }
        Ok(())
    }

    pub fn rows(&self) -> impl Iterator<Item = &[Value<'static>]> {
        self.values.chunks(self.width.max(1))
    }

    /// A buffer with only this one of its rows.
    pub fn with_only(&self, row: &[Value<'static>]) -> Self {
        let Self { width, layout, column_names, cipher, .. } = self;
        Self {
            values: row.to_vec(),
            width: *width,
            layout: layout.clone(),
            column_names: column_names.clone(),
            cipher: cipher.clone(),
        }
    }
}
