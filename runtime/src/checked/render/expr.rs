//! Expressions.

use super::{INTEGER, Known, Part, Renderer, Type, field_named, unresolved};
use crate::checked::bind::{Encoding, Origin};
use crate::checked::tree::Expr;
use crate::def::text::render;
use crate::dialect::op::Op;
use crate::error::Result;
use crate::value::decimal_text::Digits;
use crate::value::{Kind, Value};

/// The kind that all of these can be brought to.
pub(super) fn joint(kinds: impl IntoIterator<Item = Option<Kind>>) -> Option<Kind> {
    kinds.into_iter().flatten().reduce(|left, right| match (left, right) {
        (Kind::F32 | Kind::F64, _) | (_, Kind::F32 | Kind::F64) => Kind::F64,
        (Kind::Decimal, _) | (_, Kind::Decimal) => Kind::Decimal,
        (Kind::Int { .. }, _) => INTEGER,
        _ => left,
    })
}

/// The value of a literal or the origin of a parameter.
pub(super) fn origin(expr: &Expr) -> Option<Origin> {
    Some(Origin::Constant(match expr {
        Expr::Param(number) => return Some(Origin::Given(*number, 0)),
        Expr::Null => Value::Null,
        Expr::Bool(value) => Value::Bool(*value),
        Expr::Number(digits) => {
            digits.parse().map_or(Value::Decimal(Digits::parse(digits)?.padded(0).into()), Value::Int)
        }
        Expr::Text(text) => Value::Text((*text).into()),
        Expr::Moment(kind, text) => moment(*kind, text)?,
        _ => return None,
    }))
}

fn moment(kind: Kind, text: &'static str) -> Option<Value<'static>> {
    let text = Value::Text(text.into());
    match kind {
        Kind::Date => text.read_date().map(Value::Date),
        Kind::Time => text.read_time().map(Value::Time),
        _ => text.read_date_time().map(|(date, time)| Value::DateTime(date, time)),
    }
    .ok()
}

fn integer(number: impl ToString) -> Part {
    Part::text(number.to_string()).typed(Type::of(INTEGER))
}

impl Renderer<'_> {
    pub(super) fn exprs(&mut self, exprs: &[Expr]) -> Result<Vec<Part>> {
        exprs.iter().map(|expr| self.expr(expr)).collect()
    }

    pub(super) fn bound(&self, origin: Origin, encoding: Encoding, kind: Kind) -> Part {
        self.wrap(Op::Typed, Part::bound(origin, encoding).typed(Type::of(kind)))
    }

    pub(super) fn coerce(&self, part: Part, to: Option<Kind>) -> Part {
        match (part.ty.kind, to) {
            (Some(Kind::Int { .. } | Kind::Decimal), Some(Kind::F32 | Kind::F64)) => {
                self.apply(Op::ToFloat, &[part], Type::of(Kind::F64))
            }
            (Some(Kind::Int { .. } | Kind::F32 | Kind::F64), Some(Kind::Decimal)) => {
                self.apply(Op::ToDecimal, &[part], Type::of(Kind::Decimal))
            }
            (None, Some(kind)) => self.wrap(Op::Typed, part.typed(Type::of(kind))),
            _ => part,
        }
    }

    /// An unsigned integer as a signed one. On MySQL, all that is computed from it would be unsigned too.
    pub(super) fn signed(&self, part: Part) -> Part {
        match part.ty.kind {
            Some(Kind::Int { signed: false, .. }) => self.wrap(Op::Signed, part).typed(Type::of(INTEGER)),
            _ => part,
        }
    }

    /// Values of which one is chosen.
    fn choices(&self, parts: Vec<Part>) -> (Vec<Part>, Type) {
        self.unify(parts.into_iter().map(|part| self.signed(self.minding_case(part))).collect())
    }

    /// Text that is ordered or told apart. One that is only given would take the session's collation.
    pub(super) fn sortable(&self, part: Part) -> Part {
        let is_loose = part.ty.kind == Some(Kind::Text) && part.ty.field.is_none();
        if is_loose { self.wrap(Op::ByCodePoint, part) } else { part }
    }

    pub(super) fn literal(&self, text: &str) -> Part {
        Part::text(render(|out| self.syntax.dialect().text(out, text))).typed(Type::of(Kind::Text))
    }

    pub(super) fn unify(&self, parts: Vec<Part>) -> (Vec<Part>, Type) {
        let kind = joint(parts.iter().map(|part| part.ty.kind));
        // Such a result is shown with the digits of its field.
        let field = parts
            .iter()
            .find_map(|part| part.ty.field)
            .filter(|field| kind == Some(Kind::Decimal) && field.kind == Kind::Decimal);
        (parts.into_iter().map(|part| self.coerce(part, kind)).collect(), Type { kind, field })
    }

    pub(super) fn column(&self, relation: usize, position: usize) -> Result<Part> {
        let Some(Known::Source(table, qualifier)) = self.relations.get(&relation) else { return Err(unresolved()) };
        let field = &table.def.fields[position];
        let mut column = format!("{qualifier}.{}", self.name(table.col(position)));
        if table.field(position).converts {
            column = self.syntax.in_own_form(field, &column);
        }
        Ok(Part::text(column).typed(Type { kind: Some(field.kind), field: Some(field) }))
    }

    pub(super) fn expr(&mut self, expr: &Expr) -> Result<Part> {
        let part = self.form(expr)?;
        Ok(match expr {
            Expr::Field(relation, _) | Expr::Derived(relation, _) if self.in_having.contains(relation) => {
                self.wrap(Op::Grouped, part)
            }
            Expr::Call(..) | Expr::Case(..) | Expr::Aggregate { op: Op::Join, .. }
                if part.ty.kind == Some(Kind::Text) && !self.beside_nocase =>
            {
                self.wrap(Op::ByCodePoint, part)
            }
            Expr::Aggregate { .. } | Expr::Scalar(..) if part.is_nocase() => self.wrap(Op::StillIgnoringCase, part),
            _ => part,
        })
    }

    fn form(&mut self, expr: &Expr) -> Result<Part> {
        Ok(match expr {
            Expr::Field(relation, name) => {
                let Some(Known::Source(table, _)) = self.relations.get(relation) else { return Err(unresolved()) };
                let field = field_named(table, name)?;
                let column = self.column(*relation, field.position)?;
                if field.indexed { column } else { self.wrap(Op::Read, column) }
            }
            Expr::Derived(relation, at) => match self.relations.get(relation) {
                Some(Known::Derived(types)) => Part::text(format!("t{relation}.c{at}")).typed(types[*at]),
                _ => return Err(unresolved()),
            },
            Expr::Output(at) => Part::text(format!("c{at}")).typed(self.outputs[*at]),
            Expr::Whole(..) => return Err(unresolved()),
            Expr::Param(number) => self.bound(Origin::Given(*number, 0), Encoding::Plain, self.shapes[*number].kind),
            Expr::Null => Part::text("NULL"),
            Expr::Bool(value) => Part::text(if *value { "(1 = 1)" } else { "(1 = 0)" }).typed(Type::of(Kind::Bool)),
            Expr::Number(digits) if !digits.contains('.') => {
                integer(if digits.starts_with('-') { format!("({digits})") } else { (*digits).to_owned() })
            }
            Expr::Number(digits) => {
                let digits = Digits::parse(digits).ok_or_else(unresolved)?.padded(0);
                Part::text(self.syntax.decimal_literal(&digits)).typed(Type::of(Kind::Decimal))
            }
            Expr::Text(text) => self.literal(text),
            Expr::Moment(kind, text) => self.wrap(
                Op::Typed,
                self.literal(&moment(*kind, text).ok_or_else(unresolved)?.to_text()).typed(Type::of(*kind)),
            ),
            Expr::Call(op, args) => self.call(*op, args)?,
            Expr::Aggregate { op, distinct, args, order, over } => {
                let around = std::mem::take(&mut self.in_having);
                let aggregate = self.aggregate(*op, *distinct, args, order, *over)?;
                self.in_having = around;
                aggregate
            }
            Expr::Foreign(name, kind, args) => Part::text(*name)
                .then("(", Part::joined(self.exprs(args)?, ", "))
                .then(")", Part::text(""))
                .typed(Type::of(kind())),
            Expr::Case(value, tests, results) => self.case(value.first(), tests, results)?,
            Expr::InList(value, number) => self.in_list(value, *number)?,
            Expr::InQuery(value, query) => self.in_query(value, query)?,
            Expr::Exists(query) => {
                Part::filled("(EXISTS ({0}))", &[self.query(query, None)?.0], &[]).typed(Type::of(Kind::Bool))
            }
            Expr::Scalar(query, single) => {
                let (inner, types) = self.query(query, None)?;
                if *single {
                    Part::filled("({0})", &[inner], &[]).typed(types[0])
                } else {
                    self.apply(Op::Only, &[inner], types[0])
                }
            }
        })
    }

    fn case(&mut self, value: Option<&Expr>, tests: &[Expr], results: &[Expr]) -> Result<Part> {
        let results = self.exprs(results)?;
        let (mut results, ty) = self.choices(results);
        let otherwise = results.pop().ok_or_else(unresolved)?;
        let mut whole = Part::text("(CASE");
        for (test, result) in tests.iter().zip(results) {
            let test = match value {
                Some(value) => self.compare(Op::Eq, value, std::slice::from_ref(test))?,
                None => self.expr(test)?,
            };
            whole = whole.then(" WHEN ", test).then(" THEN ", result);
        }
        Ok(whole.then(" ELSE ", otherwise).then(" END)", Part::text("")).typed(ty))
    }

    /// Halves a chain, since an engine limits how deep it may nest.
    fn balanced(&self, op: Op, parts: &[Part], ty: Type) -> Part {
        match parts {
            [only] => only.clone(),
            _ => self.apply(
                op,
                &[&parts[..parts.len() / 2], &parts[parts.len() / 2..]].map(|half| self.balanced(op, half, ty)),
                ty,
            ),
        }
    }

    fn round(&self, number: Part, digits: u32) -> Part {
        let number = self.signed(number);
        let ty = Type::of(number.kind());
        self.apply(Op::Round, &[number, integer(digits), integer(10_i64.pow(digits))], ty)
    }

    fn call(&mut self, op: Op, args: &[Expr]) -> Result<Part> {
        if let (Op::Eq | Op::Ne | Op::Lt | Op::Le | Op::Gt | Op::Ge | Op::Between | Op::In, [left, others @ ..]) =
            (op, args)
        {
            return self.compare(op, left, others);
        }
        if let (Op::Like, [text, pattern]) = (op, args) {
            return self.like(text, pattern);
        }
        if let (Op::IsNull, [Expr::Param(number)]) = (op, args) {
            // With a placeholder of its own, it leaves the other uses to get their column's type.
            let tested = self.bound(Origin::Given(*number, 0), Encoding::Tested, self.shapes[*number].kind);
            return Ok(self.apply(op, &[self.sortable(tested)], Type::of(Kind::Bool)));
        }
        let parts = self.exprs(args)?;
        if let (Op::NullIf, [value, other], true) = (op, args, parts.iter().any(Part::is_nocase)) {
            let equal = self.compare(Op::Eq, value, std::slice::from_ref(other))?;
            let value = self.minding_case(parts[0].clone());
            return Ok(Part::filled("(CASE WHEN {0} THEN NULL ELSE {1} END)", &[equal, value], &[])
                .typed(Type::of(Kind::Text)));
        }
        let mut parts: Vec<Part> = parts.into_iter().map(|part| self.minding_case(part)).collect();
        let Some(first) = parts.first().cloned() else {
            return Ok(self.bound(Origin::Now, Encoding::Plain, Kind::Instant));
        };
        let digits = if let Some(Expr::Number(digits)) = args.get(1) { digits.parse().unwrap_or(0) } else { 0 };
        let kind = match op {
            Op::And | Op::Or => return Ok(self.balanced(op, &parts, Type::of(Kind::Bool))),
            Op::Concat => return Ok(self.balanced(op, &parts, Type::of(Kind::Text))),
            Op::Round => return Ok(self.round(first, digits)),
            Op::ToDecimal => return Ok(self.round(self.coerce(first, Some(Kind::Decimal)), digits)),
            Op::ToInteger => return Ok(self.apply(op, &[self.round(first, 0)], Type::of(INTEGER))),
            Op::Add | Op::Subtract | Op::Multiply | Op::Divide | Op::Remainder | Op::Abs | Op::Floor | Op::Ceil => {
                let (parts, ty) = self.unify(parts.into_iter().map(|part| self.wrap(Op::Signed, part)).collect());
                return Ok(self.apply(op, &parts, Type::of(joint([ty.kind, ty.kind]).unwrap_or(INTEGER))));
            }
            Op::Coalesce | Op::NullIf | Op::Greatest | Op::Least => {
                if matches!(op, Op::Greatest | Op::Least) {
                    parts.iter().try_for_each(|part| self.check_ordered(part))?;
                }
                let (mut parts, ty) = self.choices(parts);
                if op != Op::Coalesce {
                    parts = parts.into_iter().map(|part| self.sortable(part)).collect();
                }
                parts[0] = self.wrap(Op::Ordered, parts[0].clone());
                return Ok(self.apply(op, &parts, ty));
            }
            // Engines differ on a start below 1 and on a length below 0.
            Op::Substring => {
                for (part, least) in parts[1..].iter_mut().zip([1, 0]) {
                    *part = self.wrap(Op::Small, self.apply(Op::Greatest, &[part.clone(), integer(least)], part.ty));
                }
                Kind::Text
            }
            Op::Position => {
                parts[0] = self.wrap(Op::ByCodePoint, first);
                INTEGER
            }
            Op::Not | Op::IsNull => Kind::Bool,
            Op::ToFloat => Kind::F64,
            Op::Date => Kind::Date,
            Op::AddMonths | Op::AddDays | Op::AddSeconds => first.kind(),
            Op::Lower | Op::Upper | Op::Trim | Op::TrimStart | Op::TrimEnd | Op::Replace | Op::ToText => Kind::Text,
            _ => INTEGER,
        };
        Ok(self.apply(op, &parts, Type::of(kind)))
    }
}
