//! Expressions.

use super::{INTEGER, Known, Part, Renderer, Type, field_named, unresolved};
use crate::checked::bind::{Encoding, Origin, Spread};
use crate::checked::tree::{Expr, Query, Term};
use crate::def::text::render;
use crate::dialect::op::Op;
use crate::error::Result;
use crate::value::exact::Digits;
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

    fn unify(&self, parts: Vec<Part>) -> (Vec<Part>, Type) {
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
        Ok(Part::text(format!("{qualifier}.{}", self.name(table.col(position))))
            .typed(Type { kind: Some(field.kind), field: Some(field) }))
    }

    pub(super) fn expr(&mut self, expr: &Expr) -> Result<Part> {
        let part = self.form(expr)?;
        Ok(match expr {
            Expr::Field(relation, _) | Expr::Derived(relation, _) if self.in_having.contains(relation) => {
                self.wrap(Op::Grouped, part)
            }
            Expr::Call(..) | Expr::Case(..) if part.ty.kind == Some(Kind::Text) && !self.beside_nocase => {
                self.wrap(Op::ByCodePoint, part)
            }
            _ => part,
        })
    }

    fn form(&mut self, expr: &Expr) -> Result<Part> {
        let literal = |text: &str| Part::text(render(|out| self.syntax.dialect().text(out, text)));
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
            Expr::Text(text) => literal(text).typed(Type::of(Kind::Text)),
            Expr::Moment(kind, text) => self.wrap(
                Op::Typed,
                literal(&moment(*kind, text).ok_or_else(unresolved)?.to_text()).typed(Type::of(*kind)),
            ),
            Expr::Call(op, args) => self.call(*op, args)?,
            Expr::Aggregate { op, distinct, args, order, over } => {
                let around = std::mem::take(&mut self.in_having);
                self.aggregate(*op, *distinct, args, order, *over).inspect(|_| self.in_having = around)?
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

    /// The column that a value is looked for in, and how the value gets there.
    fn haystack(&mut self, expr: &Expr) -> Result<(Part, Encoding)> {
        let part = self.expr(expr)?;
        Ok(match (expr, part.ty.field) {
            (Expr::Field(relation, _), Some(field)) if field.secret.is_some() => {
                let index =
                    self.column(*relation, field.secret.and_then(|secret| secret.index).ok_or_else(unresolved)?)?;
                (
                    if self.in_having.contains(relation) { self.wrap(Op::Grouped, index) } else { index },
                    Encoding::BlindIndexOf(field),
                )
            }
            (_, field) => (part, field.map_or(Encoding::Plain, Encoding::ComparedWith)),
        })
    }

    fn compare(&mut self, op: Op, left: &Expr, others: &[Expr]) -> Result<Part> {
        let (given, (left, encoding)) = (origin(left).is_some(), self.haystack(left)?);
        let around = std::mem::replace(&mut self.beside_nocase, left.ty.field.is_some_and(|field| field.nocase));
        let mut parts = vec![left];
        for other in others {
            parts.push(match (encoding, other, origin(other)) {
                (Encoding::BlindIndexOf(_), _, Some(origin)) => self.bound(origin, encoding, Kind::Bytes),
                (_, Expr::Param(number), Some(origin))
                    if self.shapes[*number].kind == Kind::Uuid && parts[0].ty.field.is_some() =>
                {
                    Part::bound(origin, encoding).typed(Type::of(Kind::Uuid))
                }
                _ => self.expr(other)?,
            });
        }
        self.beside_nocase = around;
        let (mut parts, ty) = self.unify(parts);
        if ty.kind == Some(Kind::Text) && given && (op == Op::In || others.iter().all(|other| origin(other).is_some()))
        {
            parts[0] = self.wrap(Op::ByCodePoint, parts[0].clone());
        }
        match op {
            Op::In => {
                let list = Part::joined(parts.split_off(1), ", ");
                parts.push(list);
            }
            Op::Eq | Op::Ne => {}
            _ => parts[0] = self.wrap(Op::Ordered, parts[0].clone()),
        }
        Ok(self.apply(op, &parts, Type::of(Kind::Bool)))
    }

    fn in_list(&mut self, value: &Expr, number: usize) -> Result<Part> {
        let ((value, encoding), shape) = (self.haystack(value)?, self.shapes[number]);
        let kind = match (encoding, shape.kind) {
            (Encoding::BlindIndexOf(_), _) => Kind::Bytes,
            (Encoding::ComparedWith(field), Kind::Uuid)
                if crate::dialect::types::holds_uuid_as_text(self.syntax.dialect(), field) =>
            {
                Kind::Text
            }
            (_, kind) => kind,
        };
        let common = joint([value.ty.kind, Some(kind)]);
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
                let unpacked = self.syntax.unpacking(kind, value.ty.field, longest);
                let item = self.coerce(Part::text("v").typed(Type::of(kind)), common);
                Part::filled(
                    "SELECT {0} FROM {1}",
                    &[item, Part::filled(&unpacked, &[Part::bound(Origin::Packed(number), encoding)], &[])],
                    &[],
                )
            }
        };
        Ok(self.apply(Op::In, &[self.coerce(value, common), list], Type::of(Kind::Bool)))
    }

    fn in_query(&mut self, value: &Expr, query: &Query) -> Result<Part> {
        let (value, types) = (self.expr(value)?, self.query(query, None)?.1);
        let common = joint([value.ty.kind, types[0].kind]);
        let mut inner = self.query_as(query, None, &[common])?.0;
        // MySQL takes no limit directly within IN.
        if query.limit.is_some() || query.offset.is_some() {
            inner = Part::filled("SELECT c0 FROM ({0}) AS limited", &[inner], &[]);
        }
        Ok(self.apply(Op::In, &[self.coerce(value, common), inner], Type::of(Kind::Bool)))
    }

    fn case(&mut self, value: Option<&Expr>, tests: &[Expr], results: &[Expr]) -> Result<Part> {
        let results = self.exprs(results)?;
        let (mut results, ty) = self.unify(results);
        let (otherwise, mut whole) = (results.pop().ok_or_else(unresolved)?, Part::text("(CASE"));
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
        let ty = Type::of(number.kind());
        self.apply(Op::Round, &[number, integer(digits), integer(10_i64.pow(digits))], ty)
    }

    fn call(&mut self, op: Op, args: &[Expr]) -> Result<Part> {
        if let (Op::Eq | Op::Ne | Op::Lt | Op::Le | Op::Gt | Op::Ge | Op::Between | Op::In, [left, others @ ..]) =
            (op, args)
        {
            return self.compare(op, left, others);
        }
        let mut parts = self.exprs(args)?;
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
                let (mut parts, ty) = self.unify(parts);
                parts[0] = self.wrap(Op::Ordered, parts[0].clone());
                return Ok(self.apply(op, &parts, ty));
            }
            Op::Like => {
                parts.push(
                    origin(&args[1])
                        .map_or(Part::text("'%'"), |origin| self.bound(origin, Encoding::WidenedPattern, Kind::Text)),
                );
                parts.push(integer(u8::from(first.ty.field.is_some_and(|field| field.nocase))));
                Kind::Bool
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

    pub(super) fn order(&mut self, terms: &[Term]) -> Result<Part> {
        let mut parts = Vec::new();
        // A constant orders nothing, and a number would be taken for the place of a column.
        for Term { expr, descending, reverses_nulls } in terms.iter().filter(|term| origin(&term.expr).is_none()) {
            let key = self.expr(expr)?;
            let stated = self.syntax.direction_with_null_largest(*descending).filter(|_| *reverses_nulls);
            let nulls = (*reverses_nulls && stated.is_none()).then(|| {
                self.wrap(Op::IsNull, key.clone()).then(self.syntax.direction(*descending, false), Part::text(""))
            });
            let nullable = key.ty.field.is_none_or(|field| field.nullable) || self.has_outer_joins;
            parts.extend(
                nulls.into_iter().chain([self
                    .wrap(Op::Ordered, key)
                    .then(stated.unwrap_or(self.syntax.direction(*descending, nullable)), Part::text(""))]),
            );
        }
        Ok(Part::text(if parts.is_empty() { "" } else { " ORDER BY " }).then("", Part::joined(parts, ", ")))
    }

    fn aggregate(
        &mut self,
        op: Op,
        distinct: bool,
        args: &[Expr],
        order: &[Term],
        over: Option<(&[Expr], &str)>,
    ) -> Result<Part> {
        let (mut args, order) = (self.exprs(args)?, self.order(order)?);
        let window = match over {
            None => Part::text(""),
            Some((partition, frame)) => {
                let start = Part::text(if partition.is_empty() { " OVER (" } else { " OVER (PARTITION BY " });
                start
                    .then("", Part::joined(self.exprs(partition)?, ", "))
                    .then("", order.clone())
                    .then(frame, Part::text(")"))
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
            (Op::Min | Op::Max, Some(first)) => args[0] = self.wrap(Op::Ordered, first),
            _ => {}
        }
        let distinct = Part::text(if distinct { "DISTINCT " } else { "" });
        let template = self.syntax.template(op, first.kind.unwrap_or(INTEGER));
        Ok(Part::filled(template, &args, &[('d', &distinct), ('o', &order), ('w', &window)]).typed(ty))
    }
}
