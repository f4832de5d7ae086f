//! Compares the checks and the special indexes with the table's.
//!
//! Engines respell SQL, so one that Rowsmith made is known by the mark in its name, and any other by its text.

use super::consent::Leave;
use super::constraints::MAKE_UNIQUE;
use super::plan::{Phase, Step};
use super::table_diff::{Entry, TableDiff};
use crate::db::Conn;
use crate::db::rename_log::action;
use crate::def::text::render;
use crate::def::{Constraint, FieldDef, TableDef};
use crate::dialect::Dialect;
use crate::dialect::catalog::expression::{IndexText, canonical};
use crate::dialect::catalog::{CatalogTable, Change, mentions};
use crate::dialect::ddl::constraints::{self, mark_in};
use crate::error::{ErrorKind, Result};
use crate::value::Kind;

/// A check or an index of the table.
#[derive(Clone, Copy)]
struct Stored<'a> {
    name: &'a str,
    text: &'a str,
}

/// Those that are of the same sort as a declared one.
fn of_sort<'a>(table: &'a CatalogTable, like: &Constraint) -> Vec<Stored<'a>> {
    match like {
        Constraint::Check(_) => {
            table.checks.iter().map(|check| Stored { name: &check.name, text: &check.expression }).collect()
        }
        Constraint::Index(wanted) => {
            let indexes = table.indexes.iter().filter(|index| index.unique == wanted.unique && !index.text.is_empty());
            indexes.map(|index| Stored { name: &index.name, text: &index.text }).collect()
        }
    }
}

fn says_the_same(dialect: Dialect, constraint: &Constraint, left: &str, right: &str) -> bool {
    match constraint {
        Constraint::Check(_) => canonical(dialect, left) == canonical(dialect, right),
        Constraint::Index(_) => IndexText::parse(dialect, left).is_like(dialect, &IndexText::parse(dialect, right)),
    }
}

impl<'a> TableDiff<'a> {
    /// Finds the declared ones that the table has, before any column is looked at. Gives the places of the others.
    pub fn find_declared(&mut self, conn: &mut Conn) -> Vec<usize> {
        let mut missing = Vec::new();
        for (at, constraint) in self.def.constraints.iter().enumerate() {
            if !constraints::is_made(self.dialect, self.def, constraint) {
                continue;
            }
            match self.counterpart(conn, at) {
                Some(stored) => self.declared.push(stored.name.to_owned()),
                None => missing.push(at),
            }
        }
        missing
    }

    fn counterpart(&self, conn: &mut Conn, at: usize) -> Option<Stored<'a>> {
        let dialect = self.dialect;
        let def = self.def;
        let constraint = &def.constraints[at];
        let mut all = of_sort(self.actual, constraint);
        if let Some(named) = all.iter().find(|stored| constraints::has_name(dialect, def, constraint, stored.name)) {
            return Some(*named);
        }
        let fields = self.fields(&constraint.fields(dialect as usize));
        all.retain(|stored| fields.iter().all(|field| mentions(dialect, stored.text, field.col)));
        let like =
            |text: &str| all.iter().copied().find(|stored| says_the_same(dialect, constraint, stored.text, text));
        let written = |def: &TableDef<'_>| match constraint {
            Constraint::Check(condition) => render(|out| constraints::expression(out, dialect, def, condition)),
            Constraint::Index(_) => constraints::text(dialect, def, constraint, "", ""),
        };
        // Without what some engines need around a field of some kinds.
        let plain: Vec<FieldDef<'_>> = def.fields.iter().map(|field| FieldDef { kind: Kind::Bool, ..*field }).collect();
        like(&written(def)).or_else(|| like(&written(&TableDef { fields: &plain, ..*def }))).or_else(|| {
            const NAME: &str = "rowsmith_tried";
            all.first()?;
            let tried = conn.syntax.tried(conn, def, self.actual, &Change::AddConstraint(at, NAME.to_owned()))?;
            let check = tried.checks.iter().find(|check| check.name == NAME).map(|check| &check.expression);
            like(check.or(tried.indexes.iter().find(|index| index.name == NAME).map(|index| &index.text))?)
        })
    }

    /// Whether Rowsmith has made it, for a declaration that the struct does not have.
    fn is_undeclared(&self, name: &str) -> bool {
        mark_in(name).is_some() && !self.declared.iter().any(|declared| declared == name)
    }

    /// `missing` is from `find_declared`, and `taken` are the names that a new one cannot have.
    pub fn compare_checks(&mut self, conn: &mut Conn, missing: &[usize], taken: &mut Vec<String>) -> Result<()> {
        let actual = self.actual;
        taken.extend(actual.checks.iter().map(|check| check.name.clone()));
        for check in actual.checks.iter().filter(|check| !check.name.is_empty()) {
            if !self.leaves.contains(&Leave::DropCheck(check.name.clone())) {
                continue;
            }
            if self.declared.contains(&check.name) {
                let problem = format!("it declares the check `{}`, which therefore cannot be dropped", check.name);
                return Err(self.def.error(ErrorKind::Schema, problem));
            }
            self.drop_named(&check.name, Phase::DropIndexes);
        }
        for &at in missing {
            self.add_constraint(conn, at, taken);
        }
        for check in &actual.checks {
            if self.is_undeclared(&check.name) && !self.drops_check(&check.name) {
                let consent = format!("Consent::drop_check::<{}>({:?})", self.def.source, check.name);
                let table = self.def.name.table;
                self.notes.push(format!(
                    "`{table}` keeps a check that is not declared, {}; `{consent}` drops it",
                    check.expression
                ));
            }
        }
        Ok(())
    }

    fn add_constraint(&mut self, conn: &mut Conn, at: usize, taken: &mut Vec<String>) {
        let dialect = self.dialect;
        let def = self.def;
        let constraint = &def.constraints[at];
        let described = constraint.describe(def, dialect as usize);
        let name = constraints::fresh_name(dialect, def, constraint, taken);

        // One of Rowsmith's on the same first field is this one as it was before.
        if let Some(first) = constraint.fields(dialect as usize).first().map(|&position| def.fields[position].col) {
            let is_former = |stored: &Stored<'_>| {
                self.is_undeclared(stored.name)
                    && !self.drops_named(stored.name)
                    && mentions(dialect, stored.text, first)
            };
            if let Some(former) = of_sort(self.actual, constraint).into_iter().find(is_former) {
                if self
                    .past
                    .former(first, action::REPLACE)
                    .any(|name| constraints::has_name(dialect, def, constraint, name))
                {
                    let table = def.name.table;
                    self.notes.push(format!(
                        "`{table}` lacks {described}, which a newer build may have replaced by `{}`",
                        former.name
                    ));
                    return;
                }
                self.closing_records.push(Entry::new(action::REPLACE, first, former.name.to_owned()));
                self.drop_named(former.name, Phase::DropIndexes);
            }
        }

        let step = Step::new(Phase::Indexes, format!("add {described} to `{}`", def.name.table));
        let counted = match constraint {
            Constraint::Check(condition) => {
                self.count_failing(conn, condition).map(|rows| (rows, "they fail it, so change or delete them first"))
            }
            Constraint::Index(index) => self.count_sharing(conn, index).map(|rows| (rows, MAKE_UNIQUE)),
        };
        let step = match counted {
            Err(error) => step.refused(format!("it cannot be tried on the stored rows: {}", error.message())),
            Ok((rows, cure)) if constraint.is_enforcing() => step.depending_on(rows, cure),
            Ok(_) => step.optional(),
        };
        self.propose(Change::AddConstraint(at, name), step);
    }

    pub fn drops_check(&self, name: &str) -> bool {
        self.changes().any(|change| matches!(change, Change::DropCheck(dropped) if dropped == name))
    }

    fn drops_named(&self, name: &str) -> bool {
        self.drops_check(name) || self.leaves.contains(&Leave::DropIndex(name.to_owned())) || {
            self.actual.indexes.iter().position(|index| index.name == name).is_some_and(|at| self.is_dropped(at))
        }
    }

    /// Drops the check or the index with this name.
    fn drop_named(&mut self, name: &str, phase: Phase) {
        let actual = self.actual;
        if !actual.checks.iter().any(|check| check.name == name) {
            for (at, index) in actual.indexes.iter().enumerate().filter(|(_, index)| index.name == name) {
                self.drop_index(at, index, phase);
            }
        } else if !self.drops_check(name) {
            let step = Step::new(phase, format!("drop the check `{name}` of `{}`", self.def.name.table));
            self.propose(Change::DropCheck(name.to_owned()), step.optional());
        }
    }

    /// Drops those of Rowsmith's that have a column and are no longer declared.
    pub fn drop_undeclared_with(&mut self, col: &str, phase: Phase) {
        let actual = self.actual;
        let checks = actual.checks.iter().map(|check| (&check.name, &check.expression));
        for (name, text) in checks.chain(actual.indexes.iter().map(|index| (&index.name, &index.text))) {
            // The statement for an index starts with the name of its table.
            let terms = text.find('(').filter(|_| text.starts_with("CREATE")).map_or(text.as_str(), |at| &text[at..]);
            if self.is_undeclared(name) && mentions(self.dialect, terms, col) {
                self.drop_named(name, phase);
            }
        }
    }

    pub fn compare_comment(&mut self, conn: &Conn) {
        if conn.syntax.keeps_comments() && !self.is_comment(&self.actual.comment, self.def.extras.comment) {
            let step = Step::new(Phase::Columns, format!("set the comment of `{}`", self.def.name.table));
            self.propose(Change::SetComment, step.optional());
        }
    }

    /// Whether a stored comment is as the struct wants it, if that has one. MySQL keeps no character above U+FFFF there.
    pub fn is_comment(&self, stored: &str, wanted: &str) -> bool {
        wanted.is_empty()
            || stored == wanted
            || self.dialect.is_mysql() && stored == wanted.replace(|character| character > '\u{ffff}', "?")
    }
}
