//! Finds a file's delimiter and header, and gives each cell to its column.

use encoding_rs::{Encoding, WINDOWS_1252};

use super::Import;
use super::cells::Target;
use super::records::{Cell, Record, Records, Written, on_line};
use super::text::{self, Input, Text};
use crate::error::{Error, ErrorKind, Result, suggest};
use crate::transfer::export::{NULL_MARK, check_delimiter, is_formula};
use crate::transfer::io_error;
use crate::value::Kind;

/// The header is among so many records.
const FIRST_RECORDS: usize = 100;
/// A warning names at most so many ignored columns.
const MOST_NAMED: usize = 100;

/// For each target, its cell if the record has one. `None` within is NULL.
pub(super) struct Row {
    pub line: u64,
    pub cells: Vec<Option<Option<Cell>>>,
}

pub(super) struct File<'f> {
    input: &'f mut dyn Input,
    options: &'f Import,
    targets: &'f [Target<'f>],
    encoding: &'static Encoding,
    pub delimiter: Option<u8>,
    header: Option<Record>,
    /// The first names that no column has, of those that `each_row` has met.
    pub ignored: Vec<String>,
}

fn letters(name: &str) -> String {
    name.chars().filter(|character| character.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn unguarded(text: &str) -> &str {
    text.strip_prefix('\'').filter(|rest| is_formula(rest)).unwrap_or(text)
}

impl<'f> File<'f> {
    pub fn open(input: &'f mut dyn Input, options: &'f Import, targets: &'f [Target<'f>]) -> Result<Self> {
        let encoding = match &options.encoding {
            Some(label) => Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
                Error::new(
                    ErrorKind::Config,
                    format!("the encoding {label:?} is not known; try one such as `windows-1250`"),
                )
            })?,
            None => text::detect(input).map_err(|error| io_error("the file cannot be read", &error))?,
        };
        let mut file = Self { input, options, targets, encoding, delimiter: None, header: None, ignored: Vec::new() };
        if options.is_csv {
            file.find_header()?;
        }
        Ok(file)
    }

    pub fn is_encoding_guessed(&self) -> bool {
        self.options.encoding.is_none() && self.encoding == WINDOWS_1252
    }

    fn records(&mut self, delimiter: Option<u8>) -> Result<Records<'_>> {
        Ok(Records::new(
            Text::from_start(self.input, self.encoding).map_err(|error| io_error("the file cannot be read", &error))?,
            delimiter,
        ))
    }

    /// The record and the delimiter that name the most columns.
    fn find_header(&mut self) -> Result<()> {
        let targets = self.targets;
        let line = self.options.header_line;
        let mut best = 0;
        let mut failure = None;
        let stated = self.options.delimiter.map(check_delimiter).transpose()?;
        for delimiter in stated.as_ref().map_or(&b",;\t|"[..], std::slice::from_ref) {
            let mut records = self.records(Some(*delimiter))?;
            let mut found = None;
            let mut next = || records.next().map_err(|error| failure = failure.take().or(Some(error))).unwrap_or(None);
            let candidates = std::iter::from_fn(&mut next).skip_while(|record| Some(record.line) < line);
            for record in candidates.take(if line.is_some() { 1 } else { FIRST_RECORDS }) {
                let count = named(targets, &record);
                if count > best {
                    best = count;
                    found = Some(record);
                }
                if best == targets.len() {
                    break;
                }
            }
            if found.is_some() {
                self.delimiter = Some(*delimiter);
                self.header = found;
            }
        }
        let names: Vec<&str> = targets.iter().map(|target| target.names[0]).collect();
        let missing = || {
            Error::new(
                ErrorKind::InvalidValue,
                format!(
                    "the file has no header; its first line should name columns, which are `{}`",
                    names.join("`, `")
                ),
            )
        };
        let header = self.header.clone().ok_or_else(|| failure.unwrap_or_else(missing))?;
        if line.is_some() { Ok(()) } else { self.check_above(&header) }
    }

    /// What is above the header is passed over, so it must not be rows, or a header with rows of its own.
    fn check_above(&mut self, header: &Record) -> Result<()> {
        let filled = |record: &Record| record.cells.iter().filter(|cell| !cell.text.trim().is_empty()).count();
        let targets = self.targets;
        let width = filled(header);
        let mut records = self.records(self.delimiter)?;
        let mut is_first = true;
        while let Some(record) = records.next()?.filter(|record| record.line < header.line) {
            let is_title = std::mem::take(&mut is_first) && filled(&record) == 1;
            if named(targets, &record) > 1 || !is_title && record.cells.len() >= width && 2 * filled(&record) > width {
                let problem =
                    format!("this looks like a row or a header, but line {} names the most columns", header.line);
                return Err(on_line(record.line, problem + "; say where the header is with `--header-line`"));
            }
        }
        Ok(())
    }

    /// The target of each name. A name that is empty, or unknown and to be passed over, has none.
    fn positions<'n>(&mut self, line: u64, names: impl Iterator<Item = &'n str>) -> Result<Vec<Option<usize>>> {
        let mut positions = Vec::new();
        for name in names {
            let found = position(self.targets, name);
            if found.is_none() && !name.trim().is_empty() && !self.options.ignores_unknown {
                let known: Vec<&str> = self.targets.iter().map(|target| target.names[0]).collect();
                let cure = format!("{} (`--ignore-unknown` passes over it)", suggest(name.trim(), &known));
                return Err(on_line(
                    line,
                    format!("there is no column {:?}; {cure}", name.chars().take(80).collect::<String>()),
                ));
            } else if found.is_some() && positions.contains(&found) {
                return Err(on_line(line, format!("the column {name:?} is there twice")));
            }
            if found.is_none() && !name.trim().is_empty() && self.ignored.len() < MOST_NAMED {
                let short: String = name.chars().take(80).collect();
                if !self.ignored.contains(&short) {
                    self.ignored.push(short);
                }
            }
            positions.push(found);
        }
        Ok(positions)
    }

    pub fn each_row(&mut self, each: &mut dyn FnMut(Row) -> Result<()>) -> Result<()> {
        let header = self.header.clone().unwrap_or_default();
        let options = self.options;
        let width = self.targets.len();
        let mut positions = self.positions(header.line, header.cells.iter().map(|cell| cell.text.as_str()))?;
        // A file whose header has spaces around its names has them around its values too.
        let padded = header.cells.len() > 1
            && header.cells.iter().skip(1).all(|cell| cell.written == Written::Bare && cell.text.trim() != cell.text);
        let ignored = std::mem::take(&mut self.ignored);
        let mut matcher = File { input: &mut std::io::empty(), header: None, ignored, ..*self };
        let mut keys = Vec::new();
        let mut records = self.records(self.delimiter)?;
        while let Some(Record { line, cells, keys: own }) = records.next()? {
            if line <= header.line {
                continue;
            } else if own != keys {
                positions = matcher.positions(line, own.iter().map(String::as_str))?;
                keys = own;
            }
            if padded
                && cells.iter().any(|cell| cell.written == Written::Bare && cell.text.trim_start().starts_with('"'))
            {
                return Err(on_line(
                    line,
                    "a quote opens a cell only right after the delimiter; remove the spaces before it",
                ));
            }
            let named = positions.iter().rposition(Option::is_some).map_or(0, |last| last + 1);
            let is_nameless = |at: usize| {
                options.is_csv
                    && header.cells.get(at).is_none_or(|name| name.text.trim().is_empty() && !options.ignores_unknown)
            };
            if cells.len() < named
                || cells.iter().enumerate().any(|(at, cell)| is_nameless(at) && !cell.text.trim().is_empty())
            {
                let names = header.cells.iter().filter(|name| !name.text.trim().is_empty()).count();
                return Err(on_line(
                    line,
                    format!(
                        "the row has {} cells, and the header names {names}; a cell that holds the delimiter needs quotes",
                        cells.len()
                    ),
                ));
            }
            let mut row = Row { line, cells: vec![None; width] };
            for (position, mut cell) in
                positions.iter().zip(cells).filter_map(|(position, cell)| Some(((*position)?, cell)))
            {
                if padded && cell.written == Written::Bare {
                    cell.text = cell.text.trim().to_owned();
                }
                let is_null = match cell.written {
                    Written::Json => cell.text == "null",
                    Written::Bare if cell.text == NULL_MARK => true,
                    // Quotes are how a file tells Namibia's code from a missing one.
                    Written::Quoted if options.is_csv && matcher.targets[position].kind() == Kind::Text => false,
                    _ => options.null.as_ref() == Some(&cell.text),
                };
                if options.is_csv && unguarded(&cell.text).len() < cell.text.len() {
                    cell.text.remove(0);
                }
                row.cells[position] = Some(Some(cell).filter(|_| !is_null));
            }
            each(row)?;
        }
        self.ignored = matcher.ignored;
        Ok(())
    }
}

/// How many targets a record names.
fn named(targets: &[Target<'_>], record: &Record) -> usize {
    let short = record.cells.iter().filter(|cell| cell.text.len() < 1000);
    short.filter_map(|cell| position(targets, &cell.text)).collect::<std::collections::BTreeSet<_>>().len()
}

/// The target of a name: the one that is spelled so, or else the only one with its letters.
fn position(targets: &[Target<'_>], name: &str) -> Option<usize> {
    targets.iter().position(|target| target.names[0] == unguarded(name)).or_else(|| {
        let wanted = Some(letters(name)).filter(|letters| !letters.is_empty())?;
        let mut alike = (0..targets.len()).filter(|&at| targets[at].names.iter().any(|known| letters(known) == wanted));
        alike.next().filter(|_| alike.next().is_none())
    })
}
