//! Tables and joins.

use super::query::with_name;
use super::{COPY, Giving, INTEGER, Known, Part, Reading, Renderer, Type, unresolved};
use crate::checked::tree::{Expr, Join, Joint, Relation};
use crate::db::Table;
use crate::dialect::op::Op;
use crate::error::Result;

impl Known {
    fn of_subquery(alias: &str, Giving { types, items, .. }: &Giving) -> Self {
        let columns = types.iter().enumerate().map(|(at, ty)| Part::text(format!("{alias}.c{at}")).typed(*ty));
        Self { columns: columns.collect(), items: items.clone(), is_source: false }
    }

    /// A row of a table. `column` writes the one at a position.
    pub(super) fn of_row(table: &Table, column: impl Fn(usize) -> Part) -> Self {
        let columns = table.def.fields.iter().map(|field| column(field.position).typed(Type::of_field(field)));
        Self { columns: columns.collect(), items: std::iter::once(0..table.def.visible).collect(), is_source: true }
    }
}

impl Renderer<'_> {
    pub(super) fn known_source(&self, table: &Table, qualifier: &str) -> Known {
        Known::of_row(table, |position| {
            let field = table.field(position);
            let column = format!("{qualifier}.{}", self.name(field.col));
            Part::text(if field.converts { self.syntax.in_own_form(&field, &column) } else { column })
        })
    }

    fn source(&mut self, table: &Table) -> Part {
        match self.written {
            Some((name, Reading::BeforeInsert)) if name == table.name() => self.whole_table(Op::Written, table),
            Some((name, Reading::ByCopy)) if name == table.name() => {
                self.reads_copy = true;
                Part::text(COPY)
            }
            _ => Part::text(self.table_name(table)),
        }
    }

    pub(super) fn whole_table(&self, op: Op, table: &Table) -> Part {
        let columns = Part::joined(table.fields().map(|field| Part::text(self.name(field.col))), ", ");
        self.apply(op, &[Part::text(self.table_name(table)), columns], Type::NULL)
    }

    /// Writes a relation with its alias, and makes its columns known.
    fn relation(&mut self, join: &Join) -> Result<Part> {
        let alias = format!("t{}", join.number);
        let mut column_list = String::new();
        let (part, known) = match join.relation {
            Relation::Source(source) => {
                (self.source(self.tables[source]), self.known_source(self.tables[source], &alias))
            }
            Relation::With(at) => {
                let mut part = Part::text(with_name(at));
                if self.inlines_with {
                    part = Part::filled("({0}SELECT * FROM {1})", &[self.with_list(at + 1)?, part], &[]);
                }
                (part, Known::of_subquery(&alias, self.with.get(at).ok_or_else(unresolved)?))
            }
            Relation::Query(query) | Relation::Lateral(query) => {
                let inner = self.query(query)?;
                let known = Known::of_subquery(&alias, &inner);
                let template = if matches!(join.relation, Relation::Lateral(_)) { "LATERAL ({0})" } else { "({0})" };
                (Part::filled(template, &[inner.part], &[]), known)
            }
            Relation::Unnest(lists, is_numbered) => {
                let rows = self.unnested(lists, is_numbered)?;
                let names: Vec<String> = (0..rows.types.len()).map(|at| format!("c{at}")).collect();
                column_list = format!(" ({})", names.join(", "));
                (rows.part.clone(), Known::of_subquery(&alias, &rows))
            }
        };
        self.relations.insert(join.number, known);
        Ok(part.followed_by(&format!(" AS {alias}{column_list}")))
    }

    fn unnested(&mut self, lists: &[Expr], is_numbered: bool) -> Result<Giving> {
        let parts = self.exprs(lists)?;
        let parts: Vec<Part> = lists.iter().zip(parts).map(|(list, part)| self.typed_list(list, part)).collect();
        let mut types: Vec<Type> = parts.iter().map(|list| Type { kind: list.ty.element, ..Type::NULL }).collect();
        types.extend(is_numbered.then(|| Type::of(INTEGER)));
        let part = Part::filled(if is_numbered { "unnest({*}) WITH ORDINALITY" } else { "unnest({*})" }, &parts, &[]);
        Ok(Giving { part, items: (0..types.len()).map(|at| at..at + 1).collect(), types })
    }

    /// `None` if there is no table.
    pub(super) fn from(&mut self, joins: &[Join]) -> Result<Option<Part>> {
        let Some((first, later)) = joins.split_first() else { return Ok(None) };
        let mut whole = self.relation(first)?;
        for (at, join) in later.iter().enumerate() {
            let relation = self.relation(join)?;
            self.has_outer_joins |= join.joint != Joint::Inner;
            // SQLite takes CROSS JOIN as an order not to plan, and a comma binds too loosely elsewhere.
            let condition = self.filter(join.on.unwrap_or(&Expr::Bool(true)))?;
            let words = match join.joint {
                Joint::Inner => " JOIN ",
                Joint::Left => " LEFT JOIN ",
                Joint::Right => " RIGHT JOIN ",
                Joint::Full if self.grammar.has_full_join => " FULL JOIN ",
                Joint::Full => {
                    whole = self.full_join(&joins[..at + 2], [whole, relation, condition])?;
                    continue;
                }
            };
            whole = whole.then(words, relation).then(" ON ", condition);
        }
        Ok(Some(whole))
    }

    /// The rows of the left join, and those of the right side that have no match, as one subquery. The columns of `joins` are
    /// then read from there.
    fn full_join(&mut self, joins: &[Join], [left, right, condition]: [Part; 3]) -> Result<Part> {
        let alias = format!("f{}", joins[joins.len() - 1].number);
        let mut columns = Vec::new();
        for join in joins {
            for column in &mut self.relations.get_mut(&join.number).ok_or_else(unresolved)?.columns {
                let outside = Part::text(format!("{alias}.c{}", columns.len())).typed(column.ty);
                columns.push(std::mem::replace(column, outside));
            }
        }
        let template = "(SELECT {0} FROM {1} LEFT JOIN {2} ON {3} UNION ALL \
                        SELECT {0} FROM {1} RIGHT JOIN {2} ON {3} WHERE NOT EXISTS (SELECT 1 FROM {1} WHERE {3})) AS ";
        Ok(Part::filled(template, &[self.named(columns, false), left, right, condition], &[]).followed_by(&alias))
    }
}
