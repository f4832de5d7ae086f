//! Compares the key, the indexes and the references with the table's.

use super::consent::Leave;
use super::plan::{Phase, Step};
use super::table_diff::{Entry, TableDiff};
use crate::db::Conn;
use crate::db::rename_log::action;
use crate::def::{FieldDef, IndexDef, OnDelete, Reference, Role, TableName};
use crate::dialect::catalog::{CatalogForeignKey, CatalogIndex, Change, same_col};
use crate::dialect::{Sql, ddl};
use crate::error::{ErrorKind, Result};

pub(super) const MAKE_UNIQUE: &str = "they share their values with other rows, so change or delete them first";

const MEND_ORPHANS: &str = "they refer to rows that do not exist, so change or delete them first";

/// A column whose type changes, by table and name.
pub(super) type Retyped<'a> = (TableName<'a>, &'a str);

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

    fn is_dropped(&self, at: usize) -> bool {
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
        IndexDef { fields: self.def.key, unique: true }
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
        if fields.is_empty() || comes_with_column || stands_in || self.serves(&self.actual.key, true, &self.key()) {
            return Ok(());
        }
        let step = self.if_key_may_change(Step::new(Phase::Key, format!("make {} the key", self.listed(self.def.key))));
        self.propose(Change::SetKey, step.depending_on(self.count_duplicates(conn, &fields)?, MAKE_UNIQUE));
        Ok(())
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
            let declared = def.indexes.iter().chain([&self.key()]).any(same);
            if self.leaves.contains(&Leave::DropIndex(index.name.clone())) {
                if declared {
                    return Err(def.error(
                        ErrorKind::Schema,
                        format!("it declares the index `{}`, which therefore cannot be dropped", index.name),
                    ));
                }
                self.drop_index(at, index, Phase::DropIndexes);
            } else if index.unique && !declared && !self.is_dropped(at) {
                let consent = format!("Consent::drop_index::<{}>({:?})", def.source, index.name);
                self.notes.push(format!(
                    "`{}` keeps a unique index that is not declared, on (`{}`); `{consent}` drops it",
                    def.name.table,
                    index.columns.join("`, `")
                ));
            }
        }
        for index in def.indexes {
            // A table made elsewhere need not have the index that a reference brings along.
            let implied = matches!(index.fields, [only] if !index.unique && !actual.is_ours && self.foreign_key(&def.fields[*only]).is_some());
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

    fn drop_index(&mut self, at: usize, index: &CatalogIndex, phase: Phase) {
        if !self.is_dropped(at) {
            let step = Step::new(phase, format!("drop the index `{}` of `{}`", index.name, self.def.name.table));
            self.propose(Change::DropIndex(at), step.optional());
        }
    }

    pub fn drops_foreign_key(&self, at: usize) -> bool {
        self.actual.foreign_keys[at].is_lifted
            || self.changes().any(|change| matches!(change, Change::DropForeignKey(dropped) if *dropped == at))
    }

    fn drop_foreign_key(&mut self, at: usize, why: &str) {
        let key = &self.actual.foreign_keys[at];
        if !self.drops_foreign_key(at) {
            let description =
                format!("drop the reference from {} to `{}`{why}", self.label(&key.columns.join("`, `")), key.table);
            self.propose(Change::DropForeignKey(at), Step::new(Phase::DropReferences, description).optional());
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

    /// The position of the foreign key that a field declares, if the table has it.
    pub fn foreign_key(&self, field: &FieldDef<'_>) -> Option<usize> {
        let reference = field.reference?;
        self.actual.foreign_keys.iter().position(|key| is_on(key, field) && self.points_at(key, &reference))
    }

    fn points_at(&self, key: &CatalogForeignKey, reference: &Reference<'_>) -> bool {
        let target = TableName { database: key.database.as_deref().or(self.def.name.database), table: &key.table };
        target.is_same(reference.table) && key.target_columns.iter().all(|col| same_col(col, reference.col))
    }

    /// `retyped` are the columns that no foreign key may have at either end while they change.
    pub fn compare_references(&mut self, conn: &mut Conn, retyped: &[Retyped<'_>]) -> Result<()> {
        let def = self.def;
        let actual = self.actual;
        for field in def.fields {
            let declared = self.foreign_key(field);
            for (at, key) in
                actual.foreign_keys.iter().enumerate().filter(|(at, key)| is_on(key, field) && Some(*at) != declared)
            {
                if self.leaves.contains(&Leave::DropReference(field.position)) {
                    self.drop_foreign_key(at, "");
                } else if actual.is_ours {
                    let consent = format!("Consent::drop_reference({})", Self::constant(field));
                    self.notes.push(format!(
                        "{} still refers to `{}`; `{consent}` ends that",
                        self.label(field.col),
                        key.table
                    ));
                }
            }
            if let Some(reference) = field.reference {
                let is_retyped =
                    retyped.iter().any(|end| [(def.name, field.col), (reference.table, reference.col)].contains(end));
                self.compare_reference(conn, field, &reference, is_retyped)?;
            }
        }
        Ok(())
    }

    fn compare_reference(
        &mut self,
        conn: &mut Conn,
        field: &'a FieldDef<'a>,
        reference: &Reference<'_>,
        is_retyped: bool,
    ) -> Result<()> {
        let actual = self.actual;
        let label = self.label(field.col);
        let mut step = Step::new(Phase::References, format!("make {label} refer to `{}`", reference.table.table));
        let is_recorded_as_lifted =
            self.past.former(field.col, action::LIFTED).last().is_some_and(|record| !record.is_empty());
        let Some(at) = self.foreign_key(field) else {
            step = if actual.ignores_references {
                step.refused("the table's storage engine has no foreign keys; convert it to InnoDB")
            } else {
                step.depending_on(self.count_orphans(conn, field)?, MEND_ORPHANS)
            };
            self.propose(Change::AddForeignKey(field.position), step);
            return Ok(());
        };
        let key = &actual.foreign_keys[at];
        // On a table made elsewhere, the default action is no statement.
        let acts_as_declared =
            key.on_delete == Some(reference.on_delete) || !actual.is_ours && reference.on_delete == OnDelete::Restrict;
        if key.is_lifted {
            step = step.depending_on(self.count_orphans(conn, field)?, MEND_ORPHANS);
        } else if !key.is_enforced() {
            step.description = format!("enforce the reference from {label}");
            step = step.depending_on(self.count_orphans(conn, field)?, MEND_ORPHANS);
        } else if !acts_as_declared {
            step.description = format!("change what a deletion does to {label}");
        } else if is_retyped {
            step = step.optional();
        } else {
            if is_recorded_as_lifted {
                self.closing_records.push(Entry::new(action::LIFTED, field.col, String::new()));
            }
            return Ok(());
        }
        if !key.is_lifted && !conn.syntax.can_retype_references() {
            // Rows may have been loaded while the checks were off, and would keep it from coming back.
            let orphans = if key.definition.contains(" NOT VALID") { 0 } else { self.count_orphans(conn, field)? };
            if orphans > 0 {
                step = step.depending_on(orphans, MEND_ORPHANS);
            }
            self.drop_foreign_key(
                at,
                if is_retyped { " while their types change" } else { ", to put it back changed" },
            );
        }
        if !conn.syntax.has_transactional_ddl() {
            if !key.is_lifted {
                let record =
                    Sql::new(conn.syntax).push("CONSTRAINT ").name(&key.name).push(" ").push(&key.definition).finish();
                self.records.push(Entry::new(action::LIFTED, field.col, record));
            }
            self.closing_records.push(Entry::new(action::LIFTED, field.col, String::new()));
        }
        self.propose(
            Change::RestoreForeignKey { at, on_delete: (!acts_as_declared).then_some(reference.on_delete) },
            step,
        );
        Ok(())
    }
}

fn is_on(key: &CatalogForeignKey, field: &FieldDef<'_>) -> bool {
    matches!(key.columns.as_slice(), [only] if same_col(only, field.col))
}
