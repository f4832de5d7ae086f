//! The builder's patterns, aggregates and additions, written from the same templates as those of `sql!`.

use super::op::Op;
use super::{Pattern, Sql};
use crate::def::FieldDef;
use crate::value::Kind;

/// Writes one argument of a template. It is called for each place that the argument has there.
pub(crate) type Argument<'a, 'v> = dyn for<'s> FnMut(&'s mut Sql<'v>) -> &'s mut Sql<'v> + 'a;

impl<'v> Sql<'v> {
    /// Writes a template, with no `DISTINCT` and no window. `argument` writes the one with a given number.
    pub fn fill(&mut self, mut template: &str, argument: &mut dyn FnMut(&mut Self, usize)) -> &mut Self {
        while let Some((text, rest)) = template.split_once('{')
            && let Some((blank, rest)) = rest.split_once('}')
        {
            self.push(text);
            if let Ok(number) = blank.parse() {
                argument(self, number);
            }
            template = rest;
        }
        self.push(template)
    }

    /// Writes a template that has one argument.
    pub fn around(&mut self, template: &str, argument: &mut Argument<'_, 'v>) -> &mut Self {
        self.fill(template, &mut |sql, _| {
            argument(sql);
        })
    }

    /// Writes the condition that a column matches a pattern.
    pub fn like(&mut self, field: &FieldDef<'_>, pattern: &Pattern) -> &mut Self {
        let syntax = self.syntax;
        syntax.range_of_matches(self.push("("), field, pattern);
        let template = syntax.template(if field.nocase { Op::LikeIgnoringCase } else { Op::Like }, Kind::Text);
        self.fill(template, &mut |sql, number| {
            match number {
                0 => sql.column(field.col),
                1 => sql.bind(pattern.completed().into_value()),
                _ => sql.bind(pattern.widened().into_value()),
            };
        });
        self.push(")")
    }

    /// Writes the exact sum of a column.
    pub fn sum(&mut self, field: &FieldDef<'_>) -> &mut Self {
        // On its way, such a sum may pass what an integer holds.
        let kind = if matches!(field.kind, Kind::Int { bits: 64, .. }) { Kind::Decimal } else { field.kind };
        self.around(self.syntax.template(Op::Sum, kind), &mut |sql| sql.name(field.col))
    }

    /// Writes `Op::Min` or `Op::Max` of a column.
    pub fn extreme(&mut self, field: &FieldDef<'_>, op: Op) -> &mut Self {
        self.around(self.syntax.template(op, field.kind), &mut |sql| sql.ordered(field))
    }

    /// Writes a column plus or minus an amount, as an expression that fails where the field could not hold the result.
    pub fn added(&mut self, field: &FieldDef<'_>, op: Op, amount: &mut Argument<'_, 'v>) -> &mut Self {
        let syntax = self.syntax;
        // Only MySQL stores the upper half of a `u64`, and a signed number would lose it.
        let is_u64 = field.kind == Kind::Int { bits: 64, signed: false };
        let widened = if is_u64 { "{0}" } else { syntax.template(Op::Signed, field.kind) };
        self.around(&syntax.guard(field), &mut |sql| {
            sql.fill(syntax.template(op, field.kind), &mut |sql, number| {
                sql.around(widened, &mut |sql| if number == 0 { sql.name(field.col) } else { amount(sql) });
            })
        })
    }

    pub fn next_version(&mut self, version: &FieldDef<'_>) -> &mut Self {
        self.added(version, Op::Add, &mut |sql| sql.push("1"))
    }
}
