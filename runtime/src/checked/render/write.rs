//! `INSERT`, `UPDATE` and `DELETE`, which keep the promises of the quick functions.

use super::expr::origin;
use super::{COPY, Known, Part, Reading, Renderer, field_named, unresolved};
use crate::checked::bind::{Encoding, Origin};
use crate::checked::tree::{Expr, Statement};
use crate::def::stamp::{FIRST_VERSION, Stamp, Write};
use crate::def::{FieldDef, Role};
use crate::dialect::Sql;
use crate::dialect::op::Op;
use crate::error::Result;
use crate::value::{Kind, Value};

/// The position of a field, and what it is set to.
type Assignment = (usize, Part);

impl Renderer<'_> {
    pub(super) fn write(&mut self, statement: &Statement) -> Result<Part> {
        let table = self.tables[0];
        let name = self.table_name(table);
        if let Statement::Update(..) | Statement::Delete(_) = statement {
            // MariaDB takes no alias in a DELETE.
            self.relations.insert(0, Known::Source(table, name.clone()));
            self.written = self.syntax.reads_written_by_copy().then_some((table.name(), Reading::ByCopy));
        }
        match statement {
            Statement::Delete(filter) => {
                let delete = self.filtered(Part::text(format!("DELETE FROM {name}")), filter)?;
                let mut end = Sql::new(self.syntax);
                if table.def.has_optional_reference() || self.relations.len() > 1 {
                    end.around(self.syntax.finding_rows_first(), &mut |sql| sql.name(table.col(0)));
                }
                Ok(delete.then(&end.text, Part::text("")))
            }
            Statement::Update(fields, values, filter) => {
                let all = self.assignments(fields, values, Write::Update, 0)?;
                let all = all
                    .into_iter()
                    .map(|(position, value)| Part::text(self.name(table.col(position))).then(" = ", value));
                let changes = Part::joined(all, ", ");
                self.filtered(Part::text(format!("UPDATE {name}")).then(" SET ", changes), filter)
            }
            Statement::Insert(fields, rows) => {
                self.written = Some((table.name(), Reading::BeforeInsert));
                let rows = rows
                    .iter()
                    .enumerate()
                    .map(|(at, row)| self.assignments(fields, row, Write::Insert, at))
                    .collect::<Result<Vec<_>>>()?;
                let lists = rows.iter().map(|row| Part::filled("({0})", &[values(row)], &[]));
                Ok(self.insert(&rows[0], Part::text("VALUES ").then("", Part::joined(lists, ", "))))
            }
            Statement::InsertQuery(fields, query) => {
                let (mut inner, types) = self.query(query, None)?;
                // MariaDB drops the order of a subquery that has no limit, and the keys would be given out in another.
                if !query.order.is_empty() && query.limit.is_none() && query.offset.is_none() {
                    inner = inner.then(" LIMIT ", Part::text(i64::MAX.to_string()));
                }
                let outputs: Vec<Expr> = (0..types.len()).map(Expr::Output).collect();
                self.outputs = types;
                let row = self.assignments(fields, &outputs, Write::Insert, 0)?;
                Ok(self.insert(&row, Part::filled("SELECT {0} FROM ({1}) AS given", &[values(&row), inner], &[])))
            }
            Statement::Query(_) => Err(unresolved()),
        }
    }

    fn filtered(&mut self, change: Part, filter: &Expr) -> Result<Part> {
        let table = self.tables[0];
        let mut filter = self.expr(filter)?;
        if self.relations.len() > 1 {
            filter = self.wrap(Op::FilterFirst, filter);
        }
        if !self.reads_copy {
            return Ok(change.then(" WHERE ", filter));
        }
        // Counting its rows has the copy made before the first row changes.
        let parts = [Part::text(COPY), self.whole_table(Op::Copied, table), change, filter];
        Ok(Part::filled("WITH {0} AS {1} {2} WHERE (SELECT COUNT(*) FROM {0}) >= 0 AND {3}", &parts, &[]))
    }

    fn insert(&self, row: &[Assignment], rows: Part) -> Part {
        let table = self.tables[0];
        let mut sql = Sql::new(self.syntax);
        let start = sql
            .push("INSERT INTO ")
            .table(table.name())
            .push(" (")
            .list(row, ", ", |sql, (position, _)| sql.name(table.col(*position)))
            .push(") ")
            .finish();
        match table.fields().find(|field| field.role == Role::Auto) {
            Some(key) if row.iter().any(|(position, _)| *position == key.position) => {
                self.syntax.keep_counter_ahead(&mut sql, table.name(), &key, None);
            }
            Some(key) => self.syntax.check_generated(&mut sql, &key),
            None => {}
        }
        Part::text(start).then("", rows).then(&sql.text, Part::text(""))
    }

    /// What is written, with the blind indexes and with the stamps of the fields that are not listed.
    fn assignments(&mut self, fields: &[&str], values: &[Expr], write: Write, row: usize) -> Result<Vec<Assignment>> {
        let table = self.tables[0];
        let mut all = Vec::new();
        for (name, value) in fields.iter().zip(values) {
            let field = field_named(table, name)?;
            field.check_writable()?;
            let index = field.secret.and_then(|secret| secret.index);
            match origin(value).filter(|_| !matches!(value, Expr::Number(_) | Expr::Bool(_))) {
                Some(origin) => {
                    all.extend(
                        index.map(|position| (position, Part::bound(origin.clone(), Encoding::BlindIndexOf(field)))),
                    );
                    all.push((field.position, Part::bound(origin, Encoding::StoredIn(field))));
                }
                None => {
                    all.extend(index.map(|position| (position, Part::text("NULL"))));
                    all.push((field.position, self.computed(field, value)?));
                }
            }
        }
        for field in table.def.fields {
            let value = match field.stamp(write) {
                _ if all.iter().any(|(position, _)| *position == field.position) => continue,
                None => continue,
                Some(Stamp::Now) => self.bound(Origin::Now, Encoding::StoredIn(field), field.kind),
                Some(Stamp::NewUuid) => self.bound(Origin::NewUuid(row), Encoding::StoredIn(field), field.kind),
                Some(Stamp::FirstVersion) => {
                    self.bound(Origin::Constant(Value::Int(FIRST_VERSION)), Encoding::Plain, field.kind)
                }
                Some(Stamp::NextVersion) => {
                    Part::text(Sql::new(self.syntax).next_version(&table.field(field.position)).finish())
                }
            };
            all.push((field.position, value));
        }
        Ok(all)
    }

    /// An expression, so that it fails where the field cannot hold its value.
    fn computed(&mut self, field: &FieldDef<'_>, value: &Expr) -> Result<Part> {
        let value = self.expr(value)?;
        let value = self.coerce(value, Some(field.kind).filter(|kind| *kind != Kind::Bytes));
        let value = match field.kind {
            Kind::Time | Kind::DateTime | Kind::Instant => {
                let ty = value.ty;
                self.apply(Op::CutFraction, &[value, Part::bound(Origin::Tick(field.position), Encoding::Plain)], ty)
            }
            _ => value,
        };
        if field.variants.is_empty() {
            return Ok(Part::filled(&self.syntax.guard(field), &[value], &[]));
        }
        // A text that is no variant becomes a number that is out of range.
        let names = self.exprs(&field.variants.iter().map(|(_, name)| Expr::Text(name)).collect::<Vec<_>>())?;
        let verdict = Part::filled(
            "CASE WHEN {0} NOT IN ({1}) THEN -1 ELSE 0 END",
            &[value.clone(), Part::joined(names, ", ")],
            &[],
        );
        let checked = Part::filled(
            &self.syntax.guard(&FieldDef { kind: Kind::Int { bits: 8, signed: false }, ..*field }),
            &[verdict],
            &[],
        );
        Ok(Part::filled("CASE WHEN {0} = 0 THEN {1} END", &[checked, value], &[]))
    }
}

fn values(row: &[Assignment]) -> Part {
    Part::joined(row.iter().map(|(_, value)| value.clone()), ", ")
}
