//! Orders, aggregates and windows.

use super::expr::origin;
use super::{INTEGER, Part, Renderer, Type};
use crate::checked::tree::{Expr, Term};
use crate::dialect::op::Op;
use crate::error::Result;
use crate::value::Kind;

/// Whether it is the same in every row.
fn is_constant(expr: &Expr) -> bool {
    match expr {
        Expr::Call(_, args) => args.iter().all(is_constant),
        Expr::Case(value, tests, results) => [value, tests, results].iter().all(|exprs| exprs.iter().all(is_constant)),
        Expr::InList(value, _) => is_constant(value),
        other => origin(other).is_some(),
    }
}

impl Renderer<'_> {
    pub(super) fn order(&mut self, terms: &[Term]) -> Result<Part> {
        self.order_with(terms, false)
    }

    /// `in_join` is for `GROUP_CONCAT`, which takes NULL for zero unless a term of its own puts it in its place.
    fn order_with(&mut self, terms: &[Term], in_join: bool) -> Result<Part> {
        let mut keys = Vec::new();
        // A constant orders nothing, and a number would be taken for the place of a column.
        for Term { expr, descending, reverses_nulls } in terms.iter().filter(|term| !is_constant(&term.expr)) {
            let key = self.expr(expr)?;
            let is_required = matches!(expr, Expr::Field(..)) && key.ty.field.is_some_and(|field| !field.nullable);
            let nullable = !is_required || self.has_outer_joins;
            let stated = self.syntax.direction_with_null_largest(*descending).filter(|_| *reverses_nulls);
            if stated.is_none() && (*reverses_nulls || in_join && nullable) {
                let are_first = *descending == *reverses_nulls;
                keys.push((self.wrap(Op::IsNull, key.clone()), self.syntax.direction(are_first, false)));
            }
            keys.push((self.sort_key(key)?, stated.unwrap_or(self.syntax.direction(*descending, nullable))));
        }
        let mut parts = Vec::new();
        for (key, direction) in keys {
            let key = if in_join { self.wrap(Op::Varying, key) } else { key };
            parts.push(key.then(direction, Part::text("")));
        }
        Ok(Part::text(if parts.is_empty() { "" } else { " ORDER BY " }).then("", Part::joined(parts, ", ")))
    }

    pub(super) fn aggregate(
        &mut self,
        op: Op,
        distinct: bool,
        args: &[Expr],
        order: &[Term],
        over: Option<(&[Expr], &str)>,
    ) -> Result<Part> {
        let is_of_constant = (distinct || op == Op::Join) && args.first().is_some_and(is_constant);
        let mut args = self.exprs(args)?;
        self.seen.aggregate |= over.is_none();
        if is_of_constant {
            args[0] = self.wrap(Op::Varying, args[0].clone());
        }
        let needs_order = matches!(op, Op::Rank | Op::DenseRank | Op::Tile | Op::Lag | Op::Lead);
        let is_unordered = order.iter().all(|term| is_constant(&term.expr));
        let order = if needs_order && is_unordered {
            self.apply(Op::Unordered, &[], Type::NULL)
        } else {
            self.order_with(order, op == Op::Join)?
        };
        let window = match over {
            None => Part::text(""),
            Some((partition, frame)) => {
                let varying = partition.iter().filter(|key| !is_constant(key));
                let partition = varying.map(|key| self.expr(key)).collect::<Result<Vec<_>>>()?;
                let partition = match (partition.is_empty(), is_unordered) {
                    (true, true) => self.apply(Op::Undivided, &[], Type::NULL),
                    (true, false) => Part::text(""),
                    (false, _) => Part::text("PARTITION BY ").then("", Part::joined(partition, ", ")),
                };
                Part::text(" OVER (").then("", partition).then("", order.clone()).then(frame, Part::text(")"))
            }
        };
        let first = args.first().map_or(Type::of(INTEGER), |first| first.ty);
        let ty = match (op, first.kind) {
            (Op::Count | Op::RowNumber | Op::Rank | Op::DenseRank | Op::Tile, _)
            | (Op::Sum, Some(Kind::Int { .. })) => Type::of(INTEGER),
            (Op::Sum, Some(Kind::Decimal))
            | (Op::Min | Op::Max | Op::Lag | Op::Lead | Op::FirstValue | Op::LastValue, _) => first,
            (Op::Average, Some(Kind::Decimal)) => Type::of(Kind::Decimal),
            (Op::Join, _) => Type::of(Kind::Text),
            _ => Type::of(Kind::F64),
        };
        match (op, args.first().cloned()) {
            (Op::Count, None) => args.push(Part::text("*")),
            (Op::Lag | Op::Lead | Op::FirstValue | Op::LastValue, Some(first)) => args[0] = self.sortable(first),
            (Op::Min | Op::Max, Some(first)) => {
                self.check_ordered(&first)?;
                args[0] = self.wrap(Op::Ordered, self.sortable(first));
            }
            (Op::Join, Some(first)) => args[0] = self.minding_case(first),
            _ => {}
        }
        let distinct = Part::text(if distinct { "DISTINCT " } else { "" });
        let template = self.syntax.template(op, first.kind.unwrap_or(INTEGER));
        let whole = Part::filled(template, &args, &[('d', &distinct), ('o', &order), ('w', &window)]).typed(ty);
        if over.is_some() && ty.kind == Some(Kind::Text) {
            return Ok(self.wrap(Op::Detached, whole));
        }
        if !is_of_constant {
            return Ok(whole);
        }
        let of_nothing = Part::text(if op == Op::Count { "0" } else { "NULL" });
        Ok(self.apply(Op::OfConstant, &[whole, args[0].clone(), of_nothing], ty))
    }
}
