//! Comparisons. Text compares by code point, unless it is a `nocase` field or is compared with one.

use super::expr::{joint, origin};
use super::query::Wanted;
use super::{Part, Renderer, Type, unresolved};
use crate::checked::bind::{Encoding, Origin, Spread};
use crate::checked::tree::{Column, Expr, Function, Query};
use crate::db::Table;
use crate::dialect::op::Op;
use crate::dialect::{ColumnFacts, Pattern, types};
use crate::error::Result;
use crate::value::Kind;

/// Whether it is text that is made of literals and parameters, by functions that compare nothing.
fn is_made_of_given(expr: &Expr) -> bool {
    match expr {
        Expr::Call(
            Function::Concat
            | Function::Lower
            | Function::Upper
            | Function::Trim
            | Function::TrimStart
            | Function::TrimEnd
            | Function::Coalesce
            | Function::Substring,
            args,
        ) => args.iter().all(is_made_of_given),
        other => origin(other).is_some(),
    }
}

impl Renderer<'_> {
    /// The column that a value is looked for in, and how the value gets there.
    fn haystack(&mut self, expr: &Expr) -> Result<(Part, Encoding)> {
        let part = self.expr(expr)?;
        Ok(match (expr, part.ty.field) {
            (Expr::Column(column), Some(field)) if field.secret.is_some() => {
                let position = field.secret.and_then(|secret| secret.index).ok_or_else(unresolved)?;
                let index = self.column(Column { position, ..*column })?;
                (
                    if self.in_having.contains(&column.relation) { self.wrap(Op::Grouped, index) } else { index },
                    Encoding::BlindIndexOf(field),
                )
            }
            (_, field) => (part, field.map_or(Encoding::Plain, Encoding::ComparedWith)),
        })
    }

    /// `part`, which is `expr` as it was written so far, so that it compares as the field of `nocase` does.
    fn beside(&mut self, nocase: Type, expr: &Expr, part: Part) -> Result<Part> {
        if part.is_nocase() {
            return Ok(part);
        }
        if origin(expr).is_some() {
            return Ok(self.of_type_of(nocase, part));
        }
        if !is_made_of_given(expr) {
            return Ok(self.ignoring_case(nocase, part));
        }
        // With no collation of its own, it leaves the column's index in use.
        let around = std::mem::replace(&mut self.keeps_collation, true);
        let plain = self.expr(expr);
        self.keeps_collation = around;
        Ok(self.of_type_of(nocase, self.wrap(Op::Yielding, plain?)))
    }

    pub(super) fn ignoring_case(&self, nocase: Type, part: Part) -> Part {
        self.of_type_of(nocase, self.wrap(Op::IgnoringCase, part))
    }

    /// Refuses to take the greater of two values where the engine would go by their text, and their type does not.
    pub(super) fn check_ordered(&self, part: &Part) -> Result<()> {
        part.ty.field.map_or(Ok(()), |field| types::check_compared_by_type(self.syntax.dialect(), field))
    }

    /// A value where rows are sorted by it.
    pub(super) fn sort_key(&self, part: Part) -> Result<Part> {
        let Some(field) = part.ty.field.filter(|field| field.is_native()) else {
            return self.check_ordered(&part).map(|()| self.wrap(Op::Ordered, part));
        };
        let [before, after] = types::around_sorted(self.syntax.dialect(), field);
        Ok(Part::text(before).then("", part).then("", Part::text(after)))
    }

    /// What is known of the column that a value comes from.
    fn facts_of(&self, ty: Type) -> Option<ColumnFacts> {
        let field = ty.field?;
        let has_it = |table: &&&Table| table.def.fields.as_ptr_range().contains(&std::ptr::from_ref(field));
        Some(self.tables.iter().find(has_it)?.known_facts()?.of(field.position).clone())
    }

    /// Some columns ignore case by their type, and only beside a value of that type.
    fn of_type_of(&self, nocase: Type, part: Part) -> Part {
        let name = self.facts_of(nocase).and_then(|column| column.caseless_type);
        let ty = part.ty;
        match name {
            Some(name) => Part::text("CAST(").then("", part).then(" AS ", Part::text(name + ")")).typed(ty),
            None => part,
        }
    }

    pub(super) fn compare(&mut self, op: Op, left: &Expr, others: &[Expr]) -> Result<Part> {
        let (first, encoding) = self.haystack(left)?;
        let others: Vec<&Expr> = others.iter().map(|other| self.chosen(left, other)).collect();
        // Parameters alone take the type of such a column, and leave its index in use.
        let is_of_intervals = self.is_interval(first.ty) && others.iter().all(|other| matches!(other, Expr::Param(_)));
        let mut parts = vec![first];
        for &other in &others {
            parts.push(match (encoding, other, origin(other)) {
                (Encoding::BlindIndexOf(_), _, Some(origin)) => self.bound(origin, encoding, Kind::Bytes),
                (_, Expr::Param(number), Some(origin))
                    if self.shapes[*number].kind == Kind::Uuid && parts[0].ty.field.is_some() =>
                {
                    Part::bound(origin, encoding).typed(Type::of(Kind::Uuid))
                }
                (_, _, Some(origin)) if is_of_intervals => Part::bound(origin, encoding).typed(parts[0].ty),
                _ => self.expr(other)?,
            });
        }
        let (mut parts, ty) = if is_of_intervals { (parts, Type::NULL) } else { self.unify(parts)? };
        if ty.kind == Some(Kind::Text) {
            // Each of its two comparisons has a collation of its own.
            if op == Op::Between && !parts[0].is_nocase() && parts.iter().any(Part::is_nocase) {
                let halves = [self.compare_one(Op::Ge, left, others[0])?, self.compare_one(Op::Le, left, others[1])?];
                return Ok(self.apply(Op::And, &halves, Type::of(Kind::Bool)));
            }
            parts = self.collated(op, std::iter::once(left).chain(others).collect(), parts)?;
        }
        match op {
            Op::In => {
                let list = Part::joined(parts.split_off(1), ", ");
                parts.push(list);
            }
            Op::Eq | Op::Ne | Op::Same => {}
            _ => {
                parts.iter().try_for_each(|part| self.check_ordered(part))?;
                parts[0] = self.wrap(Op::Ordered, parts[0].clone());
            }
        }
        Ok(self.apply(op, &parts, Type::of(Kind::Bool)))
    }

    fn compare_one(&mut self, op: Op, left: &Expr, right: &Expr) -> Result<Part> {
        self.compare(op, left, std::slice::from_ref(right))
    }

    /// Rows are compared value by value, which every engine can serve by an index.
    pub(super) fn rows(&mut self, function: Function, values: &[Expr], others: &[&[Expr]]) -> Result<Part> {
        let mut rows = Vec::new();
        for other in others {
            rows.push(match function {
                Function::Lt | Function::Le => {
                    self.row_order([Op::Lt, Op::Le], function == Function::Le, values, other)?
                }
                Function::Gt | Function::Ge => {
                    self.row_order([Op::Gt, Op::Ge], function == Function::Ge, values, other)?
                }
                _ => {
                    let op = if function == Function::Same { Op::Same } else { Op::Eq };
                    let pairs = values.iter().zip(*other).map(|(value, other)| self.compare_one(op, value, other));
                    let pairs = pairs.collect::<Result<Vec<_>>>()?;
                    self.balanced(Op::And, &pairs, Kind::Bool)
                }
            });
        }
        let any = self.balanced(Op::Or, &rows, Kind::Bool);
        Ok(if function == Function::Ne { self.giving(Op::Not, &[any], Kind::Bool) } else { any })
    }

    fn row_order(
        &mut self,
        [strict, loose]: [Op; 2],
        takes_equal: bool,
        values: &[Expr],
        others: &[Expr],
    ) -> Result<Part> {
        let mut pairs = values.iter().zip(others).rev();
        let (value, other) = pairs.next().ok_or_else(unresolved)?;
        let mut rest = self.compare_one(if takes_equal { loose } else { strict }, value, other)?;
        for (value, other) in pairs {
            let decided = self.compare_one(strict, value, other)?;
            let either = self.giving(Op::Or, &[decided, rest], Kind::Bool);
            let within = self.compare_one(loose, value, other)?;
            rest = self.giving(Op::And, &[within, either], Kind::Bool);
        }
        Ok(rest)
    }

    /// Brings texts that are compared to one collation. In `IN`, the value before the list decides.
    fn collated(&mut self, op: Op, exprs: Vec<&Expr>, mut parts: Vec<Part>) -> Result<Vec<Part>> {
        let deciding = if op == Op::In { &parts[..1] } else { &parts };
        if let Some(nocase) = deciding.iter().find(|part| part.is_nocase()).map(|part| part.ty) {
            return exprs.into_iter().zip(parts).map(|(expr, part)| self.beside(nocase, expr, part)).collect();
        }
        let has_column = if op == Op::Between {
            parts[0].ty.field.is_some()
        } else {
            deciding.iter().any(|part| part.ty.field.is_some())
        };
        if !has_column {
            parts[0] = self.wrap(Op::ByCodePoint, parts[0].clone());
        }
        Ok(parts.into_iter().map(|part| self.minding_case(part)).collect())
    }

    /// A `nocase` field as any other text.
    pub(super) fn minding_case(&self, part: Part) -> Part {
        if part.is_nocase() { self.wrap(Op::ByCodePoint, part).typed(Type::of(Kind::Text)) } else { part }
    }

    /// The text decides whether case counts, and not the pattern.
    pub(super) fn like(&mut self, text: &Expr, pattern: &Expr) -> Result<Part> {
        let text = self.expr(text)?;
        let [exact, wider] = match (pattern, origin(pattern)) {
            (Expr::Text(written), _) => {
                let written = Pattern((*written).to_owned());
                [written.completed(), written.widened()].map(|pattern| self.literal(&pattern.0))
            }
            (_, Some(origin)) => [Encoding::Pattern, Encoding::WidenedPattern]
                .map(|encoding| self.bound(origin.clone(), encoding, Kind::Text)),
            (_, None) => {
                let computed = self.expr(pattern)?;
                let collation = if text.is_nocase() { Op::IgnoringCase } else { Op::ByCodePoint };
                [self.wrap(Op::Pattern, self.wrap(collation, computed)), Part::text("'%'")]
            }
        };
        let op = if text.is_nocase() { Op::LikeIgnoringCase } else { Op::Like };
        Ok(self.apply(op, &[text, exact, wider], Type::of(Kind::Bool)))
    }

    /// The value before an `IN` that has a subquery.
    fn sought(&mut self, expr: &Expr, value: Part) -> Part {
        self.seen.subquery_after_in = true;
        // MySQL and MariaDB would make a join of the two subqueries, and get it wrong.
        if matches!(expr, Expr::Scalar(..)) {
            return self.wrap(Op::Unfolded, self.wrap(Op::Varying, value));
        }
        if self.seen.aggregate || !self.in_having.is_empty() { self.wrap(Op::Unfolded, value) } else { value }
    }

    pub(super) fn in_list(&mut self, expr: &Expr, number: usize) -> Result<Part> {
        let (mut value, encoding) = self.haystack(expr)?;
        let shape = self.shapes[number];
        let kind = match (encoding, shape.kind) {
            (Encoding::BlindIndexOf(_), _) => Kind::Bytes,
            (Encoding::ComparedWith(field), Kind::Uuid) if types::holds_uuid_as_text(self.syntax.dialect(), field) => {
                Kind::Text
            }
            _ if self.is_interval(value.ty) => Kind::Text,
            (_, kind) => kind,
        };
        let common = joint([value.ty.kind, Some(kind)]).filter(|_| !self.is_interval(value.ty));
        let list = match shape.spread {
            Spread::Over(0) => return self.expr(&Expr::Bool(false)),
            Spread::Over(count) => {
                let item = |at: usize| Part::bound(Origin::Given(number, at), encoding).typed(Type::of(kind));
                Part::joined(
                    (0..count).map(|at| {
                        self.coerce(if kind == shape.kind { self.wrap(Op::Typed, item(at)) } else { item(at) }, common)
                    }),
                    ", ",
                )
            }
            Spread::Packed(longest) => {
                let packed = Part::bound(Origin::Packed(number), encoding);
                if let Some(template) = self.syntax.among_packed(kind) {
                    return Ok(Part::filled(template, &[value, packed], &[]).of(Kind::Bool));
                }
                value = self.sought(expr, value);
                let unpacked = self.syntax.unpacking(kind, self.facts_of(value.ty).as_ref(), longest);
                let item = self.coerce(Part::text("v").typed(Type::of(kind)), common);
                Part::filled("SELECT {0} FROM {1}", &[item, Part::filled(&unpacked, &[packed], &[])], &[])
            }
        };
        Ok(self.apply(Op::In, &[self.coerce(value, common), list], Type::of(Kind::Bool)))
    }

    pub(super) fn in_query(&mut self, exprs: &[Expr], query: &Query) -> Result<Part> {
        let types = self.query(query)?.types;
        let mut values = Vec::new();
        let mut members = Vec::new();
        let mut kinds = Vec::new();
        let mut beside = Vec::new();
        let mut computed = Vec::new();
        // MySQL takes no limit directly within IN. Such a subquery does not see the query around it.
        let is_apart = query.limit.is_some() || query.offset.is_some();
        for (at, (expr, ty)) in exprs.iter().zip(types).enumerate() {
            let value = self.expr(expr)?;
            let value = match value.written {
                Some(text) if ty.kind.is_some_and(|kind| kind != Kind::Text) => self.literal_like(ty, text)?,
                _ => value,
            };
            let mut value = self.sought(expr, value);
            let common = joint([value.ty.kind, ty.kind]);
            let member = Part::text(format!("c{at}")).typed(ty);
            if member.is_nocase() {
                value = self.beside(ty, expr, value)?;
            }
            let nocase = Some(value.ty).filter(|_| value.is_nocase() && !member.is_nocase());
            members.push(nocase.map_or(member.clone(), |nocase| self.ignoring_case(nocase, member)));
            beside.push(nocase.filter(|_| !is_apart));
            let fits = value.ty.kind == ty.kind && matches!(ty.kind, Some(Kind::Int { .. } | Kind::Bool | Kind::Uuid));
            computed.push(self.grammar.cuts_sought_values && !fits && ty.field.is_some_and(|field| field.nullable));
            kinds.push(common);
            values.push(self.coerce(value, common));
        }
        let mut inner = self
            .query_as(query, &Wanted { kinds: &kinds, beside: &beside, computed: &computed, ..Wanted::default() })?
            .part;
        if is_apart {
            inner = Part::filled("SELECT {0} FROM ({1}) AS limited", &[Part::joined(members, ", "), inner], &[]);
        }
        let sought = if values.len() == 1 { values.remove(0) } else { Part::filled("({*})", &values, &[]) };
        Ok(self.giving(Op::In, &[sought, inner], Kind::Bool))
    }
}
