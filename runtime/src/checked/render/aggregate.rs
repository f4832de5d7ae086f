//! Orders, aggregates and windows.

use super::expr::origin;
use super::{INTEGER, Part, Renderer, Type};
use crate::checked::tree::{Aggregate, Call, Expr, Function, Term};
use crate::dialect::op::Op;
use crate::error::Result;
use crate::value::Kind;

/// Whether it is the same in every row.
pub(super) fn is_constant(expr: &Expr) -> bool {
    let are_constant = |exprs: &[Expr]| exprs.iter().all(is_constant);
    match expr {
        Expr::Call(function, args) => *function != Function::Random && are_constant(args),
        Expr::Case(value, tests, results) => [value, tests, results].iter().all(|exprs| are_constant(exprs)),
        Expr::Rows(_, values, others) => are_constant(values) && others.iter().all(|row| are_constant(row)),
        Expr::InList(value, _) => is_constant(value),
        other => origin(other).is_some(),
    }
}

/// What follows the arguments of a call.
struct Clauses {
    distinct: Part,
    order: Part,
    /// The filter and the window.
    end: Part,
}

impl Renderer<'_> {
    pub(super) fn order(&mut self, terms: &[Term]) -> Result<Part> {
        self.order_with(terms, false)
    }

    /// `in_join` is for `GROUP_CONCAT`, which takes NULL for zero unless a term of its own puts it in its place.
    fn order_with(&mut self, terms: &[Term], in_join: bool) -> Result<Part> {
        let mut keys = Vec::new();
        // A constant orders nothing, and a number would be taken for the place of a column.
        for term in terms.iter().filter(|term| !is_constant(&term.expr)) {
            let key = self.expr(&term.expr)?;
            let is_required = self.is_of_source(&term.expr) && key.ty.field.is_some_and(|field| !field.nullable);
            let nullable = !key.is_random && (!is_required || self.has_outer_joins);
            keys.extend(self.keys(key, term, nullable, in_join)?);
        }
        Ok(ordered_by(keys))
    }

    fn keys(
        &self,
        key: Part,
        Term { descending, reverses_nulls, .. }: &Term,
        nullable: bool,
        in_join: bool,
    ) -> Result<Vec<Part>> {
        let mut keys = Vec::new();
        let stated = self.syntax.direction_with_null_largest(*descending).filter(|_| *reverses_nulls);
        // An engine that can say where NULL goes also puts it there in an aggregate.
        let is_told = self.syntax.direction_with_null_largest(*descending).is_some();
        if !is_told && (*reverses_nulls || in_join && nullable) {
            let are_first = *descending == *reverses_nulls;
            keys.push((self.wrap(Op::IsNull, key.clone()), self.syntax.direction(are_first, false)));
        }
        keys.push((self.sort_key(key)?, stated.unwrap_or(self.syntax.direction(*descending, nullable))));
        let varying = |key: Part| if in_join { self.wrap(Op::Varying, key) } else { key };
        Ok(keys.into_iter().map(|(key, direction)| varying(key).followed_by(direction)).collect())
    }

    pub(super) fn aggregate(&mut self, aggregate: Aggregate, call: &Call) -> Result<Part> {
        let may_be_scalar = matches!(aggregate, Aggregate::Foreign(_, _, false));
        let in_having = if may_be_scalar { self.in_having.clone() } else { std::mem::take(&mut self.in_having) };
        let whole = self.over_rows(aggregate, call);
        self.in_having = in_having;
        self.seen.aggregate |= call.over.is_none() && !may_be_scalar;
        whole
    }

    fn over_rows(&mut self, aggregate: Aggregate, call: &Call) -> Result<Part> {
        let mut args = self.exprs(call.args)?;
        let filter = call.filter.map(|filter| self.expr(filter)).transpose()?;
        let value = args.first().cloned().unwrap_or_else(|| Part::integer(1));
        let first = value.ty;
        let is_array = matches!(aggregate, Aggregate::List) && self.grammar.has_arrays;
        let joining = if call.distinct { Op::JoinDistinct } else { Op::Join };
        let number = self.to_number(value.clone());
        let comma = self.literal(",");
        let (op, own_args, ty) = match aggregate {
            Aggregate::Foreign(name, kind, _) => {
                return self.foreign(name, args, filter, call).map(|whole| whole.of(kind()));
            }
            Aggregate::Count if args.is_empty() && (filter.is_none() || self.grammar.has_filter) => {
                (Op::Count, vec![Part::text("*")], Type::of(INTEGER))
            }
            Aggregate::Count => (Op::Count, vec![value], Type::of(INTEGER)),
            Aggregate::RowNumber => (Op::RowNumber, args, Type::of(INTEGER)),
            Aggregate::Rank => (Op::Rank, args, Type::of(INTEGER)),
            Aggregate::DenseRank => (Op::DenseRank, args, Type::of(INTEGER)),
            Aggregate::Tile => (Op::Tile, args, Type::of(INTEGER)),
            Aggregate::Sum | Aggregate::Average => {
                let is_sum = matches!(aggregate, Aggregate::Sum);
                let ty = match number.kind() {
                    Kind::Decimal if is_sum => number.ty,
                    Kind::Decimal => Type::of(Kind::Decimal),
                    Kind::Int { .. } if is_sum => Type::of(INTEGER),
                    _ => Type::of(Kind::F64),
                };
                (if is_sum { Op::Sum } else { Op::Average }, vec![number], ty)
            }
            Aggregate::Min | Aggregate::Every | Aggregate::Max | Aggregate::Any => {
                self.check_ordered(&value)?;
                let op = if matches!(aggregate, Aggregate::Min | Aggregate::Every) { Op::Min } else { Op::Max };
                (op, vec![self.sortable(value)], first)
            }
            Aggregate::Lag | Aggregate::Lead => {
                args[0] = self.sortable(value);
                (if matches!(aggregate, Aggregate::Lag) { Op::Lag } else { Op::Lead }, args, first)
            }
            Aggregate::FirstValue => (Op::FirstValue, vec![self.sortable(value)], first),
            Aggregate::LastValue => (Op::LastValue, vec![self.sortable(value)], first),
            Aggregate::Join => {
                let text = self.printed(self.minding_case(value));
                let text = if call.distinct { self.wrap(Op::ByCodePoint, text) } else { text };
                (joining, vec![text, args[1].clone()], Type::of(Kind::Text))
            }
            Aggregate::List if is_array => (
                Op::ArrayOfRows,
                vec![self.sortable(self.minding_case(value))],
                Type::list_of(first.kind.unwrap_or(Kind::Text)),
            ),
            Aggregate::List => {
                (joining, vec![self.json_element(value, true), comma], Type::list_of(first.kind.unwrap_or(Kind::Text)))
            }
            Aggregate::JsonArray => (joining, vec![self.json_element(value, false), comma], Type::of(Kind::Json)),
            Aggregate::JsonObject => {
                (joining, vec![self.json_member(value, args[1].clone()), comma], Type::of(Kind::Json))
            }
        };
        let whole = self.folded(op, own_args, filter, call, ty)?;
        Ok(match aggregate {
            Aggregate::List | Aggregate::JsonArray if !is_array => {
                self.enclosed("[", whole.of(Kind::Text), "]").typed(ty)
            }
            Aggregate::JsonObject => self.enclosed("{", whole.of(Kind::Text), "}").typed(ty),
            _ if call.over.is_some() && ty.kind == Some(Kind::Text) => self.wrap(Op::Detached, whole),
            _ => whole,
        })
    }

    fn folded(&mut self, op: Op, mut args: Vec<Part>, mut filter: Option<Part>, call: &Call, ty: Type) -> Result<Part> {
        let joins = matches!(op, Op::Join | Op::JoinDistinct);
        let mut is_of_constant = (call.distinct || joins) && call.args.first().is_some_and(is_constant);
        if let Some(filter) = filter.take_if(|_| !self.grammar.has_filter) {
            args[0] = only_where(filter, args[0].clone());
            is_of_constant = false;
        }
        if is_of_constant {
            args[0] = self.wrap(Op::Varying, args[0].clone());
        }
        if matches!(op, Op::Min | Op::Max) {
            args[0] = self.wrap(Op::Ordered, args[0].clone());
        }
        let needs_order = matches!(op, Op::Rank | Op::DenseRank | Op::Tile | Op::Lag | Op::Lead);
        let order = if call.distinct && (joins || op == Op::ArrayOfRows) {
            self.order_of_distinct(&args[0], call, ty)?
        } else if needs_order && call.order.iter().all(|term| is_constant(&term.expr)) {
            self.apply(Op::Unordered, &[], Type::NULL)
        } else {
            self.order_with(call.order, joins)?
        };
        let Clauses { distinct, order, end } = self.clauses(call, order, filter)?;
        let template = self.syntax.template(op, args.first().and_then(|first| first.ty.kind).unwrap_or(INTEGER));
        let whole = Part::filled(template, &args, &[('d', &distinct), ('o', &order), ('w', &end)]).typed(ty);
        let whole = Part { is_random: false, ..whole };
        if !is_of_constant || call.over.is_some() {
            return Ok(whole);
        }
        let of_nothing = Part::text(if op == Op::Count { "0" } else { "NULL" });
        Ok(self.apply(Op::OfConstant, &[whole, args[0].clone(), of_nothing], ty))
    }

    /// Distinct values are always in order, since some engines sort them anyway. PostgreSQL sorts only by the argument itself.
    fn order_of_distinct(&mut self, gathered: &Part, call: &Call, ty: Type) -> Result<Part> {
        let is_text_of_value = ty.element.is_some() && !self.grammar.has_arrays;
        let value = if is_text_of_value {
            self.expr(&call.args[0]).map(|value| self.sortable(self.minding_case(value)))?
        } else {
            gathered.clone()
        };
        if is_constant(&call.args[0]) {
            return Ok(Part::text(""));
        }
        let term = call.order.first().unwrap_or(&Term { expr: Expr::Null, descending: false, reverses_nulls: false });
        self.keys(value, term, true, true).map(ordered_by)
    }

    fn clauses(&mut self, call: &Call, order: Part, filter: Option<Part>) -> Result<Clauses> {
        let mut end = filter.map_or(Part::text(""), |filter| Part::filled(" FILTER (WHERE {0})", &[filter], &[]));
        let distinct = Part::text(if call.distinct { "DISTINCT " } else { "" });
        let Some((partition, frame)) = call.over else { return Ok(Clauses { distinct, order, end }) };
        let varying = partition.iter().filter(|key| !is_constant(key));
        let partition = varying.map(|key| self.expr(key)).collect::<Result<Vec<_>>>()?;
        let partition = match (partition.is_empty(), call.order.iter().all(|term| is_constant(&term.expr))) {
            (true, true) => self.apply(Op::Undivided, &[], Type::NULL),
            (true, false) => Part::text(""),
            (false, _) => Part::text("PARTITION BY ").then("", Part::joined(partition, ", ")),
        };
        end = end.then(" OVER (", partition).then("", order).followed_by(frame).followed_by(")");
        Ok(Clauses { distinct, order: Part::text(""), end })
    }

    fn foreign(&mut self, name: &str, mut args: Vec<Part>, mut filter: Option<Part>, call: &Call) -> Result<Part> {
        if let Some(filter) = filter.take_if(|_| !self.grammar.has_filter && !args.is_empty()) {
            args[0] = only_where(filter, args[0].clone());
        }
        let order = self.order(call.order)?;
        let Clauses { distinct, order, end } = self.clauses(call, order, filter)?;
        Ok(Part::text(name).then("(", distinct).then("", Part::joined(args, ", ")).then("", order).then(")", end))
    }
}

/// An aggregate passes over NULL.
fn only_where(filter: Part, value: Part) -> Part {
    let ty = value.ty;
    Part::filled("(CASE WHEN {0} THEN {1} END)", &[filter, value], &[]).typed(ty)
}

fn ordered_by(keys: Vec<Part>) -> Part {
    Part::text(if keys.is_empty() { "" } else { " ORDER BY " }).then("", Part::joined(keys, ", "))
}
