//! One source whose table exists, and what is found for it.

use super::consent::Leave;
use super::plan::{Risk, Step};
use super::reseal::Resealed;
use crate::db::rename_log::Past;
use crate::def::{FieldDef, TableDef};
use crate::dialect::Dialect;
use crate::dialect::catalog::{CatalogTable, Change, same_col};

/// All names here are those that the database has before the sync.
pub(super) struct TableDiff<'a> {
    pub dialect: Dialect,
    pub def: &'a TableDef<'a>,
    pub actual: &'a CatalogTable,
    pub past: &'a Past,
    /// What a table's name without a database means, where another table's may name it.
    pub own_database: Option<&'a str>,
    pub leaves: Vec<Leave>,
    /// The names of the table's checks and special indexes that the struct declares.
    pub declared: Vec<String>,
    /// A step without a change is one that Rowsmith cannot make.
    pub steps: Vec<(Option<Change>, Step)>,
    pub notes: Vec<String>,
    /// See `Plan::misfits`.
    pub misfits: Vec<Step>,
    pub cipher: Option<std::sync::Arc<dyn crate::def::secret::Cipher>>,
    /// The encrypted fields whose rows must be gone through.
    pub reseals: Vec<Resealed>,
    /// For the log, before the steps and after them.
    pub records: Vec<Entry>,
    pub closing_records: Vec<Entry>,
    /// Row security may keep rows from the counts.
    pub hides_rows: bool,
    /// Every encrypted value is opened, and not only looked at.
    pub is_thorough: bool,
}

/// What the log is to say of a column.
pub(super) struct Entry {
    pub action: &'static str,
    pub col: String,
    pub detail: String,
}

impl Entry {
    pub fn new(action: &'static str, col: &str, detail: String) -> Self {
        Self { action, col: col.to_owned(), detail }
    }
}

impl<'a> TableDiff<'a> {
    pub fn propose(&mut self, change: Change, step: Step) {
        self.steps.push((Some(change), step));
    }

    pub fn changes(&self) -> impl Iterator<Item = &Change> {
        self.steps.iter().filter_map(|(change, _)| change.as_ref())
    }

    /// Whether the consent names this column.
    pub fn may_drop(&self, col: &str) -> bool {
        self.leaves.iter().any(|leave| matches!(leave, Leave::DropCol(name) if same_col(self.past.current(name), col)))
    }

    /// A count that may have missed rows proves nothing.
    pub fn refuse_blind_counts(&mut self) {
        if !self.hides_rows {
            return;
        }
        let table = self.def.name.table;
        self.notes
            .push(format!("row security may hide rows of `{table}`, so only those that this account sees were read"));
        for (_, step) in self.steps.iter_mut().filter(|(_, step)| matches!(step.risk, Risk::DependsOnData { .. })) {
            let reason = format!(
                "row security may hide rows of `{table}`, and this needs all of them; use an account that has BYPASSRLS"
            );
            step.refusal.get_or_insert(reason);
        }
    }

    /// A column as a step names it.
    pub fn label(&self, col: &str) -> String {
        format!("`{}`.`{col}`", self.def.name.table)
    }

    /// A field as its user writes it.
    pub fn constant(field: &FieldDef<'_>) -> String {
        format!("{}::{}", field.source, field.name.to_uppercase())
    }

    pub fn fields(&self, positions: &[usize]) -> Vec<&'a FieldDef<'a>> {
        positions.iter().map(|&position| &self.def.fields[position]).collect()
    }
}
