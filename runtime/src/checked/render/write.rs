//! `INSERT`, `UPDATE` and `DELETE`, which keep the promises of the quick functions.

use super::expr::origin;
use super::{Known, Part, Renderer, field_named, unresolved};
use crate::checked::bind::{Encoding, Origin};
use crate::checked::tree::{Expr, Statement};
use crate::def::{FieldDef, Role};
use crate::dialect::Sql;
use crate::error::Result;
use crate::query::{end_insert, raise_version};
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
        }
        match statement {
            Statement::Delete(filter) => {
                Ok(Part::text(format!("DELETE FROM {name}")).then(" WHERE ", self.expr(filter)?))
            }
            Statement::Update(fields, values, filter) => {
                let all = self.assignments(fields, values, &[Role::UpdatedAt])?;
                let version = table
                    .def
                    .field_with(Role::Version)
                    .filter(|version| all.iter().all(|(position, _)| *position != version.position));
                let version = version.map(|version| {
                    Part::text(raise_version(&mut Sql::new(self.syntax), &table.field(version.position)).finish())
                });
                let all = all
                    .into_iter()
                    .map(|(position, value)| Part::text(self.name(table.col(position))).then(" = ", value));
                let changes = Part::joined(all.chain(version), ", ");
                Ok(Part::text(format!("UPDATE {name}")).then(" SET ", changes).then(" WHERE ", self.expr(filter)?))
            }
            Statement::Insert(fields, rows) => {
                let rows = rows
                    .iter()
                    .map(|row| self.assignments(fields, row, STAMPED_ON_INSERT))
                    .collect::<Result<Vec<_>>>()?;
                let lists = rows.iter().map(|row| Part::filled("({0})", &[values(row)], &[]));
                Ok(self.insert(&rows[0], Part::text("VALUES ").then("", Part::joined(lists, ", "))))
            }
            Statement::InsertQuery(fields, query) => {
                let (inner, types) = self.query(query, None)?;
                let outputs: Vec<Expr> = (0..types.len()).map(Expr::Output).collect();
                self.outputs = types;
                let row = self.assignments(fields, &outputs, STAMPED_ON_INSERT)?;
                Ok(self.insert(&row, Part::filled("SELECT {0} FROM ({1}) AS given", &[values(&row), inner], &[])))
            }
            Statement::Query(_) => Err(unresolved()),
        }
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
        let generated = |auto: &FieldDef<'_>| row.iter().all(|(position, _)| *position != auto.position);
        end_insert(&mut sql, table, table.def.field_with(Role::Auto).is_some_and(generated));
        Part::text(start).then("", rows).then(&sql.text, Part::text(""))
    }

    /// What is written, with the blind indexes and with the fields of these roles that are not listed.
    fn assignments(&mut self, fields: &[&str], values: &[Expr], stamped: &[Role]) -> Result<Vec<Assignment>> {
        let (table, mut all) = (self.tables[0], Vec::new());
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
        let unlisted: Vec<_> = table
            .def
            .fields
            .iter()
            .filter(|field| {
                stamped.contains(&field.role) && all.iter().all(|(position, _)| *position != field.position)
            })
            .collect();
        for field in unlisted {
            let origin = if field.role == Role::Version { Origin::Constant(Value::Int(1)) } else { Origin::Now };
            all.push((field.position, self.bound(origin, Encoding::Plain, field.kind)));
        }
        Ok(all)
    }

    /// An expression, so that it fails where the field cannot hold its value.
    fn computed(&mut self, field: &FieldDef<'_>, value: &Expr) -> Result<Part> {
        let value = self.expr(value)?;
        let value = self.coerce(value, Some(field.kind).filter(|kind| *kind != Kind::Bytes));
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

const STAMPED_ON_INSERT: &[Role] = &[Role::CreatedAt, Role::UpdatedAt, Role::Version];

fn values(row: &[Assignment]) -> Part {
    Part::joined(row.iter().map(|(_, value)| value.clone()), ", ")
}
