//! Rewrites a dump so that its tables load beside those that they will replace, and sets the rest aside for later.

use std::io::{self, BufRead, Write};

use super::statements::{Piece, Statements};
use crate::dialect::catalog::definition::{entries, unquote};
use crate::dialect::lex::{Class, tokens};
use crate::dialect::{Dialect, lock_key};

/// What the names of the tables start with while they load.
pub(super) const NEW: &str = "rowsmith_new_";

/// It holds the locks of a cluster's running programs, so a restore leaves it alone.
pub(super) const LOCKS: &str = "rowsmith_locks";

/// Enough of a statement to hold its verb and its table's name.
const HEAD: usize = 512;

pub(super) struct Staging {
    dialect: Dialect,
    /// Tells this restore's names from those that one which was cut off has left.
    run: String,
    /// The database that was dumped.
    origin: Option<String>,
    constraints_named: usize,
    /// The first of `tables` that was created after all that has been put off. In a dump, only the last gets rows. In a
    /// script that a person wrote, a trigger may come before the rows of its table, and those must then wait for it.
    first_open: usize,
    /// The tables and sequences of the dump, by their own names.
    pub tables: Vec<String>,
    /// The script that creates the views, triggers, routines and events.
    pub objects: Vec<u8>,
    /// The script that gives the constraints their own names. Those are unique in a database, and so are free only
    /// when the old tables are gone.
    pub constraints: Vec<u8>,
}

/// Reads each byte as one character, so that any bytes can be taken apart as text and written back.
fn widen(bytes: &[u8]) -> String {
    bytes.iter().copied().map(char::from).collect()
}

fn narrow(text: &str) -> Vec<u8> {
    text.chars().map(|character| character as u8).collect()
}

fn name_of(token: &str) -> String {
    String::from_utf8_lossy(&narrow(&unquote(token))).into_owned()
}

/// A token that is not blank, with its place in the text.
struct Word<'t> {
    class: Class,
    text: &'t str,
    start: usize,
}

fn words(text: &str) -> Vec<Word<'_>> {
    let mut words = Vec::new();
    let mut start = 0;
    for (class, token) in tokens(Dialect::MySql, text) {
        if class != Class::Blank {
            words.push(Word { class, text: token, start });
        }
        start += token.len();
    }
    words
}

impl Word<'_> {
    fn is(&self, keyword: &str) -> bool {
        self.class == Class::Word && self.text.eq_ignore_ascii_case(keyword)
    }

    fn span(&self) -> std::ops::Range<usize> {
        self.start..self.start + self.text.len()
    }
}

/// What becomes of a statement.
enum Use {
    LeftOut,
    /// It belongs to the session, and so to every script.
    Setting,
    /// These four are about the table that the word at this place names.
    Table(usize),
    Sequence(usize),
    Rows(usize),
    Drop(usize),
    ChangesDatabase,
    Object,
}

fn use_of(head: &str, words: &[Word<'_>]) -> Use {
    let upper: Vec<String> = words.iter().take(6).map(|word| word.text.to_ascii_uppercase()).collect();
    let upper: Vec<&str> = upper.iter().map(String::as_str).collect();
    match upper.as_slice() {
        // A dump may switch the binary log off, which would keep the rows from the replicas, or claim transactions.
        ["SET", ..] if words.iter().any(|word| word.is("GLOBAL") || word.is("SQL_LOG_BIN")) => Use::LeftOut,
        ["SET" | "COMMIT", ..] => Use::Setting,
        // A table of this version stands in for a view.
        _ if head.starts_with("/*!50001 ") => Use::Object,
        ["DROP", "TABLE" | "SEQUENCE", "IF", "EXISTS", _, ..] => Use::Drop(4),
        ["DROP", "TABLE" | "SEQUENCE", _, ..] => Use::Drop(2),
        ["DROP" | "CREATE", "DATABASE" | "SCHEMA", ..] | ["LOCK" | "UNLOCK", ..] => Use::LeftOut,
        ["ALTER", "TABLE", _, "DISABLE" | "ENABLE", "KEYS", ..] => Use::LeftOut,
        ["USE", _, ..] => Use::ChangesDatabase,
        ["CREATE", "TABLE", "IF", "NOT", "EXISTS", _] => Use::Table(5),
        ["CREATE", "TABLE", _, ..] => Use::Table(2),
        ["CREATE", "SEQUENCE", _, ..] => Use::Sequence(2),
        ["INSERT" | "REPLACE", "INTO", _, ..] => Use::Rows(2),
        ["INSERT", "IGNORE", "INTO", _, ..] | ["DO" | "SELECT", "SETVAL", "(", _, ..] => Use::Rows(3),
        _ => Use::Object,
    }
}

/// Writes only the line ends, so that the client's errors give the lines of the file.
fn skip(text: &[u8], script: &mut dyn Write) -> io::Result<()> {
    script.write_all(&text.iter().copied().filter(|byte| *byte == b'\n').collect::<Vec<_>>())
}

/// Mends two things that keep a dump of triggers, routines and events from loading.
fn loadable(text: &[u8]) -> Vec<u8> {
    let mut result = Vec::new();
    for line in widen(text).split_inclusive('\n') {
        let mut line = line.to_owned();
        // It sets the collation that a program was made under, and names the database that was dumped.
        if line.starts_with("ALTER DATABASE ")
            && let Some(name) = words(&line).get(2).filter(|word| word.class != Class::Word).map(Word::span)
        {
            line.replace_range(name, "");
        }
        // MySQL keeps the semicolon after a body that came in a script, and cannot read it before the comment's end.
        if let Some(body) = ["; */;;", "; */ ;;"].iter().find_map(|end| line.trim_end().strip_suffix(end)) {
            line = format!("{body} */;;\n");
        }
        result.extend(narrow(&line));
    }
    result
}

/// MariaDB dumps a trigger as it was written. One that names its database would be created there, and not in a copy.
fn without_origin(text: &[u8], origin: Option<&str>) -> Vec<u8> {
    let original = widen(text);
    let mut qualifiers = Vec::new();
    let mut is_in_head = false;
    for pair in words(&original).windows(2) {
        is_in_head = pair[0].is("TRIGGER") || is_in_head && !pair[0].is("EACH") && pair[0].text != ";";
        if is_in_head && pair[1].text == "." && origin == Some(&name_of(pair[0].text)) {
            qualifiers.push(pair[0].start..pair[1].span().end);
        }
    }
    let mut text = original.clone();
    for span in qualifiers.into_iter().rev() {
        text.replace_range(span, "");
    }
    narrow(&text)
}

impl Staging {
    pub fn new(dialect: Dialect, run: &str) -> Self {
        Self {
            dialect,
            run: run.to_owned(),
            origin: None,
            constraints_named: 0,
            first_open: 0,
            tables: Vec::new(),
            objects: Vec::new(),
            constraints: b"SET foreign_key_checks = 0 /*M!100304 , system_versioning_alter_history = KEEP */;\n"
                .to_vec(),
        }
    }

    /// The name that a table has while it loads.
    pub fn staged(&self, table: &str) -> String {
        format!("{NEW}{}_{:016x}", self.run, lock_key("table", table))
    }

    /// Writes the script that loads the dump's tables, and collects the other two.
    pub fn stage(&mut self, dump: &mut dyn BufRead, script: &mut dyn Write) -> io::Result<()> {
        let mut statements = Statements::new(dump);
        while let Some(piece) = statements.next()? {
            match piece {
                Piece::Comment(text) => {
                    if let Some((_, name)) = String::from_utf8_lossy(&text).split_once("    Database: ") {
                        self.origin.get_or_insert(name.trim_end().to_owned());
                    }
                    skip(&text, script)?;
                }
                Piece::Programs(text) => self.put_off(&text, script)?,
                Piece::Statement(text) => self.statement(&text, script)?,
            }
        }
        Ok(())
    }

    fn put_off(&mut self, text: &[u8], script: &mut dyn Write) -> io::Result<()> {
        self.first_open = self.tables.len();
        self.objects.extend(loadable(&without_origin(text, self.origin.as_deref())));
        self.objects.push(b'\n');
        skip(text, script)
    }

    fn statement(&mut self, text: &[u8], script: &mut dyn Write) -> io::Result<()> {
        let (head, rest) = text.split_at(text.len().min(HEAD));
        let head = widen(head);
        let words = words(&head);
        let renamed = |staging: &Self, at: usize| {
            let mut head = head.clone();
            head.replace_range(words[at].span(), &staging.staged(&name_of(words[at].text)));
            narrow(&head)
        };
        match use_of(&head, &words) {
            Use::LeftOut => skip(text, script),
            Use::Table(at) | Use::Rows(at) if name_of(words[at].text) == LOCKS => skip(text, script),
            Use::ChangesDatabase if self.tables.is_empty() => skip(text, script),
            // A dump of one database says so again before its views.
            Use::ChangesDatabase if self.origin == Some(name_of(words[1].text)) => skip(text, script),
            Use::ChangesDatabase => Err(io::Error::other("it holds several databases")),
            Use::Object => self.put_off(text, script),
            Use::Setting => {
                for later in [&mut self.objects, &mut self.constraints] {
                    later.extend(text);
                    later.push(b'\n');
                }
                script.write_all(text)
            }
            Use::Drop(at) if self.tables.contains(&name_of(words[at].text)) => self.put_off(text, script),
            Use::Drop(_) => skip(text, script),
            Use::Rows(at) if !self.tables[self.first_open..].contains(&name_of(words[at].text)) => {
                self.put_off(text, script)
            }
            Use::Rows(at) => {
                script.write_all(&renamed(self, at))?;
                script.write_all(rest)
            }
            Use::Sequence(at) => {
                self.tables.push(name_of(words[at].text));
                script.write_all(&renamed(self, at))?;
                script.write_all(rest)?;
                // A default takes its sequence by name, and some sequence must have that name already.
                script.write_all(&narrow(&format!(" CREATE SEQUENCE IF NOT EXISTS {};", words[at].text)))
            }
            Use::Table(at) => {
                self.tables.push(name_of(words[at].text));
                let create = widen(&renamed(self, at)) + &widen(rest);
                script.write_all(&narrow(&self.with_other_names(words[at].text, &create)))
            }
        }
    }

    /// A table's definition in which the constraints have free names, and refer to the tables that load with it.
    fn with_other_names(&mut self, table: &str, create: &str) -> String {
        let Some((entries, tail)) = entries(Dialect::MySql, create) else { return create.to_owned() };
        let body_length = entries.iter().map(|entry| entry.len() + 1).sum::<usize>();
        let opening = &create[..create.len() - tail.len() - body_length];
        let mut renames = Vec::new();
        let entries: Vec<String> = entries.iter().map(|entry| self.entry(entry, &mut renames)).collect();
        if !renames.is_empty() {
            self.constraints.extend(narrow(&format!("ALTER TABLE {table} {};\n", renames.join(", "))));
        }
        format!("{opening}{}){tail}", entries.join(","))
    }

    fn entry(&mut self, original: &str, renames: &mut Vec<String>) -> String {
        let words = words(original);
        let mut entry = original.to_owned();
        // From the end, so that the places of the words before stay right.
        for three in words.windows(3).rev() {
            let [before, name, after] = three else { continue };
            if before.is("REFERENCES") && after.text == "(" {
                entry.replace_range(name.span(), &self.staged(&name_of(name.text)));
            } else if before.text == "(" && after.text == "." && self.origin == Some(name_of(name.text)) {
                // MariaDB writes `nextval(database.sequence)`, which would lead a copy to the original's sequence.
                entry.replace_range(name.start..after.span().end, "");
            }
        }
        if let [first, name, kind, ..] = words.as_slice()
            && first.is("CONSTRAINT")
            && (kind.is("FOREIGN") || kind.is("CHECK") && self.dialect == Dialect::MySql)
        {
            self.constraints_named += 1;
            let free = format!("{NEW}{}_{}", self.run, self.constraints_named);
            entry.replace_range(name.span(), &free);
            let kind = if kind.is("FOREIGN") { "FOREIGN KEY" } else { "CHECK" };
            renames.push(format!("DROP {kind} {free}, ADD {}", original.trim()));
        }
        entry
    }
}
