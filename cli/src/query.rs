//! `query`.

use std::collections::VecDeque;
use std::io::{self, IsTerminal};

use clap::{Args, ValueEnum};
use rowsmith::transfer::{Export, Session};
use rowsmith::{Db, Dialect};
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;
use unicode_width::UnicodeWidthStr;

use crate::Outcome;
use crate::terminal::{Stdout, complain, print, rows};

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Table,
    Csv,
    Json,
    Jsonl,
}

/// Run SQL from the arguments, from stdin, or as it is typed
#[derive(Args)]
#[command(after_help = "Examples:
  rowsmith query 'SELECT * FROM customer LIMIT 5'
  rowsmith query --format csv < report.sql
  rowsmith query")]
pub struct Query {
    /// Statements, separated by semicolons. All run on one connection
    sql: Vec<String>,
    #[arg(long, default_value = "table")]
    format: Format,
}

struct Statements {
    dialect: Dialect,
    ready: VecDeque<String>,
    /// What was read of the next one, while stdin has more.
    begun: Option<String>,
    typed: bool,
}

impl Statements {
    fn add(&mut self, script: &str) -> String {
        let (whole, rest) = self.dialect.split(script);
        self.ready.extend(whole.into_iter().map(str::to_owned));
        rest.to_owned()
    }

    /// Its last statement needs no semicolon.
    fn add_whole(&mut self, script: &str) {
        let rest = self.add(script);
        self.ready.extend(Some(rest).filter(|rest| !rest.is_empty()));
    }

    fn next(&mut self) -> Outcome<Option<String>> {
        while let Some(mut script) = self.begun.take_if(|_| self.ready.is_empty()) {
            if self.typed {
                eprint!("{}", if script.trim().is_empty() { "sql> " } else { "...> " });
            }
            let start = script.len();
            match io::stdin().read_line(&mut script)? {
                0 => self.add_whole(&script),
                _ if self.typed && matches!(script.trim().trim_end_matches(';'), "exit" | "quit" | "\\q") => {}
                _ if script[start..].contains(';') => {
                    self.begun = Some(self.add(script.trim_start_matches('\u{feff}')))
                }
                _ => self.begun = Some(script),
            }
        }
        Ok(self.ready.pop_front())
    }
}

impl Query {
    /// Only at a prompt does it go on after an error.
    pub fn run(self, db: &Db) -> Outcome {
        let from_stdin = self.sql.is_empty();
        let mut statements = Statements {
            dialect: db.dialect(),
            ready: VecDeque::new(),
            begun: from_stdin.then(String::new),
            typed: from_stdin && io::stdin().is_terminal(),
        };
        for script in &self.sql {
            statements.add_whole(script);
        }
        let mut session = Session::open(db)?;
        let mut number = 0;
        while let Some(sql) = statements.next()? {
            number += 1;
            match self.show(&mut session, &sql) {
                Err(error) if statements.typed => complain(&error.to_string()),
                done => done.map_err(|error| format!("statement {number}: {error}"))?,
            }
        }
        if session.in_transaction()? {
            Err("the transaction has no COMMIT, and was rolled back".into())
        } else {
            Ok(())
        }
    }

    fn show(&self, session: &mut Session, sql: &str) -> Outcome {
        let mut lines = Vec::new();
        let count = match self.format {
            Format::Csv => session.run(sql, Export::csv(), Stdout)?,
            Format::Jsonl => session.run(sql, Export::json_lines(), Stdout)?,
            Format::Table | Format::Json => session.run(sql, Export::json_lines(), &mut lines)?,
        };
        let lines = String::from_utf8(lines)?;
        match self.format {
            Format::Table => print(&table(&lines)?)?,
            Format::Json => print(&format!("[{}]\n", lines.trim_end().replace('\n', ",\n ")))?,
            Format::Csv | Format::Jsonl => {}
        }
        eprintln!("{}", rows(count));
        Ok(())
    }
}

/// A row's names and values in their order, with the digits of its numbers untouched.
struct Cells;

impl<'de> Visitor<'de> for Cells {
    type Value = Vec<(String, &'de RawValue)>;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("a row")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect()
    }
}

/// Stored text must not steer the terminal.
fn printable(text: &str) -> String {
    text.chars()
        .map(
            |character| {
                if character.is_control() { character.escape_default().to_string() } else { character.to_string() }
            },
        )
        .collect()
}

fn table(lines: &str) -> Outcome<String> {
    // Each cell with whether it is a number, and so goes to the right.
    let mut grid: Vec<Vec<(String, bool)>> = Vec::new();
    for line in lines.lines() {
        let cells = serde_json::Deserializer::from_str(line).deserialize_map(Cells)?;
        if grid.is_empty() {
            grid.push(cells.iter().map(|(name, _)| (printable(name), false)).collect());
        }
        let cell = |json: &str| match serde_json::from_str::<String>(json) {
            Ok(text) => (printable(&text), false),
            Err(_) => {
                (json.replace("null", "NULL"), json.starts_with(|first: char| first == '-' || first.is_ascii_digit()))
            }
        };
        grid.push(cells.iter().map(|(_, value)| cell(value.get())).collect());
    }
    let widths: Vec<usize> = (0..grid.first().map_or(0, Vec::len))
        .map(|at| grid.iter().map(|row| row[at].0.width()).fold(1, usize::max))
        .collect();
    if !grid.is_empty() {
        grid.insert(1, widths.iter().map(|width| ("-".repeat(*width), false)).collect());
    }
    let padded = |((text, is_number), width): (&(String, bool), &usize)| {
        let padding = " ".repeat(width - text.width());
        if *is_number { padding + text } else { format!("{text}{padding}") }
    };
    Ok(grid
        .iter()
        .map(|row| row.iter().zip(&widths).map(padded).collect::<Vec<_>>().join("  ").trim_end().to_owned() + "\n")
        .collect())
}
