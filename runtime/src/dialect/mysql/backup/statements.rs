//! Splits a dump into statements, as the client program does. A dump is bytes, and need not be UTF-8.

use std::io::{self, BufRead};

pub(super) enum Piece {
    /// A line with no statement.
    Comment(Vec<u8>),
    /// With its semicolon.
    Statement(Vec<u8>),
    /// Triggers, routines or events, with the two `DELIMITER` lines around them.
    Programs(Vec<u8>),
}

/// What the next byte is a part of.
#[derive(Clone, Copy)]
enum Within {
    Statement,
    Quotes(u8),
    Comment,
}

pub(super) struct Statements<'d> {
    dump: &'d mut dyn BufRead,
    /// What followed the last statement on its line.
    rest: Vec<u8>,
}

impl<'d> Statements<'d> {
    pub fn new(dump: &'d mut dyn BufRead) -> Self {
        Self { dump, rest: Vec::new() }
    }

    pub fn next(&mut self) -> io::Result<Option<Piece>> {
        let mut text = std::mem::take(&mut self.rest);
        if text.is_empty() && self.dump.read_until(b'\n', &mut text)? == 0 {
            return Ok(None);
        }
        let line = text.trim_ascii();
        // The last is a command for MariaDB's client, which takes none from a dump anyway.
        if line.is_empty() || starts_line_comment(line) || line.ends_with(b"\\- enable the sandbox mode */") {
            return Ok(Some(Piece::Comment(text)));
        }
        if line.starts_with(b"DELIMITER ") {
            let mut line_start = 0;
            while text[line_start..].trim_ascii() != b"DELIMITER ;" {
                line_start = text.len();
                if self.dump.read_until(b'\n', &mut text)? == 0 {
                    break;
                }
            }
            return Ok(Some(Piece::Programs(text)));
        }
        let mut within = Within::Statement;
        let mut line_start = 0;
        loop {
            if let Some(length) = find_end(&text[line_start..], &mut within) {
                self.rest = text.split_off(line_start + length);
                break;
            }
            line_start = text.len();
            if self.dump.read_until(b'\n', &mut text)? == 0 {
                break;
            }
        }
        Ok(Some(Piece::Statement(text)))
    }
}

fn starts_line_comment(text: &[u8]) -> bool {
    matches!(text, [b'#', ..] | [b'-', b'-'] | [b'-', b'-', b' ' | b'\t' | b'\r' | b'\n', ..])
}

/// The length of a line up to and with the semicolon that ends the statement.
fn find_end(line: &[u8], within: &mut Within) -> Option<usize> {
    let mut at = 0;
    while at < line.len() {
        match (*within, &line[at..]) {
            (Within::Quotes(b'\'' | b'"'), [b'\\', ..]) => at += 1,
            (Within::Quotes(quote), [byte, ..]) if *byte == quote => *within = Within::Statement,
            (Within::Comment, [b'*', b'/', ..]) => *within = Within::Statement,
            (Within::Statement, [b';', ..]) => return Some(at + 1),
            (Within::Statement, [quote @ (b'\'' | b'"' | b'`'), ..]) => *within = Within::Quotes(*quote),
            // The server runs what is in these.
            (Within::Statement, [b'/', b'*', b'!', ..] | [b'/', b'*', b'M', b'!', ..]) => at += 1,
            (Within::Statement, [b'/', b'*', ..]) => {
                *within = Within::Comment;
                at += 1;
            }
            (Within::Statement, rest) if starts_line_comment(rest) => return None,
            _ => {}
        }
        at += 1;
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_semicolon_ends_a_statement_only_outside_quotes_comments_and_programs() {
        let dump = "-- it's\nA ';\\';' `;\\`, /* it's; */ -- ';\n\"\n;\"; B /*!1 ';' */;\nDELIMITER ;;\nC; ' ;;\nDELIMITER ;\nD";
        let mut input = dump.as_bytes();
        let mut statements = Statements::new(&mut input);
        let mut found = Vec::new();
        while let Some(piece) = statements.next().unwrap() {
            if let Piece::Statement(text) | Piece::Programs(text) = piece {
                found.push(String::from_utf8(text).unwrap());
            }
        }
        let first = "A ';\\';' `;\\`, /* it's; */ -- ';\n\"\n;\";";
        assert_eq!(found, [first, " B /*!1 ';' */;", "DELIMITER ;;\nC; ' ;;\nDELIMITER ;\n", "D"]);
    }
}
