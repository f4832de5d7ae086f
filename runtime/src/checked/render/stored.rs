//! The values that a write stores, which keep the promises of the quick functions.

use super::expr::{origin, spelled};
use super::{Part, Renderer, Type};
use crate::checked::bind::{Encoding, Origin};
use crate::checked::tree::{Assignment, Column, Expr, Write};
use crate::def::FieldDef;
use crate::def::stamp::{self, FIRST_VERSION, Stamp};
use crate::dialect::op::Op;
use crate::dialect::types;
use crate::error::Result;
use crate::value::{Kind, Value, Variety};

/// The position of a field, and what it is set to.
pub(super) type Setting = (usize, Part);

type Field = &'static FieldDef<'static>;

impl Renderer<'_> {
    pub(super) fn field(&self, write: &Write, position: usize) -> Field {
        &self.tables[write.source].def.fields[position]
    }

    pub(super) fn own_column(&self, write: &Write, position: usize) -> Result<Part> {
        self.column(Column { relation: write.relation, item: 0, position })
    }

    /// What a field is set to, and its blind index if it has one.
    pub(super) fn settings(&mut self, write: &Write, position: usize, value: &Expr) -> Result<Vec<Setting>> {
        let field = self.field(write, position);
        field.check_writable()?;
        let index = field.secret.and_then(|secret| secret.index);
        let given = match (value, Type::of_field(field).element) {
            (Expr::Text(text), Some(element)) => Some(Origin::Constant(super::json::list_literal(element, text)?)),
            (Expr::Text(text) | Expr::Literal(_, text), None) if field.kind != Kind::Date || text.len() <= 10 => {
                Some(Origin::Constant(spelled(field.kind, text)?))
            }
            (Expr::Param(_) | Expr::Null, _) => origin(value),
            _ => None,
        };
        let (stored, hashed) = match (value, given) {
            (_, Some(origin)) => (
                Part::bound(origin.clone(), Encoding::StoredIn(field)),
                Part::bound(origin, Encoding::BlindIndexOf(field)),
            ),
            (Expr::OrKept(number), _) => {
                let or_kept = |encoding: Encoding, position: usize| {
                    let given = Part::bound(Origin::Given(*number, 0), encoding);
                    self.own_column(write, position).map(|kept| self.apply(Op::Coalesce, &[given, kept], Type::NULL))
                };
                (
                    or_kept(Encoding::StoredUnlessNull(field), position)?,
                    or_kept(Encoding::BlindIndexOf(field), index.unwrap_or(position))?,
                )
            }
            // The same field of the same table needs no check, and can be ciphertext.
            (Expr::Column(column), _)
                if self.is_of_source(value)
                    && self.column(*column)?.ty.field.is_some_and(|other| std::ptr::eq(other, field)) =>
            {
                (self.column(*column)?, self.column(Column { position: index.unwrap_or(position), ..*column })?)
            }
            _ => {
                let value = self.expr(value)?;
                (self.computed(write, field, value)?, Part::text("NULL"))
            }
        };
        Ok(index.map(|index| (index, hashed)).into_iter().chain([(position, stored)]).collect())
    }

    pub(super) fn updated(&mut self, write: &Write, assignments: &[Assignment]) -> Result<Vec<Setting>> {
        let mut all = Vec::new();
        for (position, value) in assignments {
            all.extend(self.settings(write, *position, value)?);
        }
        self.stamped(write, all, stamp::Write::Update, 0)
    }

    /// Adds the stamps of the fields that are not set. `row` tells one row's UUIDs from another's.
    pub(super) fn stamped(
        &self,
        write: &Write,
        mut all: Vec<Setting>,
        how: stamp::Write,
        row: usize,
    ) -> Result<Vec<Setting>> {
        for field in self.tables[write.source].def.fields {
            let value = match field.stamp(how) {
                _ if all.iter().any(|(position, _)| *position == field.position) => continue,
                None => continue,
                Some(Stamp::Now) => Part::bound(Origin::Now, Encoding::StoredIn(field)).of(field.kind),
                Some(Stamp::NewUuid) => Part::bound(Origin::NewUuid(row), Encoding::StoredIn(field)).of(field.kind),
                Some(Stamp::FirstVersion) => {
                    Part::bound(Origin::Constant(Value::Int(FIRST_VERSION)), Encoding::StoredIn(field)).of(field.kind)
                }
                Some(Stamp::NextVersion) => {
                    let next = self.calculate(Op::Add, [self.own_column(write, field.position)?, Part::integer(1)])?;
                    self.computed(write, field, next)?
                }
            };
            all.push((field.position, value));
        }
        Ok(all)
    }

    /// An expression, so that it fails where the field cannot hold its value.
    pub(super) fn computed(&self, write: &Write, field: Field, value: Part) -> Result<Part> {
        let value = match value.written {
            Some(text) if field.kind != Kind::Text => self.literal_like(Type::of_field(field), text)?,
            _ => value,
        };
        let mut value = self.coerce(value, Some(field.kind).filter(|kind| *kind != Kind::Bytes));
        let dialect = self.syntax.dialect();
        match field.kind {
            Kind::Time | Kind::DateTime | Kind::Instant => {
                let tick = Part::bound(Origin::Tick(write.source, field.position), Encoding::Plain);
                value = self.apply(
                    Op::CutFraction,
                    &[self.wrap(Op::Typed, value.of(field.kind)), tick],
                    Type::of(field.kind),
                );
            }
            Kind::Decimal if matches!(field.variety, Variety::Duration) => value = self.round(value, 6)?,
            _ => {}
        }
        let checked = if field.variants.is_empty() {
            Part::filled(&self.syntax.guard(field), &[value], &[])
        } else {
            self.only_variant(field, value)
        };
        if types::is_interval(dialect, field) {
            return Ok(self.apply(Op::ToInterval, &[checked], Type::NULL));
        }
        Ok(match types::cast_for_storing(dialect, field) {
            Some(name) => Part::text("CAST(").then("", checked).followed_by(&format!(" AS {name})")),
            None => checked,
        })
    }

    /// A text that is no variant becomes a number that is out of range.
    fn only_variant(&self, field: Field, value: Part) -> Part {
        let names = Part::joined(field.variants.iter().map(|(_, name)| self.literal(name)), ", ");
        let verdict = Part::filled("CASE WHEN {0} NOT IN ({1}) THEN -1 ELSE 0 END", &[value.clone(), names], &[]);
        let guard = self.syntax.guard(&FieldDef { kind: Kind::Int { bits: 8, signed: false }, ..*field });
        Part::filled("CASE WHEN {0} = 0 THEN {1} END", &[Part::filled(&guard, &[verdict], &[]), value], &[])
    }
}
