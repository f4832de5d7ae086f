//! What an import goes on with, but its user should know.

use super::cells::Target;
use super::file::{File, Row};

/// What spreadsheets and reports write beside a sum, in lower case.
const TOTALS: &[&str] = &["total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt", "totale", "totaal"];

pub(super) struct Remarks {
    /// For each target, whether any row has a cell for it.
    is_given: Vec<bool>,
    /// The line of the last row, if that looks like a sum of the others.
    total: Option<u64>,
}

impl Remarks {
    pub fn new(targets: usize) -> Self {
        Self { is_given: vec![false; targets], total: None }
    }

    pub fn note(&mut self, row: &Row) {
        for (is_given, cell) in self.is_given.iter_mut().zip(&row.cells) {
            *is_given |= cell.is_some();
        }
        let mut texts = row.cells.iter().flatten().flatten().map(|cell| cell.text.trim().trim_end_matches(':'));
        let is_total = texts.any(|text| TOTALS.iter().any(|word| text.eq_ignore_ascii_case(word)));
        self.total = is_total.then_some(row.line);
    }

    /// Once all rows are noted.
    pub fn warnings(&self, file: &File<'_>, targets: &[Target<'_>]) -> Vec<String> {
        let mut warnings = Vec::new();
        if file.is_encoding_guessed() {
            let warning = "the file is not Unicode, and is read as Windows-1252; if its accented letters come out \
                           wrong, name its encoding with `--encoding`";
            warnings.push(warning.to_owned());
        }
        if !file.ignored.is_empty() {
            let ignored: Vec<String> = file.ignored.iter().map(|name| format!("{name:?}")).collect();
            let mut warning = format!("the table has no column for {}, which is passed over", ignored.join(", "));
            let unfilled = targets
                .iter()
                .zip(&self.is_given)
                .filter(|(target, is_given)| !**is_given && !target.is_generated && !target.column.auto);
            let unfilled: Vec<&str> = unfilled.map(|(target, _)| target.names[0]).collect();
            if !unfilled.is_empty() {
                warning.push_str(&format!("; the file has nothing for `{}`", unfilled.join("`, `")));
            }
            warnings.push(warning);
        }
        if let Some(line) = self.total {
            warnings.push(format!("line {line} looks like a total, and is taken as a row like the others"));
        }
        warnings
    }
}
