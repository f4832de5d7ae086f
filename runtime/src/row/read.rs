//! Reading a row that a driver holds.

use std::sync::Arc;

use crate::def::secret::Cipher;
use crate::def::{FieldDef, SourceId};
use crate::error::{Error, ErrorKind, Result, suggest};
use crate::value::{Column, Direct, Found, Value, ValueError, for_each_tuple};

/// The current row of a result.
pub(crate) trait RawRow: Direct {
    fn len(&self) -> usize;

    fn name(&self, index: usize) -> String;

    /// The value of a column. It may be moved out, so each is taken once.
    fn take(&mut self, index: usize) -> Value<'_>;

    /// The value of a column, which can still be taken.
    fn peek(&mut self, index: usize) -> Value<'_> {
        self.take(index)
    }

    fn take_all(&mut self) -> Vec<Value<'static>> {
        (0..self.len()).map(|index| self.take(index).into_owned()).collect()
    }
}

/// Values that are no longer the driver's.
pub(crate) struct OwnedRow<'r, 'v>(pub &'r mut [Value<'v>]);

impl Direct for OwnedRow<'_, '_> {}

impl RawRow for OwnedRow<'_, '_> {
    fn len(&self) -> usize {
        self.0.len()
    }

    fn name(&self, index: usize) -> String {
        (index + 1).to_string()
    }

    fn take(&mut self, index: usize) -> Value<'_> {
        self.0.get_mut(index).map_or(Value::Null, |value| std::mem::replace(value, Value::Null))
    }

    fn peek(&mut self, index: usize) -> Value<'_> {
        self.0.get(index).map_or(Value::Null, Value::borrowed)
    }
}

/// Where one value of a result is, and the field that it is for.
#[derive(Clone, Copy)]
pub(crate) struct Cell {
    pub index: usize,
    pub field: Option<&'static FieldDef<'static>>,
}

impl Cell {
    /// The layout of a result that has exactly these fields.
    pub fn of(fields: impl IntoIterator<Item = &'static FieldDef<'static>>) -> Vec<Self> {
        fields.into_iter().enumerate().map(|(index, field)| Self { index, field: Some(field) }).collect()
    }
}

/// Hands out the values of a row one after another.
#[doc(hidden)]
pub struct Reader<'r> {
    row: &'r mut dyn RawRow,
    /// Beyond its end, the columns are read in order.
    layout: &'r [Cell],
    at: usize,
    cipher: Option<&'r dyn Cipher>,
    /// The column names, once a `Row` has needed them.
    names: Option<&'r mut Option<Arc<[String]>>>,
}

impl<'r> Reader<'r> {
    #[inline]
    pub(crate) fn new(row: &'r mut dyn RawRow, layout: &'r [Cell]) -> Self {
        Self { row, layout, at: 0, cipher: None, names: None }
    }

    #[inline]
    pub(crate) fn decrypting(self, cipher: Option<&'r dyn Cipher>) -> Self {
        Self { cipher, ..self }
    }

    pub(crate) fn sharing_names(self, names: &'r mut Option<Arc<[String]>>) -> Self {
        Self { names: Some(names), ..self }
    }

    #[inline]
    pub(crate) fn column<T: Column>(&mut self) -> Result<T> {
        if let Found::Is(value) = self.direct() {
            self.at += 1;
            return Ok(value);
        }
        self.read(T::from_value)
    }

    #[inline]
    pub(crate) fn optional_column<T: Column>(&mut self) -> Result<Option<T>> {
        if let Found::Is(value) = self.direct() {
            self.at += 1;
            return Ok(Some(value));
        }
        self.read(|value| (!value.is_null()).then(|| T::from_value(value)).transpose())
    }

    #[inline]
    fn direct<T: Column>(&mut self) -> Found<T> {
        match self.cell() {
            Cell { field: Some(field), .. } if field.secret.is_some() || field.digits.is_some() => Found::Other,
            Cell { index, .. } => T::__direct(self.row, index),
        }
    }

    #[inline(never)]
    pub fn read<T>(&mut self, decode: fn(Value<'_>) -> Result<T, ValueError>) -> Result<T> {
        let cell = self.cell();
        self.at += 1;
        let value = self.row.take(cell.index);
        let value = match cell.field {
            Some(field) if field.digits.is_some() => field.with_scale(value),
            Some(field) if field.secret.is_some() => {
                field.open(self.cipher, &value).map(|plain| field.with_plain_scale(plain))?
            }
            _ => value,
        };
        match decode(value) {
            Ok(value) => Ok(value),
            Err(reason) => Err(self.failed(cell, &reason)),
        }
    }

    /// The row itself, for a look at a value before it is read.
    #[inline]
    pub(crate) fn raw(&mut self) -> &mut dyn RawRow {
        self.row
    }

    /// A reader like this one, for another row.
    pub(crate) fn over<'o>(&'o self, row: &'o mut dyn RawRow) -> Reader<'o> {
        Reader::new(row, self.layout).decrypting(self.cipher)
    }

    pub(crate) fn skip(&mut self, columns: usize) {
        self.at += columns;
    }

    #[inline]
    fn cell(&self) -> Cell {
        self.layout.get(self.at).copied().unwrap_or(Cell { index: self.at, field: None })
    }

    #[cold]
    fn failed(&self, cell: Cell, reason: &ValueError) -> Error {
        match cell.field {
            Some(field) => field.error(ErrorKind::Decode, reason),
            None => column_error(&self.row.name(cell.index), reason),
        }
    }
}

fn column_error(name: &str, reason: &ValueError) -> Error {
    Error::new(ErrorKind::Decode, format!("column `{name}`: {reason}"))
}

/// What a type needs of a result's columns.
#[doc(hidden)]
#[derive(Clone, Copy)]
pub enum Shape {
    Columns(usize),
    Source(&'static SourceId),
    /// Those of a struct that derives `FromRow`.
    Parts(&'static [Part]),
    Any,
}

/// What one field of a struct is read from.
#[doc(hidden)]
pub enum Part {
    Column(&'static str),
    /// The field at this position of a source.
    Field(fn() -> &'static SourceId, usize),
    /// Another struct, whose columns are in the same row.
    Struct(fn() -> Shape),
}

/// A struct that is read by the names of its columns.
#[doc(hidden)]
pub trait ByName: FromRow {
    /// The source whose fields it holds, or `()`.
    type Of;
}

/// What `fetch` can return: a column type, a tuple of up to 16 of them, a source, a [`Row`], or a struct with
/// [`#[derive(FromRow)]`](derive@crate::FromRow).
#[diagnostic::on_unimplemented(
    message = "a row cannot be read as `{Self}`",
    label = "expected a column type, a tuple of them, `rowsmith::Row`, or a struct that derives `Source` or `rowsmith::FromRow`"
)]
pub trait FromRow: Sized {
    #[doc(hidden)]
    fn __shape() -> Shape;

    #[doc(hidden)]
    fn __read(row: &mut Reader<'_>) -> Result<Self>;
}

#[diagnostic::do_not_recommend]
impl<T: Column> FromRow for T {
    fn __shape() -> Shape {
        Shape::Columns(1)
    }

    #[inline]
    fn __read(row: &mut Reader<'_>) -> Result<Self> {
        row.column()
    }
}

macro_rules! tuple_from_row {
    ($(($type:ident $unused:ident $at:tt))*) => {
        #[diagnostic::do_not_recommend]
        impl<$($type: Column),*> FromRow for ($($type,)*) {
            fn __shape() -> Shape {
                Shape::Columns([$($at),*].len())
            }

            fn __read(row: &mut Reader<'_>) -> Result<Self> {
                Ok(($(row.column::<$type>()?,)*))
            }
        }
    };
}
for_each_tuple!(tuple_from_row);

/// A row of any shape, read by column name.
///
/// ```
/// # use rowsmith::{prelude::*, Row};
/// # let db = Db::open("sqlite::memory:")?;
/// let rows = db.fetch::<Row>("SELECT 1 + ? AS answer", (41,))?;
/// assert_eq!(rows[0].get::<i64>("answer")?, 42);
/// # Ok::<(), rowsmith::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Row {
    names: Arc<[String]>,
    values: Vec<Value<'static>>,
}

impl Row {
    /// The value of the column with this name. Case matters only where two names differ in nothing else.
    pub fn get<T: Column>(&self, column: &str) -> Result<T> {
        let value = self.values.get(find_column(&self.names, column)?).map_or(Value::Null, Value::borrowed);
        T::from_value(value).map_err(|reason| column_error(column, &reason))
    }

    /// The names of the columns, in order.
    #[must_use]
    pub fn columns(&self) -> &[String] {
        &self.names
    }

    /// The values, in the order of the columns, as the engine gave them.
    #[must_use]
    pub fn values(&self) -> &[Value<'static>] {
        &self.values
    }
}

impl FromRow for Row {
    fn __shape() -> Shape {
        Shape::Any
    }

    fn __read(reader: &mut Reader<'_>) -> Result<Self> {
        let row = &*reader.row;
        let read_names = || (0..row.len()).map(|index| row.name(index)).collect();
        let names = match &mut reader.names {
            Some(shared) => Arc::clone(shared.get_or_insert_with(read_names)),
            None => read_names(),
        };
        Ok(Self { names, values: reader.row.take_all() })
    }
}

pub(crate) fn find_column(names: &[String], wanted: &str) -> Result<usize> {
    let find = |same: fn(&str, &str) -> bool| {
        let mut found = (0..names.len()).filter(|&index| same(&names[index], wanted));
        found.next().map(|first| (first, found.next()))
    };
    let problem = match find(|name, wanted| name == wanted).or_else(|| find(str::eq_ignore_ascii_case)) {
        Some((index, None)) => return Ok(index),
        Some(_) => format!("the result has several columns `{wanted}`; tell them apart with AS"),
        None => {
            let known: Vec<&str> = names.iter().map(String::as_str).collect();
            format!("the result has no column `{wanted}`; {}", suggest(wanted, &known))
        }
    };
    Err(Error::new(ErrorKind::Decode, problem))
}
