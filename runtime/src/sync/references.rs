//! Compares the references with the table's foreign keys.

use super::consent::Leave;
use super::plan::{Phase, Step};
use super::table_diff::{Entry, TableDiff};
use crate::db::Conn;
use crate::db::rename_log::action;
use crate::def::{Action, Actions, ForeignKey, TableName, Timing};
use crate::dialect::catalog::{CatalogForeignKey, Change, same_col};
use crate::dialect::{Sql, ddl};
use crate::error::Result;

const MEND_ORPHANS: &str = "they refer to rows that do not exist, so change or delete them first";

/// A column whose type changes, by table and name.
pub(super) type Retyped<'a> = (TableName<'a>, &'a str);

impl<'a> TableDiff<'a> {
    pub fn drops_foreign_key(&self, at: usize) -> bool {
        self.actual.foreign_keys[at].is_lifted
            || self.changes().any(|change| matches!(change, Change::DropForeignKey(dropped) if *dropped == at))
    }

    pub fn drop_foreign_key(&mut self, at: usize, why: &str) {
        let key = &self.actual.foreign_keys[at];
        if !self.drops_foreign_key(at) {
            let description =
                format!("drop the reference from {} to `{}`{why}", self.label(&key.columns.join("`, `")), key.table);
            self.propose(Change::DropForeignKey(at), Step::new(Phase::DropReferences, description).optional());
        }
    }

    /// Where the table has the foreign key with this number, if it does.
    pub fn foreign_key(&self, number: usize) -> Option<usize> {
        let wanted = self.def.foreign_key(number)?;
        let targets = wanted.links().iter().map(|link| &link.target_position);
        let means_key = number < self.def.fields.len() || targets.eq((wanted.target)().def.key);
        self.actual.foreign_keys.iter().position(|key| {
            let database = key.database.as_deref().or(self.def.name.database).or(self.own_database);
            let target = TableName { database, table: &key.table };
            let has_link = |(col, target_col): (&str, &str)| {
                let place = key.columns.iter().position(|own| same_col(own, col));
                place.is_some_and(|place| {
                    key.target_columns.get(place).map_or(means_key, |own| same_col(own, target_col))
                })
            };
            let mut links = wanted.links().iter().map(|link| (self.def.fields[link.position].col, link.target_col));
            target.is_same(TableName { database: wanted.table.database.or(self.own_database), ..wanted.table })
                && key.columns.len() == links.len()
                && links.all(has_link)
        })
    }

    /// The consent that names each field of a foreign key, and whether it was given. There is none if a column has no field.
    fn consent_for(&self, key: &CatalogForeignKey) -> Option<(String, bool)> {
        let field = |col: &String| self.def.fields.iter().find(|field| same_col(field.col, col));
        let fields: Vec<_> = key.columns.iter().map(field).collect::<Option<_>>()?;
        let calls: Vec<String> =
            fields.iter().map(|field| format!("drop_reference({})", Self::constant(field))).collect();
        let is_given = fields.iter().all(|field| self.leaves.contains(&Leave::DropReference(field.position)));
        Some((format!("Consent::{}", calls.join(".")), is_given))
    }

    /// `retyped` are the columns that no foreign key may have at either end while they change.
    pub fn compare_references(&mut self, conn: &mut Conn, retyped: &[Retyped<'_>]) -> Result<()> {
        let def = self.def;
        let actual = self.actual;
        let declared: Vec<usize> = def.all_foreign_keys().filter_map(|(number, _)| self.foreign_key(number)).collect();
        for (at, key) in actual.foreign_keys.iter().enumerate().filter(|(at, _)| !declared.contains(at)) {
            match self.consent_for(key) {
                Some((_, true)) => self.drop_foreign_key(at, ""),
                Some((consent, false)) if actual.is_ours => {
                    let label = self.label(&key.columns.join("`, `"));
                    self.notes.push(format!("{label} still refers to `{}`; `{consent}` ends that", key.table));
                }
                _ => {}
            }
        }
        for (number, key) in def.all_foreign_keys() {
            let mut ends = key
                .links()
                .iter()
                .flat_map(|link| [(def.name, def.fields[link.position].col), (key.table, link.target_col)]);
            self.compare_reference(conn, number, &key, ends.any(|end| retyped.contains(&end)))?;
        }
        Ok(())
    }

    /// The actions that a foreign key is to have. What the struct does not mention stays, except that on Rowsmith's own
    /// tables no `on_delete` means `restrict`.
    fn wanted_actions(&mut self, conn: &Conn, key: &CatalogForeignKey, declared: Actions) -> Actions {
        let dialect = conn.syntax.dialect();
        let mut wanted = declared;
        if ddl::timing(dialect, declared.timing) == ddl::timing(dialect, key.actions.timing) {
            wanted.timing = key.actions.timing;
        }
        let exact = wanted;
        if declared.on_delete == Action::Restrict && !self.actual.is_ours {
            wanted.on_delete = key.actions.on_delete;
        }
        if declared.on_update == Action::Restrict {
            wanted.on_update = key.actions.on_update;
        }
        if declared.timing == Timing::Immediate {
            wanted.timing = key.actions.timing;
        }
        match self.consent_for(key).filter(|_| self.actual.is_ours && wanted != exact) {
            Some((_, true)) => return exact,
            Some((consent, false)) => {
                let label = self.label(&key.columns.join("`, `"));
                self.notes.push(format!(
                    "{label} keeps an `on_update` or a `deferrable` that is not declared; `{consent}` ends that"
                ));
            }
            None => {}
        }
        wanted
    }

    fn compare_reference(
        &mut self,
        conn: &mut Conn,
        number: usize,
        declared: &ForeignKey<'_>,
        is_retyped: bool,
    ) -> Result<()> {
        let actual = self.actual;
        let cols = self.def.cols_of(declared);
        let label = self.label(&cols.join("`, `"));
        let mut step = Step::new(Phase::References, format!("make {label} refer to `{}`", declared.table.table));
        let Some(at) = self.foreign_key(number) else {
            step = if actual.ignores_references {
                step.refused("the table's storage engine has no foreign keys; convert it to InnoDB")
            } else {
                step.depending_on(self.count_orphans(conn, declared)?, MEND_ORPHANS)
            };
            self.propose(Change::AddForeignKey(number), step);
            return Ok(());
        };
        let key = &actual.foreign_keys[at];
        let actions = self.wanted_actions(conn, key, declared.actions);
        let is_back = Entry::new(action::LIFTED, &lifted_as(&cols), String::new());
        if key.is_lifted {
            step = step.depending_on(self.count_orphans(conn, declared)?, MEND_ORPHANS);
        } else if !key.is_enforced() {
            step.description = format!("enforce the reference from {label}");
            step = step.depending_on(self.count_orphans(conn, declared)?, MEND_ORPHANS);
        } else if actions.on_delete != key.actions.on_delete {
            step.description = format!("change what a deletion does to {label}");
        } else if actions.on_update != key.actions.on_update {
            step.description = format!("change what a new key does to {label}");
        } else if actions != key.actions {
            step.description = format!("change when {label} is checked");
        } else if is_retyped {
            step = step.optional();
        } else {
            if self.past.former(&is_back.col, action::LIFTED).last().is_some_and(|record| !record.is_empty()) {
                self.closing_records.push(is_back);
            }
            return Ok(());
        }
        if !key.is_lifted && !conn.syntax.can_retype_references() {
            // Rows may have been loaded while the checks were off, and would keep it from coming back.
            let orphans = if key.definition.contains(" NOT VALID") { 0 } else { self.count_orphans(conn, declared)? };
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
                self.records.push(Entry::new(action::LIFTED, &is_back.col, record));
            }
            self.closing_records.push(is_back);
        }
        self.propose(Change::RestoreForeignKey { at, actions }, step);
        Ok(())
    }
}

/// What stands for a foreign key's columns in the log, where there is room for one name.
pub(super) fn lifted_as(cols: &[&str]) -> String {
    match cols {
        [only] => (*only).to_owned(),
        _ => format!("rowsmith_{:016x}", crate::dialect::lock_key("columns", &cols.join("\0"))),
    }
}
