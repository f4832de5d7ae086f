//! Writing rows as CSV or JSON Lines.

use std::fmt::Write as _;
use std::io::{BufWriter, Write};
use std::ops::ControlFlow;

use super::columns::{field_of, inspect};
use super::io_error;
use crate::db::{Access, Conn};
use crate::def::{FieldDef, TableName};
use crate::dialect::Sql;
use crate::error::{Error, ErrorKind, Result};
use crate::row::RawRow;
use crate::value::{Kind, Value, hex, hyphenated};
use crate::{AnyField, Executor, Query, Source};

/// NULL, where an empty cell would leave an empty row.
pub(super) const NULL_MARK: &str = r"\N";

/// Whether a spreadsheet would run this text, or would once the apostrophes that protect it are taken off.
pub(super) fn is_formula(text: &str) -> bool {
    text.trim_start_matches('\'').starts_with(['=', '+', '-', '@', '\t', '\r'])
}

pub(super) fn check_delimiter(delimiter: char) -> Result<u8> {
    let usable = delimiter == '\t' || delimiter.is_ascii_punctuation() && !"\"\\".contains(delimiter);
    usable
        .then_some(delimiter as u8)
        .ok_or_else(|| Error::new(ErrorKind::Config, "the delimiter must be a tab or ASCII punctuation, such as `;`"))
}

/// Writes rows in UTF-8, in constant memory, so that an [`Import`](super::Import) gives them back unchanged.
///
/// ```
/// # use rowsmith::{prelude::*, transfer::Export};
/// # let db = Db::open("sqlite::memory:")?;
/// let mut file = Vec::new();
/// Export::csv().sql(&db, "SELECT NULL AS a, '' AS b, '=1+1' AS c", &mut file)?;
/// assert_eq!(file, b"a,b,c\n,\"\",'=1+1\n");
/// # Ok::<(), rowsmith::Error>(())
/// ```
#[derive(Debug, Clone, Copy)]
#[must_use]
pub struct Export {
    /// `None` is JSON Lines.
    delimiter: Option<char>,
}

impl Export {
    /// CSV with commas and a header.
    pub fn csv() -> Self {
        Self::delimited(',')
    }

    /// CSV with another delimiter, such as a tab.
    pub fn delimited(delimiter: char) -> Self {
        Self { delimiter: Some(delimiter) }
    }

    /// One JSON object on each line.
    pub fn json_lines() -> Self {
        Self { delimiter: None }
    }

    /// Writes the rows of a source in the order of their keys, decrypted and under the names of its fields, and returns how many.
    pub fn source<S: Source>(&self, db: &impl Executor, out: impl Write) -> Result<u64> {
        let key = S::__id().def.key.iter().map(|&position| AnyField::at(position).asc());
        self.query(db, &key.fold(S::query(), Query::order_by), out)
    }

    /// As [`source`](Self::source), for the rows of a query and in its order.
    pub fn query<S: Source>(&self, db: &impl Executor, query: &Query<S>, out: impl Write) -> Result<u64> {
        let mut sink = Sink::new(*self, out)?;
        let handle = db.__handle();
        handle.on_table(S::__id(), Access::Read, &mut |conn, table| {
            let fields: Vec<_> = table.fields().take(table.def.visible).collect();
            let cipher = table.cipher();
            sink.names = fields.iter().map(|field| field.name.to_owned()).collect();
            let sql = query.render(handle, conn)?;
            sink.select(conn, &sql, &fields, &|field, value| {
                if field.secret.is_some() { field.open(cipher.as_deref(), &value) } else { Ok(value) }
            })
        })?;
        sink.finish()
    }

    /// Writes the rows of a table or a view, and returns how many.
    pub fn table(&self, db: &impl Executor, table: &str, out: impl Write) -> Result<u64> {
        let mut sink = Sink::new(*self, out)?;
        db.__handle().run(Access::Read, &mut |conn, names| {
            let name = TableName { database: names.rules.database.as_deref(), table: names.log.tables.current(table) };
            let dialect = names.dialect;
            let actual = inspect(conn, name)?;
            let fields: Vec<_> = actual
                .columns
                .iter()
                .map(|column| field_of(dialect, column, column.kinds(dialect, actual.is_ours)[0]))
                .collect();
            let key: Vec<_> =
                actual.key.iter().filter_map(|col| fields.iter().find(|field| field.col == col).copied()).collect();
            sink.names = actual.columns.iter().map(|column| column.name.clone()).collect();
            let mut sql = Sql::new(conn.syntax);
            sql.push("SELECT ").list(&fields, ", ", |sql, field| sql.name(field.col)).push(" FROM ").table(name);
            sql.push(if key.is_empty() { "" } else { " ORDER BY " }).list(&key, ", ", Sql::ordered);
            sink.select(conn, &sql, &fields, &|_, value| Ok(value))
        })?;
        sink.finish()
    }

    /// Runs one statement of raw SQL and writes its rows. Returns how many, or else how many it changed. Without
    /// rows there is no header.
    pub fn sql(&self, db: &impl Executor, sql: &str, out: impl Write) -> Result<u64> {
        self.result(out, |each| crate::query::each_raw_row(db.__handle(), sql, each))
    }

    pub(super) fn result(
        self,
        out: impl Write,
        run: impl FnOnce(&mut dyn FnMut(&mut dyn RawRow) -> Result<()>) -> Result<u64>,
    ) -> Result<u64> {
        let mut sink = Sink::new(self, out)?;
        let changed = run(&mut |row: &mut dyn RawRow| {
            if sink.rows == 0 {
                sink.names = (0..row.len()).map(|index| row.name(index)).collect();
            }
            sink.row(row.take_all().into_iter().map(|value| Ok((None, value))))
        })?;
        sink.finish().map(|rows| if rows > 0 { rows } else { changed })
    }
}

struct Sink<W: Write> {
    out: BufWriter<W>,
    delimiter: Option<char>,
    names: Vec<String>,
    line: String,
    rows: u64,
}

type Decrypt<'d> = &'d dyn for<'v> Fn(&FieldDef<'_>, Value<'v>) -> Result<Value<'v>>;

impl<W: Write> Sink<W> {
    fn new(Export { delimiter }: Export, out: W) -> Result<Self> {
        delimiter.map(check_delimiter).transpose()?;
        Ok(Self {
            out: BufWriter::with_capacity(1 << 16, out),
            delimiter,
            names: Vec::new(),
            line: String::new(),
            rows: 0,
        })
    }

    fn select(&mut self, conn: &mut Conn, sql: &Sql<'_>, fields: &[FieldDef<'_>], decrypt: Decrypt<'_>) -> Result<()> {
        super::once(&mut (self.rows > 0))?;
        let done = conn.query(&sql.text, &sql.params, &mut |row| {
            let cell = |(at, field): (usize, &FieldDef<'_>)| {
                Ok((Some(field.plain().kind), field.plain().with_scale(decrypt(field, row.take(at))?).into_owned()))
            };
            self.row(fields.iter().enumerate().map(cell)).map(ControlFlow::Continue)
        });
        done.map(drop)
    }

    fn header(&mut self) -> Result<()> {
        let Some(delimiter) = self.delimiter.filter(|_| self.rows == 0 && !self.names.is_empty()) else {
            return Ok(());
        };
        for (at, name) in self.names.iter().enumerate() {
            self.line.extend((at > 0).then_some(delimiter));
            csv_cell(&mut self.line, name, true, delimiter);
        }
        self.end_line()
    }

    fn row(&mut self, cells: impl Iterator<Item = Result<(Option<Kind>, Value<'static>)>>) -> Result<()> {
        self.header()?;
        for (at, cell) in cells.enumerate() {
            let (kind, value) = cell?;
            let (text, form) = spelled(kind, &value);
            match (self.delimiter, form) {
                (Some(delimiter), _) => {
                    self.line.extend((at > 0).then_some(delimiter));
                    if !value.is_null() {
                        csv_cell(&mut self.line, &text, form != Form::Bare, delimiter);
                    }
                }
                (None, _) => {
                    let quoted = |text: &str| serde_json::Value::from(text).to_string();
                    let embeds = form == Form::Document
                        && text.starts_with(['{', '['])
                        && text.trim() == text
                        && !text.contains(['\n', '\r'])
                        && is_json(&text);
                    let value = if form == Form::Bare || embeds { text.into_owned() } else { quoted(&text) };
                    let _ = write!(self.line, "{}{}:{value}", if at == 0 { '{' } else { ',' }, quoted(&self.names[at]));
                }
            }
        }
        match self.delimiter {
            Some(delimiter) if self.line.chars().all(|character| character == delimiter) => {
                self.line.insert_str(0, NULL_MARK)
            }
            Some(_) => {}
            None => self.line.push('}'),
        }
        self.rows += 1;
        self.end_line()
    }

    fn end_line(&mut self) -> Result<()> {
        let written = writeln!(self.out, "{}", self.line);
        self.line.clear();
        written.map_err(|error| io_error("the rows cannot be written", &error))
    }

    fn finish(mut self) -> Result<u64> {
        self.header()?;
        self.out.flush().map(|()| self.rows).map_err(|error| io_error("the rows cannot be written", &error))
    }
}

pub(super) fn is_json(text: &str) -> bool {
    serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok()
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    /// A number, a boolean or `null`.
    Bare,
    Text,
    Document,
}

fn spelled<'v>(kind: Option<Kind>, value: &'v Value<'_>) -> (std::borrow::Cow<'v, str>, Form) {
    let (text, form) = match (value, kind) {
        (Value::Null, _) => ("null".to_owned(), Form::Bare),
        (Value::Bool(flag), _) => (flag.to_string(), Form::Bare),
        (Value::Int(flag @ (0 | 1)), Some(Kind::Bool)) => ((*flag == 1).to_string(), Form::Bare),
        (Value::Float(number), Some(Kind::F32)) if number.is_finite() && f64::from(*number as f32) == *number => {
            (format!("{:?}", *number as f32), Form::Bare)
        }
        (Value::Float(number), _) => (format!("{number:?}"), if number.is_finite() { Form::Bare } else { Form::Text }),
        (Value::Int(_) | Value::UInt(_) | Value::Decimal(_), _) => return (value.to_text(), Form::Bare),
        (Value::Text(text), Some(Kind::Decimal)) if is_json(text) && text.parse::<f64>().is_ok() => {
            return (value.to_text(), Form::Bare);
        }
        (Value::Text(_), Some(Kind::Json)) => return (value.to_text(), Form::Document),
        (Value::Uuid(bytes), _) => (hyphenated(bytes), Form::Text),
        (Value::Bytes(bytes), Some(Kind::Uuid)) if bytes.len() == 16 => {
            (hyphenated(&std::array::from_fn(|at| bytes[at])), Form::Text)
        }
        (Value::Bytes(bytes), _) => (format!("\\x{}", hex(bytes)), Form::Text),
        _ => return (value.to_text(), Form::Text),
    };
    (text.into(), form)
}

fn csv_cell(line: &mut String, text: &str, is_text: bool, delimiter: char) {
    let guard = if is_text && is_formula(text) { "'" } else { "" };
    // The other delimiters too, since a spreadsheet may split at any and so find a formula within.
    if text.is_empty()
        || text == NULL_MARK
        || text.trim() != text
        || text.contains([delimiter, ',', ';', '\t', '"', '\n', '\r', '\u{feff}'])
    {
        let _ = write!(line, "\"{guard}{}\"", text.replace('"', "\"\""));
    } else {
        line.extend([guard, text]);
    }
}
