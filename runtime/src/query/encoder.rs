//! Turning structs into checked values, and relating the error of a write to their fields.

use std::sync::Arc;

use crate::db::{Handle, Table};
use crate::def::secret::Cipher;
use crate::def::stamp::{FIRST_VERSION, Stamp, Write, new_uuid};
use crate::def::{FieldDef, Role, SourceId, TableDef};
use crate::dialect::Syntax;
use crate::error::{Detail, Error, ErrorKind, Result};
use crate::row::Writer;
use crate::value::Value;

/// Writes a value for each field of a struct.
pub(super) type Fields<'a, 'v> = &'a dyn Fn(&mut Writer<'_, 'v>);

/// Turns structs into checked values.
pub(super) struct Encoder {
    def: &'static TableDef<'static>,
    syntax: &'static dyn Syntax,
    /// The write whose stamps the rows get. A whole struct is inserted as it is.
    write: Option<Write>,
    now: Value<'static>,
    cipher: Option<Arc<dyn Cipher>>,
}

impl Encoder {
    pub fn new(handle: Handle<'_>, source: &'static SourceId, write: Option<Write>) -> Result<Self> {
        let stamped =
            write.and_then(|write| source.def.fields.iter().find(|field| field.stamp(write) == Some(Stamp::Now)));
        let now = stamped.map_or(Ok(Value::Null), |field| field.operand(Value::now()))?;
        let cipher = source.def.fields.iter().any(FieldDef::is_encrypted).then(|| handle.db.cipher()).flatten();
        Ok(Self { def: &source.def, syntax: handle.db.syntax(), write, now, cipher })
    }

    pub fn inserting(handle: Handle<'_>, source: &'static SourceId, new: bool) -> Result<Self> {
        Self::new(handle, source, new.then_some(Write::Insert))
    }

    /// The fields that a row has values for.
    pub fn sent(&self) -> impl Iterator<Item = &'static FieldDef<'static>> + Clone + use<> {
        let new = self.write == Some(Write::Insert);
        self.def.fields.iter().filter(move |field| field.is_sent(new))
    }

    /// Appends a value for each field, and then the blind indexes.
    #[inline]
    pub fn append_whole<'v>(&self, values: &mut Vec<Value<'v>>, row: Fields<'_, 'v>) -> Result<()> {
        let start = values.len();
        Writer::collect(values, row)
            .map_err(|(at, reason)| self.def.fields[at].error(ErrorKind::InvalidValue, reason))?;
        for (field, at) in self.def.visible_fields().iter().zip(start..) {
            match self.write.and_then(|write| field.stamp(write)) {
                Some(Stamp::Now) => values[at] = self.now.clone(),
                Some(Stamp::FirstVersion) => values[at] = Value::Int(FIRST_VERSION),
                Some(Stamp::NewUuid) => {
                    values[at] = field.operand(new_uuid())?;
                    self.syntax.dialect().adapt(field, &mut values[at]);
                }
                // The struct's version is the one that is expected, and the statement raises it.
                _ if !field.is_sent(self.write == Some(Write::Insert)) => {}
                _ if field.takes_as_it_is(&values[at]) => {}
                _ => {
                    let index = ready_to_store(self.syntax, self.cipher.as_deref(), field, &mut values[at])?;
                    values.extend(index);
                }
            }
        }
        Ok(())
    }

    /// Appends the values that an `INSERT` has.
    #[inline]
    pub fn append<'v>(&self, values: &mut Vec<Value<'v>>, row: Fields<'_, 'v>) -> Result<()> {
        let start = values.len();
        self.append_whole(values, row)?;
        let mut kept = start;
        for field in self.sent() {
            values.swap(kept, start + field.position);
            kept += 1;
        }
        values.truncate(kept);
        Ok(())
    }

    /// Relates the error of an `INSERT` to its fields.
    #[cold]
    pub fn blame(&self, table: &Table, error: Error) -> Error {
        if error.kind() == ErrorKind::UniqueViolation && error.is_outside(table.name().table) {
            return error.with_detail(Detail::None);
        }
        match self.def.field_with(Role::Auto) {
            Some(key) if self.write == Some(Write::Insert) => among(about_generated_key(error, key), self.sent()),
            _ => among(error, self.sent()),
        }
    }

    pub fn one<'v>(&self, row: Fields<'_, 'v>) -> Result<Vec<Value<'v>>> {
        let mut values = Vec::with_capacity(self.def.fields.len());
        self.append(&mut values, row).map(|()| values)
    }
}

/// Checks a value and gives it its stored form. Returns its blind index, if the field has one.
#[inline]
pub(crate) fn ready_to_store(
    syntax: &dyn Syntax,
    cipher: Option<&dyn Cipher>,
    field: &FieldDef<'_>,
    value: &mut Value<'_>,
) -> Result<Option<Value<'static>>> {
    if let Some(secret) = &field.secret {
        field.plain().check_stored(value)?;
        let index = secret.index.map(|_| field.blind(cipher, value)).transpose()?;
        *value = field.seal(cipher, value)?;
        return Ok(index);
    }
    field.check_stored(value)?;
    if let Value::UInt(_) | Value::Uuid(_) | Value::Text(_) = value {
        syntax.refuses(value).map_or(Ok(()), |reason| Err(field.error(ErrorKind::InvalidValue, reason)))?;
        syntax.dialect().adapt(field, value);
    }
    Ok(None)
}

/// The database has generated a key that a row has already. At the end of its range, MySQL repeats the last number.
#[cold]
fn about_generated_key(error: Error, key: &FieldDef<'_>) -> Error {
    if *error.detail() != Detail::PrimaryKey {
        return error;
    }
    let problem = "the next number is out of range for the column, or the table's counter is behind its rows; \
                   use a wider type, or move the counter on, unless it is a trigger's row that has clashed";
    key.error(ErrorKind::InvalidValue, problem)
}

/// Relates an error to the fields that were written, which are given in the order of the parameters.
#[cold]
pub(crate) fn among<'f>(error: Error, mut written: impl Iterator<Item = &'f FieldDef<'f>> + Clone) -> Error {
    let detail = match error.detail() {
        Detail::Param(at) => written.clone().cycle().nth(*at).map(|field| Detail::Field(field.position)),
        Detail::None if error.kind() == ErrorKind::InvalidValue && written.clone().count() == 1 => {
            written.next().map(|field| Detail::Field(field.position))
        }
        // SQLite does not say which reference is broken.
        Detail::None if error.kind() == ErrorKind::ForeignKeyViolation => {
            let positions: Vec<usize> =
                written.by_ref().filter(|field| field.refers).map(|field| field.position).collect();
            (!positions.is_empty()).then_some(Detail::Referring(positions))
        }
        _ => None,
    };
    match detail {
        Some(detail) => error.with_detail(detail),
        None => error,
    }
}
