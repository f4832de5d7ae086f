//! The SQL of a condition.

use super::condition::{Comparison, Condition, Joint, padded};
use super::subquery::{Copies, Subquery};
use crate::db::{Names, Table};
use crate::def::FieldDef;
use crate::dialect::op::Op;
use crate::dialect::{Sql, types};
use crate::error::{Error, ErrorKind, Result};
use crate::value::{Kind, Value};

/// SQLite nests a chain as deep as it is long, and allows 1,000 levels, so long chains are grouped.
const LONGEST_CHAIN: usize = 8;

impl Condition {
    fn decide_on_packing(&self, sql: &mut Sql<'_>) {
        // Two more may follow, for the limit and the offset.
        sql.packs_lists |= sql.params.len() + self.placeholders() + 2 > sql.syntax.max_params();
    }

    /// Writes the `WHERE` clause of a query, if one is needed.
    pub fn write_where(&self, sql: &mut Sql<'_>, names: &Names, table: &Table) -> Result<()> {
        if self.is_all() {
            return Ok(());
        }
        self.decide_on_packing(sql);
        self.write(sql.push(" WHERE "), names, table)
    }

    pub fn write(&self, sql: &mut Sql<'_>, names: &Names, table: &Table) -> Result<()> {
        Clause { sql, names, table, copies: &Copies::default() }.write(self)
    }

    /// Writes an `UPDATE` or a `DELETE`, of which `change` writes all up to the `WHERE`. Its subqueries see the rows as they
    /// were before it.
    pub fn write_change<'v>(
        &self,
        sql: &mut Sql<'v>,
        names: &Names,
        table: &Table,
        change: impl FnOnce(&mut Sql<'v>) -> Result<()>,
    ) -> Result<()> {
        let subqueries = self.subqueries();
        if subqueries.is_empty() {
            change(sql)?;
            return self.write_where(sql, names, table);
        }
        self.decide_on_packing(sql);
        let copies = Copies::define(sql, names, table, subqueries)?;
        change(sql)?;
        self.decide_on_packing(sql);
        copies.force(sql.push(" WHERE "));
        let (before, after) = sql.syntax.template(Op::FilterFirst, Kind::Bool).split_once("{0}").unwrap_or_default();
        Clause { sql: sql.push(before).push("("), names, table, copies: &copies }.write(self)?;
        sql.push(")").push(after);
        Ok(())
    }
}

struct Clause<'a, 'v> {
    sql: &'a mut Sql<'v>,
    names: &'a Names,
    table: &'a Table,
    copies: &'a Copies<'a>,
}

impl<'a> Clause<'a, '_> {
    fn comparable(&self, position: usize) -> Result<FieldDef<'a>> {
        let field = self.table.field(position);
        field.check_comparable().map(|()| field)
    }

    fn write(&mut self, condition: &Condition) -> Result<()> {
        let syntax = self.sql.syntax;
        if self.table.def.visible < self.table.def.fields.len()
            && let Some(blind) = self.through_blind_index(condition)?
        {
            return self.write(&blind);
        }
        match condition {
            Condition::Invalid(error) => return Err(error.clone()),
            Condition::IsNull(position) => {
                self.sql.column(self.table.col(*position)).push(" IS NULL");
            }
            Condition::Value(position, comparison, Value::Text(name))
                if *comparison != Comparison::Eq && self.table.def.fields[*position].is_native() =>
            {
                let names = variants_in_range(&self.table.def.fields[*position], *comparison, name);
                self.write(&if names.is_empty() { Condition::NONE } else { Condition::Among(*position, names) })?;
            }
            Condition::Value(position, comparison, value) => {
                let field = self.comparable(*position)?;
                if field.converts {
                    self.write_days_around(&field, *comparison, value);
                }
                // Equal values are stored alike, so equality can use an index on any engine.
                let collation = if *comparison == Comparison::Eq { "" } else { syntax.order_collation(field.kind) };
                self.sql.compared(&field).push(collation).push(comparison.symbol()).bind_operand(&field, value.clone());
            }
            Condition::Fields(left, comparison, right) => {
                let left = self.comparable(*left)?;
                let right = self.comparable(*right)?;
                check_alike(&left, &right)?;
                if *comparison != Comparison::Eq {
                    types::check_compared_by_type(syntax.dialect(), &left)?;
                }
                self.sql.push("(").ordered(&left).push(comparison.symbol()).compared(&right);
                if *comparison == Comparison::Eq && left.nullable && right.nullable {
                    self.sql.push(" OR ").column(left.col).push(" IS NULL AND ").column(right.col).push(" IS NULL");
                }
                self.sql.push(")");
            }
            Condition::Among(position, values) => self.write_among(*position, values)?,
            Condition::Matches(position, pattern) => {
                self.sql.like(&self.table.field(*position), pattern);
            }
            Condition::Within(subquery) => subquery.write_in(self.sql, self.names, self.table, self.copies)?,
            Condition::OfParent(key, Some((comparison, Value::Text(name))))
                if key.field(self.table.source).is_native() =>
            {
                let field = key.field(self.table.source);
                key.write_value(self.sql, self.names, self.table)?;
                // The last keeps the list from being empty.
                let names = variants_in_range(field, *comparison, name).into_iter().chain([Value::Null]);
                self.sql.push(" IN (").list(names, ", ", |sql, name| sql.bind_operand(field, name)).push(")");
            }
            Condition::OfParent(key, comparison) => {
                key.write_ordered(self.sql, self.names, self.table)?;
                match comparison {
                    Some((comparison, value)) => {
                        self.sql.push(comparison.symbol()).bind_operand(key.field(self.table.source), value.clone())
                    }
                    None => self.sql.push(" IS NULL"),
                };
            }
            Condition::Not(inner) => self.write_not(inner)?,
            Condition::Chain(joint, links, _) => self.write_chain(*joint, links)?,
        }
        Ok(())
    }

    /// Lets an index find the rows before their values are converted. Every form of a time starts with its date, which
    /// an offset moves by less than a day.
    fn write_days_around(&mut self, field: &FieldDef<'_>, comparison: Comparison, value: &Value<'_>) {
        let Value::DateTime(date, _) = value else { return };
        let bounds = [
            (" >= ", -1, !matches!(comparison, Comparison::Lt | Comparison::Le)),
            (" < ", 2, !matches!(comparison, Comparison::Gt | Comparison::Ge)),
        ];
        for (symbol, days, applies) in bounds {
            if applies && let Some(bound) = date.plus_days(days) {
                self.sql.column(field.col).push(symbol).bind(Value::Date(bound)).push(" AND ");
            }
        }
    }

    /// The same condition on a blind index, if it is one of equality on a field that has one.
    fn through_blind_index(&self, condition: &Condition) -> Result<Option<Condition>> {
        let (position, values) = match condition {
            Condition::Value(position, Comparison::Eq, value) => (*position, std::slice::from_ref(value)),
            Condition::Among(position, values) => (*position, values.as_slice()),
            _ => return Ok(None),
        };
        let field = &self.table.def.fields[position];
        let Some(index) = field.secret.and_then(|secret| secret.index).filter(|index| *index != position) else {
            return Ok(None);
        };
        let cipher = self.table.cipher();
        Ok(Some(Condition::Among(
            index,
            values.iter().map(|value| field.blind(cipher.as_deref(), value)).collect::<Result<_>>()?,
        )))
    }

    fn write_among(&mut self, position: usize, values: &[Value<'static>]) -> Result<()> {
        let field = self.comparable(position)?;
        let syntax = self.sql.syntax;
        if syntax.among(self.sql, &field, values) {
            return Ok(());
        }
        if self.sql.packs_lists && values.len() > 1 {
            let mut values = values.to_vec();
            for value in values.iter_mut() {
                syntax.dialect().adapt(&field, value);
            }
            let kind = if matches!(values[0], Value::Text(_)) { Kind::Text } else { field.kind };
            if let Some((before, rest)) = syntax.among_packed(kind).and_then(|template| template.split_once("{0}")) {
                let (between, after) = rest.split_once("{1}").unwrap_or_default();
                self.sql.push(before).column(field.col).push(between).bind(syntax.pack(&values)).push(after);
                return Ok(());
            }
            let longest = values.iter().map(|value| value.to_text().chars().count()).fold(1, usize::max);
            let facts = self.table.known_facts();
            let unpacking = syntax.unpacking(kind, facts.as_ref().map(|facts| facts.of(position)), longest);
            let (before, after) = unpacking.split_once("{0}").unwrap_or_default();
            self.sql
                .compared(&field)
                .push(" IN (SELECT v FROM ")
                .push(before)
                .bind(syntax.pack(&values))
                .push(after)
                .push(")");
        } else {
            let padding = values.iter().min_by_key(|value| value.wire_size()).into_iter().cycle();
            let all = values.iter().chain(padding).take(padded(values.len()));
            self.sql
                .compared(&field)
                .push(" IN (")
                .list(all, ", ", |sql, value| sql.bind_operand(&field, value.clone()))
                .push(")");
        }
        Ok(())
    }

    fn can_correlate(&self, subquery: &Subquery) -> bool {
        subquery.follows_reference && self.copies.name_of(subquery).is_none()
    }

    fn write_not(&mut self, inner: &Condition) -> Result<()> {
        match inner {
            Condition::Within(subquery) if self.can_correlate(subquery) => {
                subquery.write_not_exists(self.sql, self.names, self.table)?;
            }
            Condition::IsNull(position) => {
                self.sql.column(self.table.col(*position)).push(" IS NOT NULL");
            }
            Condition::Value(position, Comparison::Eq, value)
                if !self.table.def.fields[*position].nullable && self.table.def.fields[*position].secret.is_none() =>
            {
                let field = self.comparable(*position)?;
                self.sql.compared(&field).push(" <> ").bind_operand(&field, value.clone());
            }
            _ => {
                self.sql.push("(");
                self.write(inner)?;
                let not_true = self.sql.syntax.is_not_true();
                self.sql.push(")").push(not_true);
            }
        }
        Ok(())
    }

    fn write_chain(&mut self, joint: Joint, links: &[Condition]) -> Result<()> {
        let (word, empty) = if joint == Joint::And { (" AND ", "1 = 1") } else { (" OR ", "1 = 0") };
        self.sql.push(if links.is_empty() { empty } else { "" });
        for (at, group) in links.chunks(links.len().div_ceil(LONGEST_CHAIN).max(1)).enumerate() {
            self.sql.push(if at == 0 { "" } else { word });
            let (joint, links) = match group {
                [Condition::Chain(joint, links, _)] => (*joint, links.as_slice()),
                [only] => {
                    self.write(only)?;
                    continue;
                }
                _ => (joint, group),
            };
            self.sql.push("(");
            self.write_chain(joint, links)?;
            self.sql.push(")");
        }
        Ok(())
    }
}

/// The variants of a native enum that compare so with one of them, by their declared order.
fn variants_in_range(field: &FieldDef<'_>, comparison: Comparison, name: &str) -> Vec<Value<'static>> {
    let Some(place) = field.variants.iter().position(|(_, stored)| *stored == name) else { return Vec::new() };
    let range = match comparison {
        Comparison::Eq => place..place + 1,
        Comparison::Lt => 0..place,
        Comparison::Le => 0..place + 1,
        Comparison::Gt => place + 1..field.variants.len(),
        Comparison::Ge => place..field.variants.len(),
    };
    field.variants[range].iter().map(|(_, stored)| Value::Text((*stored).into())).collect()
}

/// Engines differ in whose collation counts.
pub(super) fn check_alike(left: &FieldDef<'_>, right: &FieldDef<'_>) -> Result<()> {
    if left.kind == Kind::Text && left.nocase != right.nocase {
        let problem = "only one of these is `nocase`, so they cannot be compared";
        return Err(Error::new(ErrorKind::InvalidQuery, problem).about(left.source, &[left.name, right.name]));
    }
    Ok(())
}
