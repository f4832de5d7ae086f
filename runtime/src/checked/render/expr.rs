//! Expressions, and bringing them to one kind.

use super::{INTEGER, Part, Renderer, Type, unresolved};
use crate::checked::bind::{Encoding, Origin};
use crate::checked::tree::{Aggregate, Column, Expr, Function};
use crate::def::text::render;
use crate::dialect::op::Op;
use crate::dialect::types;
use crate::error::{Error, ErrorKind, Result};
use crate::value::decimal_text::Digits;
use crate::value::{Kind, Value};

/// The kind that all of these can be brought to.
pub(super) fn joint(kinds: impl IntoIterator<Item = Option<Kind>>) -> Option<Kind> {
    kinds.into_iter().flatten().reduce(|left, right| match (left, right) {
        (Kind::F32 | Kind::F64, _) | (_, Kind::F32 | Kind::F64) => Kind::F64,
        (Kind::Decimal, _) | (_, Kind::Decimal) => Kind::Decimal,
        (Kind::Int { .. }, Kind::Bool) | (Kind::Date, _) => right,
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
        Expr::Literal(kind, text) => spelled(*kind, text).ok()?,
        _ => return None,
    }))
}

/// The value that a literal stands for.
pub(super) fn spelled(kind: Kind, text: &str) -> Result<Value<'static>> {
    #[cfg(feature = "json")]
    let is_valid = kind != Kind::Json || serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok();
    #[cfg(not(feature = "json"))]
    let is_valid = true;
    let value = kind.parse(text.to_owned()).filter(|_| is_valid);
    value.ok_or_else(|| {
        Error::new(ErrorKind::InvalidQuery, format!("a literal in the statement is not {}", kind.describe()))
    })
}

impl Renderer<'_> {
    pub(super) fn exprs(&mut self, exprs: &[Expr]) -> Result<Vec<Part>> {
        exprs.iter().map(|expr| self.expr(expr)).collect()
    }

    pub(super) fn bound(&self, origin: Origin, encoding: Encoding, kind: Kind) -> Part {
        self.wrap(Op::Typed, Part::bound(origin, encoding).of(kind))
    }

    pub(super) fn is_interval(&self, ty: Type) -> bool {
        ty.field.is_some_and(|field| types::is_interval(self.syntax.dialect(), field))
    }

    /// A duration as the decimal that it is in every calculation.
    pub(super) fn in_seconds(&self, part: Part) -> Part {
        if self.is_interval(part.ty) { self.giving(Op::FromInterval, &[part], Kind::Decimal) } else { part }
    }

    pub(super) fn coerce(&self, part: Part, to: Option<Kind>) -> Part {
        match (part.ty.kind, to) {
            (Some(Kind::Int { .. } | Kind::Decimal), Some(Kind::F32 | Kind::F64)) => {
                self.giving(Op::ToFloat, &[self.in_seconds(part)], Kind::F64)
            }
            (Some(Kind::Int { .. } | Kind::F32 | Kind::F64), Some(Kind::Decimal)) => {
                self.giving(Op::ToDecimal, &[part], Kind::Decimal)
            }
            (Some(Kind::Decimal), Some(Kind::Decimal)) => self.in_seconds(part),
            (Some(Kind::Int { .. }), Some(Kind::Bool)) => self.giving(Op::Ne, &[part, Part::integer(0)], Kind::Bool),
            (Some(Kind::Date), Some(kind @ (Kind::DateTime | Kind::Instant))) => {
                self.giving(Op::AsMoment, &[part], kind)
            }
            (Some(Kind::DateTime | Kind::Instant), Some(Kind::Date)) => self.giving(Op::Date, &[part], Kind::Date),
            // Text is the one type that an engine's types for JSON all become.
            (Some(Kind::Json), Some(Kind::Json)) if part.ty.element.is_none() => {
                self.wrap(Op::ByCodePoint, self.giving(Op::ToText, &[part], Kind::Text)).of(Kind::Json)
            }
            (None, Some(kind)) => self.wrap(Op::Typed, part.of(kind)),
            _ => part,
        }
    }

    /// An unsigned integer as a signed one. On MySQL, all that is computed from it would be unsigned too.
    pub(super) fn signed(&self, part: Part) -> Part {
        match part.ty.kind {
            Some(Kind::Int { signed: false, .. }) => self.wrap(Op::Signed, part).of(INTEGER),
            _ => part,
        }
    }

    /// Values of which one is chosen.
    pub(super) fn choices(&self, parts: Vec<Part>) -> Result<(Vec<Part>, Type)> {
        self.unify(parts.into_iter().map(|part| self.signed(self.minding_case(part))).collect())
    }

    /// Text that is ordered or told apart. One that is only given would take the session's collation.
    pub(super) fn sortable(&self, part: Part) -> Part {
        let is_loose = part.ty.kind == Some(Kind::Text) && part.ty.field.is_none();
        if is_loose { self.wrap(Op::ByCodePoint, part) } else { part }
    }

    pub(super) fn literal(&self, text: &str) -> Part {
        Part::text(render(|out| self.syntax.dialect().text(out, text))).of(Kind::Text)
    }

    /// A literal of text as a value of the type of `model`.
    pub(super) fn literal_like(&self, model: Type, text: &str) -> Result<Part> {
        let kind = match model.kind {
            Some(Kind::Date) if text.len() > "2030-12-31".len() => Kind::DateTime,
            kind => kind.unwrap_or(Kind::Text),
        };
        if let Some(element) = model.element {
            let list = Part::bound(Origin::Constant(super::json::list_literal(element, text)?), Encoding::Plain);
            return Ok(list.typed(Type::list_of(element)));
        }
        let value = spelled(kind, text)?;
        Ok(match (kind, model.field) {
            (Kind::Uuid, Some(field)) => Part::bound(Origin::Constant(value), Encoding::ComparedWith(field)).of(kind),
            (Kind::Uuid, None) => self.bound(Origin::Constant(value), Encoding::Plain, kind),
            _ => self.wrap(Op::Typed, self.literal(&value.to_text()).of(kind)),
        })
    }

    pub(super) fn unify(&self, mut parts: Vec<Part>) -> Result<(Vec<Part>, Type)> {
        let model = parts.iter().map(|part| part.ty).find(|ty| ty.kind.is_some_and(|kind| kind != Kind::Text));
        for part in &mut parts {
            if let (Some(model), Some(text)) = (model, part.written) {
                *part = self.literal_like(model, text)?;
            }
        }
        let kind = joint(parts.iter().map(|part| part.ty.kind));
        let element = parts.iter().find_map(|part| part.ty.element);
        // Such a result is shown with the digits of its field.
        let first_field = parts.iter().map(|part| part.ty).find(|ty| ty.field.is_some() && !self.is_interval(*ty));
        let field = first_field
            .and_then(|ty| ty.field)
            .filter(|field| kind == Some(Kind::Decimal) && field.kind == Kind::Decimal);
        Ok((parts.into_iter().map(|part| self.coerce(part, kind)).collect(), Type { kind, field, element }))
    }

    /// As it is stored.
    pub(super) fn column(&self, Column { relation, item, position }: Column) -> Result<Part> {
        let known = self.relations.get(&relation).ok_or_else(unresolved)?;
        known
            .items
            .get(item)
            .and_then(|columns| known.columns.get(columns.start + position))
            .cloned()
            .ok_or_else(unresolved)
    }

    pub(super) fn is_of_source(&self, expr: &Expr) -> bool {
        matches!(expr, Expr::Column(column) if self.relations.get(&column.relation).is_some_and(|known| known.is_source))
    }

    pub(super) fn expr(&mut self, expr: &Expr) -> Result<Part> {
        let part = self.form(expr)?;
        Ok(match expr {
            Expr::Column(column) if self.in_having.contains(&column.relation) => self.wrap(Op::Grouped, part),
            // What a native function gives may only pass for text.
            Expr::Call(Function::Concat, args) if args.iter().all(|arg| matches!(arg, Expr::Native(..))) => part,
            Expr::Call(..) | Expr::Case(..) | Expr::Aggregate(Aggregate::Join, _)
                if part.ty.kind == Some(Kind::Text) && !self.keeps_collation =>
            {
                self.wrap(Op::ByCodePoint, part)
            }
            Expr::Aggregate(..) | Expr::Scalar(..) if part.is_nocase() => self.wrap(Op::StillIgnoringCase, part),
            _ => part,
        })
    }

    fn form(&mut self, expr: &Expr) -> Result<Part> {
        if let Some(verdict) = self.verdict(expr) {
            return Ok(Part::boolean(verdict));
        }
        Ok(match expr {
            Expr::Column(column) => match self.column(*column)? {
                part if part.ty.field.is_some_and(|field| !field.indexed) => self.wrap(Op::Read, part),
                part => part,
            },
            Expr::Whole(..) | Expr::OrKept(_) => return Err(unresolved()),
            Expr::Param(number) => {
                let shape = self.shapes[*number];
                let given = self.bound(Origin::Given(*number, 0), Encoding::Plain, shape.kind);
                given.typed(Type { element: shape.element, ..Type::of(shape.kind) })
            }
            Expr::Null => Part::text("NULL"),
            Expr::Bool(value) => Part::boolean(*value),
            Expr::Number(digits) if !digits.contains('.') => Part::integer(digits),
            Expr::Number(digits) => self.decimal(&Digits::parse(digits).ok_or_else(unresolved)?.padded(0)),
            Expr::Text(text) => Part { written: Some(text), ..self.literal(text) },
            // A UUID is stored in several ways, so it takes after what it stands beside.
            Expr::Literal(Kind::Uuid, text) => {
                Part { written: Some(text), ..self.literal_like(Type::of(Kind::Uuid), text)? }
            }
            Expr::Literal(kind, text) => self.literal_like(Type::of(*kind), text)?,
            Expr::Call(function, args) => self.call(*function, args)?,
            Expr::Aggregate(aggregate, call) => self.aggregate(*aggregate, call)?,
            Expr::Native(template, outcome, args) => self.native(template, *outcome, args)?,
            Expr::Case(value, tests, results) => self.case(value.first(), tests, results)?,
            Expr::Rows(function, values, others) => self.rows(*function, values, others)?,
            Expr::InList(value, number) => self.in_list(value, *number)?,
            Expr::InQuery(values, query) => self.in_query(values, query)?,
            Expr::Exists(query) => Part::filled("(EXISTS ({0}))", &[self.query(query)?.part], &[]).of(Kind::Bool),
            Expr::Scalar(query, is_single) => {
                let inner = self.query(query)?;
                let whole = if *is_single {
                    Part::filled("({0})", &[inner.part], &[])
                } else {
                    self.apply(Op::Only, &[inner.part], inner.types[0])
                };
                whole.typed(inner.types[0])
            }
        })
    }

    fn case(&mut self, value: Option<&Expr>, tests: &[Expr], results: &[Expr]) -> Result<Part> {
        let results = self.exprs(results)?;
        let (mut results, ty) = self.choices(results)?;
        let mut otherwise = results.pop().ok_or_else(unresolved)?;
        let mut arms = Vec::new();
        for (test, result) in tests.iter().zip(results) {
            let test = match (value, self.verdict(test).filter(|_| self.simplifies)) {
                (Some(value), _) => self.compare(Op::Eq, value, std::slice::from_ref(test))?,
                (None, None) => self.expr(test)?,
                (None, Some(false)) => continue,
                (None, Some(true)) => {
                    otherwise = result;
                    break;
                }
            };
            arms.push(Part::text(" WHEN ").then("", test).then(" THEN ", result));
        }
        if arms.is_empty() {
            return Ok(Part { written: None, ..otherwise.typed(ty) });
        }
        Ok(Part::text("(CASE")
            .then("", Part::joined(arms, ""))
            .then(" ELSE ", otherwise)
            .followed_by(" END)")
            .typed(ty))
    }
}
