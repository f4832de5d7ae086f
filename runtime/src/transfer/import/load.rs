//! Sends a file's rows, and finds the line of one that the database refuses.

use super::Import;
use super::cells::{Reading, Target};
use super::file::{File, Row};
use super::records::on_line;
use crate::db::{Conn, Table};
use crate::def::secret::Cipher;
use crate::def::stamp::{FIRST_VERSION, Stamp, Write, new_uuid};
use crate::def::{FieldDef, TableName};
use crate::dialect::Runner;
use crate::dialect::catalog::{CatalogTable, same_col};
use crate::error::{Detail, Error, ErrorKind, Result};
use crate::query::ready_to_store;
use crate::row::{OwnedRow, Reader};
use crate::transfer::batch::{Batch, dangling};
use crate::transfer::columns::inspect;
use crate::value::Value;

/// A source's table, and what reads one of its rows.
pub(super) type Typed<'t> = (&'t Table, fn(&mut Reader<'_>) -> Result<()>);

pub(super) struct Loader<'l> {
    pub options: &'l Import,
    pub name: TableName<'l>,
    pub actual: &'l CatalogTable,
    pub targets: &'l [Target<'l>],
    pub typed: Option<Typed<'l>>,
    pub readings: Vec<Reading>,
    pub cipher: Option<&'l dyn Cipher>,
    pub batch: Batch<'l>,
    /// Those in the batch.
    pub rows: Vec<Row>,
    /// A rule or a trigger may pass over some.
    pub stored: u64,
}

impl<'l> Loader<'l> {
    /// Sends the whole file, and returns how many rows the table took. With `defers`, references are checked last.
    pub fn all(&mut self, conn: &mut Conn, file: &mut File<'_>, defers: bool) -> Result<u64> {
        self.batch = Batch::new(self.name, Vec::new());
        self.rows = Vec::new();
        self.stored = 0;
        let restore = if defers { conn.syntax.defer_references(conn, &[self.name])? } else { Vec::new() };
        file.each_row(&mut |row| self.add(conn, row))?;
        self.flush(conn)?;
        for key in self.actual.foreign_keys.iter().filter(|_| defers) {
            let target = TableName { database: key.database.as_deref().or(self.name.database), table: &key.table };
            let target_cols =
                if key.target_columns.is_empty() { inspect(conn, target)?.key } else { key.target_columns.clone() };
            if let Some(values) = dangling(conn, (self.name, &key.columns), (target, &target_cols))? {
                let values: Vec<_> = values.iter().map(Value::to_text).collect();
                let place = format!("column `{}`, value {:?}", key.columns.join("`, `"), values.join(", "));
                return Err(Error::new(
                    ErrorKind::ForeignKeyViolation,
                    format!("{place}: it refers to a row that does not exist"),
                ));
            }
        }
        restore.iter().try_for_each(|sql| conn.command(sql).map(drop)).map(|()| self.stored)
    }

    /// The value that a row has for a target, unless the database is to give it one.
    fn value(&self, row: &Row, at: usize) -> Result<Option<Value<'static>>, String> {
        let target = &self.targets[at];
        let given = &row.cells[at];
        let value = given
            .iter()
            .flatten()
            .next()
            .filter(|_| !target.is_generated)
            .map(|cell| target.value(cell, self.readings[at], self.options));
        match (value.transpose()?.unwrap_or(Value::Null), target.field.stamp(Write::Insert)) {
            _ if target.is_generated => Ok(None),
            (Value::Null, _) if target.field.nullable && given.is_some() => Ok(Some(Value::Null)),
            (Value::Null, Some(Stamp::Now)) => Value::now().map(Some).map_err(|reason| reason.to_string()),
            (Value::Null, Some(Stamp::NewUuid)) => new_uuid().map(Some).map_err(|reason| reason.to_string()),
            (Value::Null, Some(Stamp::FirstVersion)) => Ok(Some(Value::Int(FIRST_VERSION))),
            (Value::Null, _) if target.has_default || target.field.nullable => Ok(None),
            (Value::Null, _) if given.is_none() => Err("the file has no such column, and it has no default".to_owned()),
            (Value::Null, _) => Err("it needs a value".to_owned()),
            (value, _) => Ok(Some(value)),
        }
    }

    fn add(&mut self, conn: &mut Conn, row: Row) -> Result<()> {
        let mut fields = Vec::<FieldDef<'l>>::new();
        let mut values = Vec::new();
        for (at, target) in self.targets.iter().enumerate() {
            let refuse = |problem: &str| self.refusal(ErrorKind::InvalidValue, &row, at, problem);
            let Some(mut value) = self.value(&row, at).map_err(|problem| refuse(&problem))? else { continue };
            let index = ready_to_store(conn.syntax, self.cipher, &target.field, &mut value).map_err(|error| {
                match error.kind() {
                    // Its cure is to change a field, which a table need not have.
                    ErrorKind::InvalidValue => refuse(error.message().split("; ").next().unwrap_or("")),
                    _ => error,
                }
            })?;
            let index_field = self
                .typed
                .zip(target.field.secret.and_then(|secret| secret.index))
                .map(|((table, _), position)| table.field(position));
            fields.extend([target.field].into_iter().chain(index_field));
            values.extend([value].into_iter().chain(index));
        }
        self.check_readable(&row, &fields, &values)?;
        let same = fields.iter().map(|field| field.col).eq(self.batch.fields.iter().map(|field| field.col));
        if !same || !self.batch.has_room(conn, &values) {
            self.flush(conn)?;
            self.batch = Batch::new(self.name, fields);
        }
        self.batch.push(values);
        self.rows.push(row);
        Ok(())
    }

    fn refusal(&self, kind: ErrorKind, row: &Row, at: usize, problem: &str) -> Error {
        self.targets[at].error(kind, row.line, row.cells[at].iter().flatten().next(), problem)
    }

    /// A field's type may refuse what its column would take.
    fn check_readable(&self, row: &Row, fields: &[FieldDef<'_>], values: &[Value<'_>]) -> Result<()> {
        let Some((table, read)) = self.typed else { return Ok(()) };
        let mut whole: Vec<_> = table.def.fields.iter().map(|field| field.stand_in()).collect();
        for (field, value) in fields.iter().zip(values) {
            whole[field.position] = value.borrowed();
        }
        let Err(error) = read(&mut Reader::new(&mut OwnedRow(&mut whole), &table.layout).decrypting(self.cipher))
        else {
            return Ok(());
        };
        let given = fields.iter().find(|field| error.fields() == [field.name]);
        given.map_or(Ok(()), |field| Err(self.refusal(ErrorKind::InvalidValue, row, field.position, error.message())))
    }

    fn flush(&mut self, conn: &mut Conn) -> Result<()> {
        match self.batch.flush(conn) {
            Ok(stored) => self.stored += stored,
            Err(error)
                if matches!(
                    error.kind(),
                    ErrorKind::UniqueViolation | ErrorKind::ForeignKeyViolation | ErrorKind::InvalidValue
                ) =>
            {
                // The statement was undone, so its rows can be tried one by one.
                let refused = (0..self.rows.len()).find_map(|at| Some((at, self.batch.send(conn, at..at + 1).err()?)));
                return Err(refused.map_or(error, |(at, error)| self.in_context(conn, &self.rows[at], &error)));
            }
            Err(error) => return Err(error),
        }
        self.rows.clear();
        Ok(())
    }

    fn in_context(&self, conn: &mut Conn, row: &Row, error: &Error) -> Error {
        let cols = match (error.kind(), error.detail()) {
            (_, Detail::PrimaryKey) => self.actual.key.clone(),
            (_, Detail::Index(index)) => conn.syntax.index_columns(conn, self.name, index).unwrap_or_default(),
            (_, Detail::Column(col)) => vec![col.clone()],
            (_, Detail::Param(at)) => Vec::from_iter(self.batch.fields.get(*at).map(|field| field.col.to_owned())),
            (ErrorKind::ForeignKeyViolation, _) => {
                self.actual.foreign_keys.iter().flat_map(|key| key.columns.clone()).collect()
            }
            _ => Vec::new(),
        };
        let problem = match error.kind() {
            ErrorKind::UniqueViolation => "another row has the same, in the file or in the table",
            ErrorKind::ForeignKeyViolation => "it refers to a row that does not exist",
            _ => error.message(),
        };
        let holds = |target: &Target<'_>, col: &str| {
            target.field.with_blind_index(target.field.col).iter().any(|(_, own)| same_col(own, col))
        };
        let places = (0..self.targets.len()).filter(|&at| cols.iter().any(|col| holds(&self.targets[at], col)));
        let places: Vec<String> = places
            .map(|at| self.refusal(error.kind(), row, at, "").message().trim_end_matches(": ").to_owned())
            .collect();
        let message = if places.is_empty() {
            on_line(row.line, problem).message().to_owned()
        } else {
            format!("{}: {problem}", places.join("; "))
        };
        Error::new(error.kind(), message)
    }
}
