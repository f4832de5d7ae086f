//! Reading rows from CSV or JSON Lines.

mod cells;
mod file;
mod load;
mod records;
mod remarks;
mod survey;
mod text;

use std::fmt;
use std::io::{Read, Seek};
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use super::batch::Batch;
use super::columns::{field_of, inspect};
use super::{DateOrder, DecimalMark, Rounding};
use crate::bounds::CanInsert;
use crate::db::{Access, Conn};
use crate::def::{FieldDef, TableName};
use crate::dialect::Dialect;
use crate::dialect::catalog::{CatalogColumn, CatalogTable};
use crate::error::{Error, ErrorKind, Result};
use crate::value::Kind;
use crate::{Executor, Source};
use cells::Target;
use load::{Loader, Typed};
use text::Input;

/// Adds the rows of a file to a table, all or none, in constant memory. The file is read more than once: what it
/// does not settle itself, such as the order in `03/04/2025`, is refused, and never guessed.
///
/// Messages call each setting by the command's flag, so `--date-order` is [`date_order`](Self::date_order), and `--round`
/// is [`rounding`](Self::rounding).
///
/// ```
/// # use rowsmith::{prelude::*, transfer::Import};
/// #[derive(Source)]
/// struct Sale { day: NaiveDate, amount: Decimal }
///
/// # let db = Db::open("sqlite::memory:")?;
/// # db.create_table::<Sale>()?;
/// let file = std::io::Cursor::new("Sales in April\n\nAmount;Day\n1.234,50;3 Apr 2025\n");
/// assert_eq!(Import::csv().source::<Sale>(&db, file)?, 1);
/// # Ok::<(), rowsmith::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Import {
    is_csv: bool,
    delimiter: Option<char>,
    header_line: Option<u64>,
    encoding: Option<String>,
    null: Option<String>,
    order: Option<DateOrder>,
    century: Option<u16>,
    mark: Option<DecimalMark>,
    rounding: Option<Rounding>,
    ignores_unknown: bool,
    is_dry_run: bool,
    listener: Option<Listener>,
}

#[derive(Clone)]
struct Listener(Arc<dyn Fn(&str) + Send + Sync + RefUnwindSafe>);

impl fmt::Debug for Listener {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}

impl Import {
    /// CSV with a header, whose delimiter is a comma, a semicolon, a tab or a bar.
    pub fn csv() -> Self {
        let (delimiter, header_line, encoding, null, order, century, mark, rounding) = Default::default();
        Self {
            is_csv: true,
            header_line,
            delimiter,
            encoding,
            null,
            order,
            century,
            mark,
            rounding,
            ignores_unknown: false,
            is_dry_run: false,
            listener: None,
        }
    }

    /// CSV with this delimiter.
    pub fn delimited(delimiter: char) -> Self {
        Self { delimiter: Some(delimiter), ..Self::csv() }
    }

    /// One JSON object on each line.
    pub fn json_lines() -> Self {
        Self { is_csv: false, ..Self::csv() }
    }

    /// The encoding by its name on the web, for one other than UTF-8, UTF-16 and Windows-1252.
    pub fn encoding(self, name: &str) -> Self {
        Self { encoding: Some(name.to_owned()), ..self }
    }

    /// Settles on which line the header starts, counted from 1. What is above it is passed over.
    pub fn header_line(self, line: u64) -> Self {
        Self { header_line: Some(line), ..self }
    }

    /// A further text that stands for NULL, such as `N/A`. In quotes, it is still text for a column of text.
    pub fn null(self, text: &str) -> Self {
        Self { null: Some(text.to_owned()), ..self }
    }

    /// Settles whether the day or the month comes first.
    pub fn date_order(self, order: DateOrder) -> Self {
        Self { order: Some(order), ..self }
    }

    /// Allows years of two digits, which then stand for the hundred years from this one on.
    pub fn century(self, first_year: u16) -> Self {
        Self { century: Some(first_year), ..self }
    }

    /// Settles the decimal mark.
    pub fn decimal_mark(self, mark: DecimalMark) -> Self {
        Self { mark: Some(mark), ..self }
    }

    /// Rounds a number that has too many digits after the point, and cuts a time that has.
    pub fn rounding(self, rounding: Rounding) -> Self {
        Self { rounding: Some(rounding), ..self }
    }

    /// Passes over the file's columns that the table does not have.
    pub fn ignore_unknown(self) -> Self {
        Self { ignores_unknown: true, ..self }
    }

    /// Calls `listener` with each warning, before any row is stored: about ignored columns, a guessed encoding, or a
    /// last row that looks like a total. Without one, they are `tracing` events with the target `rowsmith::import`.
    pub fn on_warning(self, listener: impl Fn(&str) + Send + Sync + RefUnwindSafe + 'static) -> Self {
        Self { listener: Some(Listener(Arc::new(listener))), ..self }
    }

    fn warn(&self, warning: &str) {
        match &self.listener {
            Some(Listener(listener)) => listener(warning),
            None => tracing::warn!(target: "rowsmith::import", "{warning}"),
        }
    }

    /// Does everything, and then rolls back.
    pub fn dry_run(self) -> Self {
        Self { is_dry_run: true, ..self }
    }

    /// Adds the rows to a source, and returns how many. The header names fields or their columns. Encrypted fields
    /// are encrypted, and a value that its field's type could not read is refused.
    pub fn source<S: Source + CanInsert>(&self, db: &impl Executor, mut file: impl Read + Seek) -> Result<u64> {
        let mut rows = 0;
        db.__handle().on_table(S::__id(), Access::Write, &mut |conn, table| {
            let actual = inspect(conn, table.name())?;
            let dialect = conn.syntax.dialect();
            let targets = table.fields().take(table.def.visible).map(|field| {
                let missing = || {
                    Error::new(ErrorKind::Schema, "")
                        .with_detail(crate::error::Detail::UnknownColumn(field.col.to_owned()))
                };
                let known = target(dialect, field, actual.column(field.col).ok_or_else(missing)?);
                let members = if field.variants.is_empty() {
                    known.members
                } else {
                    field.variants.iter().map(|(_, name)| (*name).to_owned()).collect()
                };
                Ok(Target { names: vec![field.name, field.col], range: field.plain().kind.range(), members, ..known })
            });
            let typed: Typed<'_> = (table, |row| S::__read(row).map(drop));
            self.load(conn, table.name(), &actual, &targets.collect::<Result<Vec<_>>>()?, Some(typed), &mut file)
                .map(|count| rows = count)
        })?;
        Ok(rows)
    }

    /// Adds the rows to a table, by the types of its columns, and returns how many.
    pub fn table(&self, db: &impl Executor, table: &str, mut file: impl Read + Seek) -> Result<u64> {
        let mut rows = 0;
        db.__handle().run(Access::Write, &mut |conn, names| {
            let name = TableName { database: names.rules.database.as_deref(), table: names.log.tables.current(table) };
            let dialect = names.dialect;
            let actual = inspect(conn, name)?;
            let mut targets = Vec::new();
            for column in &actual.columns {
                let kind = column.kind_of_cells(dialect).unwrap_or_else(|| column.kinds(dialect, actual.is_ours)[0]);
                let former = names.log.cols(name.table).retired().iter().filter(|(_, current)| *current == column.name);
                targets.push(Target {
                    names: [column.name.as_str()].into_iter().chain(former.map(|(old, _)| old.as_str())).collect(),
                    is_untyped: !actual.is_ours,
                    uuid_is_text: kind == Kind::Uuid && column.takes_uuids_as_text(conn.syntax, conn, name)?,
                    ..target(dialect, field_of(dialect, column, kind), column)
                });
            }
            self.load(conn, name, &actual, &targets, None, &mut file).map(|count| rows = count)
        })?;
        Ok(rows)
    }

    fn load<'l>(
        &'l self,
        conn: &mut Conn,
        name: TableName<'l>,
        actual: &'l CatalogTable,
        targets: &'l [Target<'l>],
        typed: Option<Typed<'l>>,
        input: &mut dyn Input,
    ) -> Result<u64> {
        if actual.is_view || actual.ignores_references {
            let problem = format!(
                "`{}` is a view, or its storage engine has no transactions, so an import could not be all or nothing",
                name.table
            );
            return Err(Error::new(ErrorKind::Schema, problem));
        }
        let mut file = file::File::open(input, self, targets)?;
        let cipher = typed.and_then(|(table, _)| table.cipher());
        let readings = survey::readings(&mut file, targets, self)?;
        let batch = Batch::new(name, Vec::new());
        let mut loader = Loader {
            options: self,
            name,
            actual,
            targets,
            typed,
            readings,
            cipher: cipher.as_deref(),
            batch,
            rows: Vec::new(),
            stored: 0,
        };
        let mut attempt = |conn: &mut Conn, defers: bool| {
            if !self.is_dry_run {
                return conn.atomically(|conn| loader.all(conn, &mut file, defers));
            }
            conn.begin(None)?;
            let done = loader.all(conn, &mut file, defers);
            conn.rollback();
            done
        };
        let refers_to_itself = actual.foreign_keys.iter().any(|key| key.database.is_none() && key.table == name.table);
        match attempt(conn, false) {
            // A row may refer to a later one. Within the caller's transaction, the checks would stay put off.
            Err(error)
                if error.kind() == ErrorKind::ForeignKeyViolation && refers_to_itself && conn.link.depth() == 0 =>
            {
                attempt(conn, true)
            }
            done => done,
        }
    }
}

fn target<'t>(dialect: Dialect, field: FieldDef<'t>, column: &'t CatalogColumn) -> Target<'t> {
    let range = column.range(dialect, field.kind);
    Target {
        field,
        names: Vec::new(),
        has_default: column.auto || column.default.is_some(),
        is_generated: column.generated,
        range,
        members: column.members(dialect),
        column,
        dialect,
        is_untyped: false,
        uuid_is_text: false,
        kept_scale: column.kept_scale(dialect).filter(|_| field.secret.is_none()).unwrap_or(usize::MAX),
        second_digits: if field.secret.is_some() { 6 } else { column.second_digits(dialect) as usize },
    }
}
