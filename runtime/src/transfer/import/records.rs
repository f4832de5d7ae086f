//! The records of a CSV or JSON Lines file.

use std::fmt;

use csv_core::ReadFieldResult;
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::text::Text;
use crate::error::{Error, ErrorKind, Result};

/// The most bytes and the most cells in one record.
const LONGEST: usize = 64 << 20;
const WIDEST: usize = 16_384;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Written {
    Bare,
    Quoted,
    /// JSON other than a string, as it stands.
    Json,
}

#[derive(Clone)]
pub(super) struct Cell {
    pub text: String,
    pub written: Written,
}

#[derive(Clone, Default)]
pub(super) struct Record {
    pub line: u64,
    pub cells: Vec<Cell>,
    /// In JSON, each cell's key.
    pub keys: Vec<String>,
}

pub(super) fn on_line(line: u64, problem: impl fmt::Display) -> Error {
    Error::new(ErrorKind::InvalidValue, format!("line {line}: {problem}"))
}

fn too_long(line: u64) -> Error {
    on_line(line, format!("the record has more than {} MB or {WIDEST} cells; is a quote left open?", LONGEST >> 20))
}

pub(super) struct Records<'i> {
    text: Text<'i>,
    /// The parser of the `csv` crate. Its reader would not tell `""` from nothing, and has no limits.
    csv: Option<csv_core::Reader>,
    line: u64,
    /// The last byte was a CR, so an LF is part of the same line break.
    after_cr: bool,
    field: Vec<u8>,
}

impl<'i> Records<'i> {
    pub fn new(text: Text<'i>, delimiter: Option<u8>) -> Self {
        let csv = delimiter.map(|delimiter| csv_core::ReaderBuilder::new().delimiter(delimiter).build());
        Self { text, csv, line: 1, after_cr: false, field: vec![0; 1 << 16] }
    }

    fn peek(&mut self) -> Result<&[u8]> {
        let line = self.line;
        self.text
            .peek()
            .map_err(|error| Error::new(ErrorKind::Io, format!("line {line} of the file cannot be read: {error}")))
    }

    fn advance(&mut self, bytes: usize) -> Result<()> {
        let mut breaks = 0;
        let mut after_cr = self.after_cr;
        for byte in self.peek()?.iter().take(bytes) {
            breaks += u64::from(*byte == b'\r' || *byte == b'\n' && !after_cr);
            after_cr = *byte == b'\r';
        }
        self.line += breaks;
        self.after_cr = after_cr;
        self.text.advance(bytes);
        Ok(())
    }

    /// The next record that is not an empty row.
    pub fn next(&mut self) -> Result<Option<Record>> {
        loop {
            match self.peek()?.first() {
                None => return Ok(None),
                Some(b'\r' | b'\n') => self.advance(1)?,
                Some(_) => {
                    let record = if self.csv.is_some() { self.delimited()? } else { self.object()? };
                    if record.is_some() {
                        return Ok(record);
                    }
                }
            }
        }
    }

    fn delimited(&mut self) -> Result<Option<Record>> {
        let mut record = Record { line: self.line, ..Record::default() };
        let mut room = LONGEST;
        while record.cells.len() < WIDEST {
            let (cell, is_last) = self.cell(record.line, &mut room)?;
            record.cells.push(cell);
            if is_last {
                let is_empty =
                    record.cells.iter().all(|cell| cell.written == Written::Bare && cell.text.trim().is_empty());
                return Ok(Some(record).filter(|_| !is_empty));
            }
        }
        Err(too_long(record.line))
    }

    fn cell(&mut self, line: u64, room: &mut usize) -> Result<(Cell, bool)> {
        let quoted = self.peek()?.first() == Some(&b'"');
        let mut length = 0;
        let mut raw = 0;
        let mut last_two = [0; 2];
        let (is_last, ended) = loop {
            let at_end = self.peek()?.is_empty();
            let (Some(parser), Ok(input)) = (&mut self.csv, self.text.peek()) else { break (true, true) };
            let (result, read, written) = parser.read_field(input, &mut self.field[length..]);
            last_two = input[read.saturating_sub(2)..read].iter().fold(last_two, |[_, last], byte| [last, *byte]);
            length += written;
            raw += read;
            *room = room.checked_sub(read).ok_or_else(|| too_long(line))?;
            self.advance(read)?;
            match result {
                ReadFieldResult::InputEmpty => {}
                ReadFieldResult::OutputFull => self.field.resize(2 * self.field.len(), 0),
                ReadFieldResult::Field { record_end } => break (record_end, at_end),
                ReadFieldResult::End => break (true, true),
            }
        };
        let text = String::from_utf8_lossy(&self.field[..length]).into_owned();
        // The parser makes the best of any quotes. Proper ones account for exactly these bytes.
        let is_proper = || {
            last_two[usize::from(ended)] == b'"' && raw == length + text.matches('"').count() + 2 + usize::from(!ended)
        };
        if quoted && !is_proper() {
            return Err(on_line(
                line,
                "a cell that starts with a quote does not end with one; double each quote within it",
            ));
        }
        Ok((Cell { text, written: if quoted { Written::Quoted } else { Written::Bare } }, is_last))
    }

    fn object(&mut self) -> Result<Option<Record>> {
        let line = self.line;
        let mut bytes = Vec::new();
        loop {
            let next = self.peek()?;
            let length = next.iter().position(|byte| matches!(byte, b'\n' | b'\r')).unwrap_or(next.len());
            bytes.extend_from_slice(&next[..length]);
            self.advance(length)?;
            if bytes.len() > LONGEST {
                return Err(too_long(line));
            } else if length == 0 {
                break;
            }
        }
        if bytes.trim_ascii().is_empty() {
            return Ok(None);
        }
        let mut json = serde_json::Deserializer::from_slice(&bytes);
        let record =
            json.deserialize_map(Record { line, ..Record::default() }).and_then(|record| json.end().map(|()| record));
        // Its own message may quote a value.
        record.map(Some).map_err(|error| {
            on_line(
                line,
                format!(
                    "this is not one JSON object, from its byte {} on; each line must hold exactly one",
                    error.column().max(1)
                ),
            )
        })
    }
}

impl<'de> Visitor<'de> for Record {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    // A number keeps its digits.
    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((key, value)) = map.next_entry::<String, &RawValue>()? {
            self.keys.push(key);
            self.cells.push(match value.get() {
                text if text.starts_with('"') => Cell {
                    text: serde_json::from_str(text).map_err(serde::de::Error::custom)?,
                    written: Written::Quoted,
                },
                other => Cell { text: other.to_owned(), written: Written::Json },
            });
        }
        Ok(self)
    }
}
