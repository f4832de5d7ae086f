//! Finds stored values that their field cannot read, or that have another program's form.

use super::consent::Leave;
use super::constraints::MAKE_UNIQUE;
use super::plan::{Phase, Step};
use super::table_diff::{Entry, TableDiff};
use crate::db::Conn;
use crate::db::rename_log::action;
use crate::def::FieldDef;
use crate::dialect::Sql;
use crate::dialect::catalog::{CatalogColumn, Change, beyond_field};
use crate::error::Result;

impl<'a> TableDiff<'a> {
    /// The plain fields whose columns exist and keep their types.
    fn settled_fields(&self) -> Vec<(&'a FieldDef<'a>, &'a CatalogColumn)> {
        let is_retyped = |field: &FieldDef<'_>| {
            self.changes().any(|change| matches!(change, Change::AlterColumn(at, aspects) if *at == field.position && aspects.sql_type))
        };
        let actual = self.actual;
        let fields = self.def.fields.iter().filter(|field| field.secret.is_none() && !is_retyped(field));
        fields.filter_map(|field| Some((field, actual.column(field.col)?))).collect()
    }

    /// For `check` only, since a sync would do nothing about them. It reads the table once.
    pub fn find_unreadable(&mut self, conn: &mut Conn) -> Result<()> {
        let mut conditions = Vec::new();
        let mut steps = Vec::new();
        for (field, column) in self.settled_fields() {
            let label = self.label(field.col);
            let of_engine = conn.syntax.is_unreadable(field, column);
            let of_type = beyond_field(conn.syntax, field, column).filter(|_| !conn.syntax.keeps_any_form());
            let terms: Vec<String> = of_engine.into_iter().chain(of_type).collect();
            if !terms.is_empty() {
                conditions.push(terms.join(" OR "));
                let cure =
                    format!("they are not {} that `{}` can hold, so change them", field.kind.describe(), field.name);
                steps.push((format!("read {label}"), cure));
            }
            // SQLite lets a key hold NULL, whatever its catalogue says.
            let is_key = self.def.key.contains(&field.position);
            if !field.nullable
                && (column.nullable || is_key && conn.syntax.keeps_any_form())
                && !self.forbids_null(field)
            {
                conditions.push(Sql::new(conn.syntax).name(field.col).push(" IS NULL").finish());
                let cure = if is_key { String::new() } else { format!(", or make `{}` an `Option`", field.name) };
                steps.push((format!("read {label}"), format!("they hold NULL, so give them a value{cure}")));
            }
        }
        for (rows, (description, cure)) in self.count_each(conn, &conditions)?.into_iter().zip(steps) {
            if rows > 0 {
                self.misfits.push(Step::new(Phase::Columns, description).depending_on(rows, &cure));
            }
        }
        Ok(())
    }

    /// Whether a step has counted its NULLs.
    fn forbids_null(&self, field: &FieldDef<'_>) -> bool {
        self.changes().any(
            |change| matches!(change, Change::AlterColumn(at, aspects) if *at == field.position && aspects.nullability),
        )
    }

    /// It reads the table once, if a column's values are compared as they are and may have another form.
    pub fn compare_forms(&mut self, conn: &mut Conn) -> Result<()> {
        let mut fields = Vec::new();
        let mut conditions = Vec::new();
        for (field, column) in self.settled_fields() {
            let Some(condition) = conn.syntax.is_in_other_form(field, column).filter(|_| !column.generated) else {
                continue;
            };
            let consented = self.leaves.contains(&Leave::Rewrite(field.position));
            let converts = self.actual.always_converts(self.def, field)
                && self.past.former(field.col, action::REWRITE).count() == 0;
            if converts && consented {
                self.closing_records.push(Entry::new(action::REWRITE, field.col, String::new()));
            } else if converts {
                if self.actual.indexes.iter().any(|index| index.has(field.col)) {
                    self.notes.push(format!(
                        "{} may hold other programs' forms of a time, so no index serves its order; `Consent::rewrite({})` ends that",
                        self.label(field.col),
                        Self::constant(field)
                    ));
                }
                continue;
            }
            // A column of any other type converts what is written to it.
            if field.kind.has_forms() || !self.actual.is_ours {
                fields.push(field);
                conditions.push(condition);
            }
        }
        for (at, rows) in self.count_each(conn, &conditions)?.into_iter().enumerate() {
            if rows > 0 {
                self.rewrite(conn, fields[at], &conditions[at], rows)?;
            }
        }
        Ok(())
    }

    fn rewrite(&mut self, conn: &mut Conn, field: &FieldDef<'_>, condition: &str, rows: u64) -> Result<()> {
        let description =
            format!("rewrite the values in {} that have another program's form ({rows})", self.label(field.col));
        let mut step = Step::new(Phase::Rewrite, description);
        step.sql = conn.syntax.rewrite(self.def.name, self.actual, field, condition);
        if !self.leaves.contains(&Leave::Rewrite(field.position)) {
            let cure = format!(
                "once no program writes that form, allow it with `Consent::rewrite({})`",
                Self::constant(field)
            );
            step = step.refused(format!("they would be compared wrongly; {cure}"));
        } else if let Some(clashes) = self.count_clashes(conn, field)? {
            step = step.depending_on(clashes, MAKE_UNIQUE);
        } else {
            step = step.depending_on(0, "");
        }
        self.steps.push((None, step));
        Ok(())
    }
}
