//! `import` and `export`.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use rowsmith::{Db, transfer};

use crate::Outcome;
use crate::terminal::{Output, progress, rows};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    Csv,
    Tsv,
    Jsonl,
}

#[derive(Args)]
struct Layout {
    /// By default what the file's name says, or else CSV
    #[arg(long)]
    format: Option<Format>,
    /// What stands between the cells of CSV: one character, or `tab`
    #[arg(long, value_parser = delimiter)]
    delimiter: Option<char>,
}

fn delimiter(text: &str) -> Result<char, std::char::ParseCharError> {
    if matches!(text, "tab" | "\\t") { Ok('\t') } else { text.parse() }
}

impl Layout {
    /// `None` is JSON Lines. Within, `None` leaves the delimiter open.
    fn of(&self, path: Option<&Path>) -> Option<Option<char>> {
        let extension = path.and_then(Path::extension).map(|extension| extension.to_string_lossy().to_lowercase());
        match (self.format, extension.as_deref()) {
            (Some(Format::Jsonl), _) | (None, Some("jsonl" | "ndjson" | "json")) => None,
            (Some(Format::Tsv), _) | (None, Some("tsv")) => Some(self.delimiter.or(Some('\t'))),
            _ => Some(self.delimiter),
        }
    }
}

/// A copy of one of the library's enums, for clap.
macro_rules! choices {
    ($($name:ident: $($variant:ident)*;)*) => {$(
        #[derive(Clone, Copy, ValueEnum)]
        enum $name {
            $($variant),*
        }

        impl From<$name> for transfer::$name {
            fn from(choice: $name) -> Self {
                match choice {
                    $($name::$variant => Self::$variant),*
                }
            }
        }
    )*};
}

choices! {
    DateOrder: DayFirst MonthFirst;
    DecimalMark: Point Comma;
    Rounding: HalfUp HalfEven Down Up Floor Ceiling;
}

/// Add the rows of a CSV or JSON Lines file to a table, all or none
#[derive(Args)]
#[command(after_help = "Examples:
  rowsmith import customer customers.csv --dry-run
  rowsmith import sale sales.csv --date-order day-first --decimal-mark comma --round half-even
  gunzip < events.jsonl.gz | rowsmith import event - --format jsonl")]
pub struct Import {
    table: String,
    /// `-` is stdin
    file: PathBuf,
    #[command(flatten)]
    layout: Layout,
    /// Check everything, and keep nothing
    #[arg(long)]
    dry_run: bool,
    /// For one other than UTF-8, UTF-16 and Windows-1252
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// Where the header is, if what stands above it looks like rows
    #[arg(long, value_name = "LINE")]
    header_line: Option<u64>,
    /// How to read 03/04/2025, where the file does not tell
    #[arg(long)]
    date_order: Option<DateOrder>,
    /// The earliest year that two digits stand for
    #[arg(long, value_name = "YEAR")]
    century: Option<u16>,
    /// How to read 1,234, where the file does not tell
    #[arg(long)]
    decimal_mark: Option<DecimalMark>,
    /// Round what has more digits than its column
    #[arg(long, value_name = "MODE")]
    round: Option<Rounding>,
    /// A further text that means NULL
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    null: Option<String>,
    /// Pass over the columns that the table does not have
    #[arg(long)]
    ignore_unknown: bool,
}

impl Import {
    /// An import reads its file more than once, so a pipe is saved first.
    fn open(&self) -> io::Result<File> {
        let mut pipe: Box<dyn io::Read> = match self.file.as_os_str() == "-" {
            true => Box::new(io::stdin()),
            false if self.file.is_file() => return File::open(&self.file),
            false => Box::new(File::open(&self.file)?),
        };
        let mut saved = tempfile::tempfile()?;
        io::copy(&mut pipe, &mut saved).map(|_| saved)
    }

    pub fn run(self, db: &Db) -> Outcome {
        let import = match self.layout.of(Some(&self.file)) {
            Some(delimiter) => delimiter.map_or_else(transfer::Import::csv, transfer::Import::delimited),
            None => transfer::Import::json_lines(),
        };
        let import = self.encoding.iter().fold(import, |import, name| import.encoding(name));
        let import = self.null.iter().fold(import, |import, text| import.null(text));
        let import = self.date_order.into_iter().map(Into::into).fold(import, transfer::Import::date_order);
        let import = self.header_line.into_iter().fold(import, transfer::Import::header_line);
        let import = self.century.into_iter().fold(import, transfer::Import::century);
        let import = self.decimal_mark.into_iter().map(Into::into).fold(import, transfer::Import::decimal_mark);
        let import = self.round.into_iter().map(Into::into).fold(import, transfer::Import::rounding);
        let import = if self.ignore_unknown { import.ignore_unknown() } else { import };
        let import = if self.dry_run { import.dry_run() } else { import };

        let file = self.open().map_err(|error| format!("cannot read {}: {error}", self.file.display()))?;
        let bar = progress(
            "Checking, then importing",
            Some(file.metadata()?.len()),
            "{msg} {wide_bar} {bytes}/{total_bytes}",
        );
        let shown = bar.clone();
        let import = import.on_warning(move |warning| shown.suspend(|| eprintln!("warning: {warning}")));
        let done = import.table(db, &self.table, bar.wrap_read(file));
        drop(bar);
        eprintln!("{} {}", rows(done?), if self.dry_run { "would be imported" } else { "imported" });
        Ok(())
    }
}

/// Write the rows of a table or a view as CSV or JSON Lines
#[derive(Args)]
#[command(
    after_help = "Examples:\n  rowsmith export customer > customers.csv\n  rowsmith export event --output events.jsonl"
)]
pub struct Export {
    table: String,
    #[command(flatten)]
    layout: Layout,
    #[command(flatten)]
    output: Output,
}

impl Export {
    pub fn run(self, db: &Db) -> Outcome {
        let path = self.output.output.as_deref();
        let export = self.layout.of(path).map_or_else(transfer::Export::json_lines, |delimiter| {
            transfer::Export::delimited(delimiter.unwrap_or(','))
        });
        let count = self.output.write(|out| {
            if path.is_none() && io::stdout().is_terminal() {
                Ok(export.table(db, &self.table, out)?)
            } else {
                Ok(export.table(
                    db,
                    &self.table,
                    progress("Exporting", None, "{spinner} {msg} {bytes}").wrap_write(out),
                )?)
            }
        })?;
        eprintln!("{} exported", rows(count));
        Ok(())
    }
}
