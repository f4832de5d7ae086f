//! Compares the key and the plain indexes with the table's.

use super::consent::Leave;
use super::plan::{Phase, Step};
use super::table_diff::TableDiff;
use crate::db::Conn;
use crate::def::{FieldDef, IndexDef, Role};
use crate::dialect::catalog::{CatalogIndex, Change, same_col};
use crate::dialect::ddl;
use crate::error::{ErrorKind, Result};

pub(super) const MAKE_UNIQUE: &str = "they share their values with other rows, so change or delete them first";

impl<'a> TableDiff<'a> {
    /// Whether an index on `columns` does the job of `wanted`.
    fn serves(&self, columns: &[String], unique: bool, wanted: &IndexDef) -> bool {
        let fields = self.fields(wanted.fields);
        if wanted.unique {
            unique
                && columns.len() == fields.len()
                && fields.iter().all(|field| columns.iter().any(|col| same_col(col, field.col)))
        } else {
            columns.len() >= fields.len() && fields.iter().zip(columns).all(|(field, col)| same_col(col, field.col))
        }
    }

    pub fn is_dropped(&self, at: usize) -> bool {
        self.changes().any(|change| matches!(change, Change::DropIndex(dropped) if *dropped == at))
    }

    fn has(&self, wanted: &IndexDef) -> bool {
        let mut indexes =
            self.actual.indexes.iter().enumerate().filter(|(at, index)| index.ordinary && !self.is_dropped(*at));
        let key_stays = !self.leaves.contains(&Leave::ChangeKey) || self.serves(&self.actual.key, true, &self.key());
        key_stays && self.serves(&self.actual.key, true, wanted)
            || indexes.any(|(_, index)| self.serves(&index.columns, index.unique, wanted))
    }

    fn key(&self) -> IndexDef {
        IndexDef { fields: self.def.stored_key(), unique: true }
    }

    pub fn lacks_index_on(&self, field: &FieldDef<'_>) -> bool {
        self.def
            .indexes
            .iter()
            .chain([&self.key()])
            .any(|index| index.fields.contains(&field.position) && !self.has(index))
    }

    fn listed(&self, positions: &[usize]) -> String {
        let cols: Vec<&str> = self.fields(positions).iter().map(|field| field.col).collect();
        format!("`{}` (`{}`)", self.def.name.table, cols.join("`, `"))
    }

    pub fn if_key_may_change(&self, step: Step) -> Step {
        if let Some(name) = self.actual.generated_key() {
            let cure = format!("allow that with `Consent::drop_col::<{}>({name:?})`", self.def.source);
            let is_dropped = self.leaves.contains(&Leave::DropCol(name.to_owned()));
            return if is_dropped {
                step
            } else {
                step.refused(format!("the key that MySQL generated must go, with its column; {cure}"))
            };
        }
        if self.actual.key.is_empty() || self.leaves.contains(&Leave::ChangeKey) {
            return step;
        }
        step.refused(format!(
            "the table's key is (`{}`); allow its replacement with `Consent::change_key::<{}>()`",
            self.actual.key.join("`, `"),
            self.def.source
        ))
    }

    pub fn compare_key(&mut self, conn: &mut Conn) -> Result<()> {
        let fields = self.fields(self.def.key);
        let comes_with_column =
            fields.iter().any(|field| field.role == Role::Auto && self.actual.column(field.col).is_none());
        // On a table made elsewhere, a unique index may be what the struct calls its key.
        let stands_in = !self.actual.is_ours && !self.leaves.contains(&Leave::ChangeKey) && self.has(&self.key());
        if fields.is_empty() || comes_with_column || stands_in {
            return Ok(());
        }
        if self.serves(&self.actual.key, true, &self.key()) {
            self.compare_order_of_key();
            return Ok(());
        }
        let step = self
            .if_key_may_change(Step::new(Phase::Key, format!("make {} the key", self.listed(self.def.stored_key()))));
        self.propose(Change::SetKey, step.depending_on(self.count_duplicates(conn, &fields)?, MAKE_UNIQUE));
        Ok(())
    }

    /// The same rows are accepted in any order, so only a struct that states one is compared.
    fn compare_order_of_key(&mut self) {
        let in_order = IndexDef { unique: false, ..self.key() };
        if self.def.extras.key_order.is_empty() || self.serves(&self.actual.key, true, &in_order) {
            return;
        }
        let listed = self.listed(self.def.stored_key());
        if self.leaves.contains(&Leave::ChangeKey) {
            self.propose(Change::SetKey, Step::new(Phase::Key, format!("make {listed} the key")).optional());
        } else {
            let source = self.def.source;
            self.notes.push(format!(
                "the key {listed} keeps its former order; `Consent::change_key::<{source}>()` changes it"
            ));
        }
    }

    /// `taken` are the names that a new index cannot have.
    pub fn compare_indexes(&mut self, conn: &mut Conn, taken: &mut Vec<String>) -> Result<()> {
        let def = self.def;
        let actual = self.actual;
        for (at, index) in actual.indexes.iter().enumerate() {
            taken.push(index.name.clone());
            let same = |wanted: &IndexDef| {
                wanted.unique == index.unique
                    && wanted.fields.len() == index.columns.len()
                    && self.serves(&index.columns, index.unique, wanted)
            };
            let declared = def.indexes.iter().chain([&self.key()]).any(same) || self.declared.contains(&index.name);
            if self.leaves.contains(&Leave::DropIndex(index.name.clone())) {
                if declared {
                    return Err(def.error(
                        ErrorKind::Schema,
                        format!("it declares the index `{}`, which therefore cannot be dropped", index.name),
                    ));
                }
                self.drop_index(at, index, Phase::DropIndexes);
            } else if index.unique && !declared && !self.is_dropped(at) {
                let is_of_columns = index.columns.iter().all(|col| self.actual.column(col).is_some());
                let described =
                    if is_of_columns { format!("on (`{}`)", index.columns.join("`, `")) } else { index.text.clone() };
                let consent = format!("Consent::drop_index::<{}>({:?})", def.source, index.name);
                self.notes.push(format!(
                    "`{}` keeps a unique index that is not declared, {described}; `{consent}` drops it",
                    def.name.table
                ));
            }
        }
        for index in def.indexes {
            // A table made elsewhere need not have the index that a reference brings along.
            let implied =
                matches!(index.fields, [only] if !index.unique && !actual.is_ours && self.foreign_key(*only).is_some());
            if implied || self.has(index) {
                continue;
            }
            let step = Step::new(
                Phase::Indexes,
                format!("add {} index on {}", if index.unique { "a unique" } else { "an" }, self.listed(index.fields)),
            );
            let step = if index.unique {
                step.depending_on(self.count_duplicates(conn, &self.fields(index.fields))?, MAKE_UNIQUE)
            } else {
                step.optional()
            };
            let step = match self.count_too_long_to_index(conn, &self.fields(index.fields))? {
                0 => step,
                rows => step.depending_on(rows, "their values are too long for an index, so shorten them first"),
            };
            self.propose(Change::AddIndex(*index, ddl::fresh_index_name(def, index, taken)), step);
        }
        Ok(())
    }

    pub fn drop_index(&mut self, at: usize, index: &CatalogIndex, phase: Phase) {
        if !self.is_dropped(at) {
            let step = Step::new(phase, format!("drop the index `{}` of `{}`", index.name, self.def.name.table));
            self.propose(Change::DropIndex(at), step.optional());
        }
    }

    /// Drops the indexes and foreign keys that a column is in, so that none is silently left with fewer columns.
    pub fn drop_what_holds(&mut self, col: &str, phase: Phase) {
        let actual = self.actual;
        let holds = |columns: &[String]| columns.iter().any(|other| same_col(other, col));
        for (at, _) in actual.foreign_keys.iter().enumerate().filter(|(_, key)| holds(&key.columns)) {
            self.drop_foreign_key(at, "");
        }
        for (at, index) in actual.indexes.iter().enumerate().filter(|(_, index)| holds(&index.columns)) {
            self.drop_index(at, index, phase);
        }
        self.drop_undeclared_with(col, phase);
        let may_be_replaced = self.leaves.contains(&Leave::ChangeKey) || actual.generated_key().is_some();
        let key_is_replaced = !self.def.key.is_empty() && may_be_replaced;
        if holds(&actual.key) && !key_is_replaced {
            let step = Step::new(Phase::Key, format!("take {} out of the key", self.label(col)));
            self.steps.push((
                None,
                step.refused(format!("give `{0}` another key, with `Consent::change_key::<{0}>()`", self.def.source)),
            ));
        }
    }
}
