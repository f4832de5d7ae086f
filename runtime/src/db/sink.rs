//! Where the rows of an operation go.
//!
//! A blocking call decodes each row straight from the driver's. An awaited one keeps the values, and its caller decodes them
//! at the end. So its task holds none of the user's types, and is `Send` and `'static` whatever those are.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::Names;
use super::link::{Link, Statement};
use crate::def::secret::Cipher;
use crate::def::{FieldDef, SourceId};
use crate::driver::{Flow, Outcome, Receiver};
use crate::error::{Error, ErrorKind, Result};
use crate::row::{Cell, OwnedRow, Part, RawRow, Reader, Shape, find_column};
use crate::value::Value;

/// Makes rows into the user's types. Behind this, nothing is generic.
pub(crate) trait Decode {
    /// Forgets the rows of an attempt that failed.
    fn restart(&mut self);

    fn take(&mut self, row: &mut Reader<'_>) -> Result<ControlFlow<()>>;
}

/// For an operation without rows.
impl Decode for () {
    fn restart(&mut self) {}

    fn take(&mut self, _row: &mut Reader<'_>) -> Result<ControlFlow<()>> {
        Ok(ControlFlow::Continue(()))
    }
}

/// Decodes a row and drops it. Unlike a `Decode`, it can go into any task.
pub(crate) type Probe = fn(&mut Reader<'_>) -> Result<()>;

/// Where the values of a row are.
#[derive(Clone, Copy)]
pub(crate) enum Layout<'l> {
    Known(&'l [Cell]),
    /// The first row tells, for a type of this shape.
    Found(Shape, &'l Names),
}

impl Layout<'_> {
    pub(super) fn cells(self, row: &dyn RawRow) -> Result<Vec<Cell>> {
        match self {
            Self::Known(cells) => Ok(cells.to_vec()),
            Self::Found(Shape::Columns(wanted), _) if wanted != row.len() => {
                let problem = format!("the result has {} columns, but it is read into {wanted}", row.len());
                Err(Error::new(ErrorKind::Decode, problem))
            }
            Self::Found(shape @ (Shape::Source(_) | Shape::Parts(_)), names) => {
                let columns = (0..row.len()).map(|index| row.name(index)).collect();
                let mut search = Search { columns, names, cells: Vec::new() };
                search.add_all(shape).map(|()| search.cells)
            }
            Self::Found(..) => Ok(Vec::new()),
        }
    }
}

/// Finds the columns of a struct by their names.
struct Search<'s> {
    columns: Vec<String>,
    names: &'s Names,
    cells: Vec<Cell>,
}

impl Search<'_> {
    fn add_all(&mut self, shape: Shape) -> Result<()> {
        match shape {
            Shape::Source(source) => (0..source.def.visible).try_for_each(|position| self.add_field(source, position)),
            Shape::Parts(parts) => parts.iter().try_for_each(|part| match *part {
                Part::Column(name) => self.add(name, None),
                Part::Field(source, position) => self.add_field(source(), position),
                Part::Struct(shape) => self.add_all(shape()),
            }),
            Shape::Columns(_) | Shape::Any => Ok(()),
        }
    }

    fn add_field(&mut self, source: &'static SourceId, position: usize) -> Result<()> {
        let field = &source.def.fields[position];
        let col = self.names.table(source)?.col(position);
        self.add(col, Some(field)).map_err(|error| error.about(field.source, &[field.name]))
    }

    fn add(&mut self, name: &str, field: Option<&'static FieldDef<'static>>) -> Result<()> {
        let index = find_column(&self.columns, name)?;
        if self.cells.iter().any(|cell| cell.index == index) {
            let problem = format!("two fields are read from the column `{name}`; give one a `col` of its own");
            return Err(Error::new(ErrorKind::Decode, problem));
        }
        self.cells.push(Cell { index, field });
        Ok(())
    }
}

pub(crate) trait Sink {
    /// Forgets the rows of an attempt that failed.
    fn restart(&mut self);

    /// Adds the rows of a statement.
    async fn read(
        &mut self,
        link: &mut Link,
        statement: Statement<'_>,
        layout: Layout<'_>,
        cipher: Option<Arc<dyn Cipher>>,
    ) -> Result<Outcome>;

    /// Fails now if its caller would fail to decode the rows so far.
    fn probe(&self, _decode: Probe) -> Result<()> {
        Ok(())
    }

    /// Adds a row that the operation holds.
    fn put(&mut self, values: &mut [Value<'_>], layout: &[Cell], cipher: Option<Arc<dyn Cipher>>) -> Result<()>;
}

/// That of a blocking call.
pub(crate) struct Direct<'d>(pub &'d mut dyn Decode);

struct Decoding<'d> {
    decoder: &'d mut dyn Decode,
    layout: &'d [Cell],
    cipher: Option<&'d dyn Cipher>,
}

impl Receiver for Decoding<'_> {
    #[inline]
    fn take(&mut self, row: &mut dyn RawRow) -> Result<Flow> {
        self.decoder.take(&mut Reader::new(row, self.layout).decrypting(self.cipher)).map(Flow::from)
    }
}

/// As `Decoding`, for a layout that is yet to be found.
struct Finding<'d> {
    decoder: &'d mut dyn Decode,
    layout: Layout<'d>,
    cells: Option<Vec<Cell>>,
    cipher: Option<&'d dyn Cipher>,
    column_names: Option<Arc<[String]>>,
}

impl Receiver for Finding<'_> {
    fn take(&mut self, row: &mut dyn RawRow) -> Result<Flow> {
        let cells = match &self.cells {
            Some(cells) => cells,
            None => self.cells.insert(self.layout.cells(row)?),
        };
        let mut reader = Reader::new(row, cells).decrypting(self.cipher).sharing_names(&mut self.column_names);
        self.decoder.take(&mut reader).map(Flow::from)
    }
}

impl Sink for Direct<'_> {
    #[inline]
    fn restart(&mut self) {
        self.0.restart();
    }

    #[inline]
    async fn read(
        &mut self,
        link: &mut Link,
        statement: Statement<'_>,
        layout: Layout<'_>,
        cipher: Option<Arc<dyn Cipher>>,
    ) -> Result<Outcome> {
        let cipher = cipher.as_deref();
        let receiver: &mut dyn Receiver = match layout {
            Layout::Known(layout) => &mut Decoding { decoder: self.0, layout, cipher },
            Layout::Found(..) => &mut Finding { decoder: self.0, layout, cells: None, cipher, column_names: None },
        };
        link.query(statement, receiver).await
    }

    fn put(&mut self, values: &mut [Value<'_>], layout: &[Cell], cipher: Option<Arc<dyn Cipher>>) -> Result<()> {
        self.0.take(&mut Reader::new(&mut OwnedRow(values), layout).decrypting(cipher.as_deref())).map(drop)
    }
}

/// For rows that an operation reads for itself. It has the values of one after another.
#[derive(Default)]
pub(crate) struct Undecoded(pub Vec<Value<'static>>);

impl Receiver for Undecoded {
    fn take(&mut self, row: &mut dyn RawRow) -> Result<Flow> {
        self.0.extend(row.take_all());
        Ok(Flow::More)
    }
}

impl Sink for Undecoded {
    fn restart(&mut self) {
        self.0.clear();
    }

    async fn read(
        &mut self,
        link: &mut Link,
        statement: Statement<'_>,
        _layout: Layout<'_>,
        _cipher: Option<Arc<dyn Cipher>>,
    ) -> Result<Outcome> {
        link.query(statement, self as &mut (dyn Receiver + Send)).await
    }

    fn put(&mut self, values: &mut [Value<'_>], _layout: &[Cell], _cipher: Option<Arc<dyn Cipher>>) -> Result<()> {
        Receiver::take(self, &mut OwnedRow(values)).map(drop)
    }
}
