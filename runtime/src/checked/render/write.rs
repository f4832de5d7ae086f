//! `UPDATE`, `DELETE` and `RETURNING`.

use super::stored::Setting;
use super::{COPY, Giving, Part, Reading, Renderer, Type};
use crate::checked::tree::{Change, Matching, Write};
use crate::dialect::op::Op;
use crate::dialect::{Locking, Sql};
use crate::error::Result;
use crate::value::Kind;

impl Renderer<'_> {
    /// Makes the written table known by its own name, since not every engine takes an alias there. Gives that name.
    pub(super) fn target(&mut self, write: &Write) -> Part {
        let table = self.tables[write.source];
        self.relations.insert(write.relation, self.known_source(table, &self.name(table.name().table)));
        Part::text(self.table_name(table))
    }

    pub(super) fn write(&mut self, write: &Write, is_outermost: bool) -> Result<Giving> {
        let table = self.tables[write.source];
        let name = self.target(write);
        let (part, check) = match &write.change {
            Change::Insert(insert) => self.insert(write, insert)?,
            Change::Update(assignments, matching) => {
                self.read_written_by_copy(write);
                let from = self.from(matching.from)?;
                let settings = self.updated(write, assignments)?;
                let update = Part::text("UPDATE ").then("", name);
                let update = if self.grammar.joins_before_set {
                    let set = self.set_list(write, settings, from.is_some());
                    update.with_clause(", ", from).then(" SET ", set)
                } else {
                    update.then(" SET ", self.set_list(write, settings, false)).with_clause(" FROM ", from)
                };
                (self.matching(write, update, matching, "")?, None)
            }
            Change::Delete(matching) => {
                self.read_written_by_copy(write);
                let mut order = Sql::new(self.syntax);
                order.around(self.syntax.finding_rows_first(), &mut |sql| sql.name(table.col(0)));
                (self.matching(write, Part::text("DELETE FROM ").then("", name), matching, &order.text)?, None)
            }
        };
        self.written = None;
        self.returning(write, part, check, is_outermost)
    }

    pub(super) fn read_written_by_copy(&mut self, write: &Write) {
        self.written =
            self.syntax.reads_written_by_copy().then_some((self.tables[write.source].name(), Reading::ByCopy));
    }

    /// `check` is a last column that the engine must compute, and that nobody reads.
    pub(super) fn returning(
        &mut self,
        write: &Write,
        part: Part,
        check: Option<Part>,
        is_outermost: bool,
    ) -> Result<Giving> {
        let (columns, items) = self.items(write.returning)?;
        let types = columns.iter().map(|column| column.ty).collect();
        self.extra_columns = usize::from(check.is_some());
        let all: Vec<Part> =
            (!columns.is_empty()).then(|| self.named(columns, is_outermost)).into_iter().chain(check).collect();
        Ok(Giving {
            part: part.with_clause(" RETURNING ", (!all.is_empty()).then(|| Part::joined(all, ", "))),
            types,
            items,
        })
    }

    pub(super) fn set_list(&self, write: &Write, settings: Vec<Setting>, is_qualified: bool) -> Part {
        let table = self.tables[write.source];
        let qualifier = if is_qualified { self.name(table.name().table) + "." } else { String::new() };
        let set = |(position, value): Setting| {
            Part::text(format!("{qualifier}{} = ", self.name(table.col(position)))).then("", value)
        };
        Part::joined(settings.into_iter().map(set), ", ")
    }

    pub(super) fn key_columns(&self, write: &Write) -> Result<Vec<Part>> {
        self.tables[write.source].def.key.iter().map(|&position| self.own_column(write, position)).collect()
    }

    /// The order and the limit of the rows, if they have those.
    pub(super) fn first_rows(&mut self, matching: &Matching) -> Result<Part> {
        let limit = matching.limit.map(|count| self.row_count(count)).transpose()?;
        Ok(self.order(matching.order)?.with_clause(" LIMIT ", limit))
    }

    /// `finding_first` is the order that has a deletion find all its rows before references take effect.
    fn matching(&mut self, write: &Write, change: Part, matching: &Matching, finding_first: &str) -> Result<Part> {
        let table = self.tables[write.source];
        let mut filter = self.filter(&matching.filter)?;
        let has_subqueries = self.relations.len() > 1;
        let mut end = self.first_rows(matching)?;
        if !self.grammar.limits_writes {
            let end = std::mem::replace(&mut end, Part::text(""));
            if matching.limit.is_some() {
                filter = self.among_first(write, filter, end)?;
            }
        } else if matching.order.is_empty() && (has_subqueries || table.def.has_optional_reference()) {
            end = Part::text(finding_first).then("", end);
        }
        if has_subqueries {
            filter = self.wrap(Op::FilterFirst, filter);
        }
        if !self.reads_copy {
            return Ok(change.then(" WHERE ", filter).then("", end));
        }
        // Counting its rows has the copy made before the first row changes.
        let parts = [Part::text(COPY), self.whole_table(Op::Copied, table), change, filter, end];
        Ok(Part::filled("WITH {0} AS {1} {2} WHERE (SELECT COUNT(*) FROM {0}) >= 0 AND {3}{4}", &parts, &[]))
    }

    /// The condition that a row is among the first that pass a filter. Within its subquery, the table's name means that one's.
    fn among_first(&mut self, write: &Write, filter: Part, first_rows: Part) -> Result<Part> {
        let key = Part::joined(self.key_columns(write)?, ", ");
        let parts =
            [key.clone(), self.target(write), filter, first_rows, Part::text(self.syntax.for_update(Locking::Wait))];
        let inner =
            self.apply(Op::Once, &[Part::filled("SELECT {0} FROM {1} WHERE {2}{3}{4}", &parts, &[])], Type::NULL);
        Ok(self.giving(Op::In, &[Part::filled("({0})", &[key], &[]), inner], Kind::Bool))
    }
}
