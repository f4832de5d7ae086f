//! Equality, membership, and subqueries as values.

use quote::quote;

use super::columns::Member;
use super::expr::called;
use super::parameters::Use;
use super::query::{LoweredQuery, Taker};
use super::{Lower, Lowered, namesake, trees};
use crate::sql::ast::{Expr, Form, Item, Name, Query};
use crate::sql::functions::{Function, Gives, Leaf, Pairing};
use crate::sql::{Checked, mistake};

/// Whether its value is known when the statement runs.
fn is_given(expr: &Expr) -> bool {
    expr.is_literal() || expr.parameter().is_some()
}

impl Lower<'_> {
    pub(super) fn equality(&mut self, function: Function, args: &[Expr]) -> Checked<Lowered> {
        let mut args: Vec<&Expr> = args.iter().collect();
        if matches!(function, Function::Eq | Function::Ne) && args.iter().any(|side| matches!(side.form, Form::Null(_)))
        {
            return mistake(args[0].at, "nothing equals NULL; write IS NULL or IS NOT NULL");
        } else if function != Function::In && is_given(args[0]) && !is_given(args[1]) {
            args.swap(0, 1);
        }
        let lowered = self.exprs(args.iter().copied())?;
        self.check_not_random(&lowered)?;
        let first = &lowered[0];
        let is_look_up =
            lowered[1..].iter().zip(&args[1..]).all(|(other, expr)| expr.is_literal() || other.is_parameter());
        for (other, expr) in lowered.iter().zip(&args).skip(1) {
            self.check_equal(first, other, is_look_up);
            self.check_variant(first, expr);
            // `a = coalesce(:a, a)` is a filter that applies only if the parameter is given.
            if let Form::Call(Function::Coalesce, choices) = &expr.form
                && let [given, Expr { form: Form::Column(..), .. }] = choices.as_slice()
                && let Some(name) = given.parameter()
            {
                self.tested(name)?;
            }
        }
        let gives = if function == Function::Same { Gives::NeverNull(Leaf::Bool) } else { Gives::Strict(Leaf::Bool) };
        Ok(called(function, self.given(gives, &lowered), &lowered))
    }

    /// `is_given` says that the other's value is known when the statement runs.
    fn check_equal(&mut self, value: &Lowered, other: &Lowered, is_given: bool) {
        if is_given && value.column.as_ref().is_some_and(|column| column.is_field) {
            let other = self.beside(value, other);
            self.pair(Pairing::LookUp, value, &other);
        } else {
            self.check_comparable(value, other);
        }
    }

    /// A text beside a field of an enum must be one of its variants.
    pub(super) fn check_variant(&mut self, value: &Lowered, other: &Expr) {
        if let Form::Text(text) = &other.form
            && let Some(column) = &value.column
            && let Some(place) = &column.place
        {
            let problem = format!("no variant of `{}` is stored under this name", column.name.text);
            self.expect(&quote!(#place.may_hold(#text)), other.at, &problem);
        }
    }

    pub(super) fn rows(&mut self, function: Function, values: &[Expr], others: &[Vec<Expr>]) -> Checked<Lowered> {
        let mut all = self.exprs(values)?;
        let mut rows = Vec::new();
        for other in others {
            let row = self.exprs(other)?;
            for (value, other) in all.iter().zip(&row) {
                self.check_comparable(value, other);
            }
            rows.push(trees(&row));
            all.extend(row);
        }
        self.check_not_random(&all)?;
        let gives = if function == Function::Same { Gives::NeverNull(Leaf::Bool) } else { Gives::Strict(Leaf::Bool) };
        let name = namesake(function);
        let first = trees(&all[..values.len()]);
        Ok(Lowered::of(self.given(gives, &all), quote!(Rows(__q::Function::#name, #first, &[#(#rows),*])), &all))
    }

    pub(super) fn in_list(&mut self, whole: &Expr, value: &Expr, name: &Name, used: Use) -> Checked<Lowered> {
        let value = self.expr(value)?;
        let (ty, number) = self.parameter(name, used)?;
        let end = self.sql[name.at..whole.end].find([')', ' ']).map_or(whole.end, |length| name.at + length);
        let item = Lowered { at: name.at, end, ..Lowered::of(ty, quote!(Param(#number)), []) };
        self.check_equal(&value, &item, true);
        let tree = value.tree.clone();
        let both = [value, item];
        Ok(Lowered::of(self.given(Gives::Strict(Leaf::Bool), &both), quote!(InList(&#tree, #number)), &both))
    }

    /// The columns of a subquery that must have so many.
    fn columns_of(query: &Query, inner: &LoweredQuery, wanted: usize) -> Checked<Vec<Lowered>> {
        let column = |output: &super::select::Output| match &output.member {
            Member::Column(_, ty) => {
                Some(Lowered { at: output.at, end: output.end, ..Lowered::of(ty.clone(), quote!(Null), []) })
            }
            Member::Fields { .. } => None,
        };
        match inner.outputs.iter().map(column).collect::<Option<Vec<_>>>() {
            Some(columns) if columns.len() == wanted => Ok(columns),
            Some(columns) => {
                mistake(query.at, format!("this subquery gives {} columns, and must give {wanted}", columns.len()))
            }
            None => mistake(query.at, "list the columns of this subquery in place of `*`"),
        }
    }

    pub(super) fn in_query(&mut self, values: &[Expr], query: &Query) -> Checked<Lowered> {
        let mut all = self.exprs(values)?;
        let inner = self.subquery(query, query.limit.is_some() || query.offset.is_some(), Taker::Query)?;
        let columns = Self::columns_of(query, &inner, values.len())?;
        for (value, column) in all.iter().zip(&columns) {
            self.check_comparable(value, column);
        }
        let left = trees(&all);
        let right = inner.tree;
        all.extend(columns);
        let mut whole = Lowered::of(self.given(Gives::Strict(Leaf::Bool), &all), quote!(InQuery(#left, &#right)), &all);
        whole.loose.extend(inner.loose);
        Ok(whole)
    }

    pub(super) fn scalar(&mut self, query: &Query) -> Checked<Lowered> {
        let inner = self.subquery(query, false, Taker::Query)?;
        let only = Self::columns_of(query, &inner, 1)?.remove(0);
        let is_certain = gives_one_row(query);
        let is_single = is_certain || query.limit.as_ref().and_then(Expr::whole_number) == Some(1);
        let tree = inner.tree;
        let ty = self.nullable_if(!is_certain, only.ty);
        Ok(Lowered { loose: inner.loose, ..Lowered::of(ty, quote!(Scalar(&#tree, #is_single)), []) })
    }

    pub(super) fn exists(&mut self, query: &Query) -> Checked<Lowered> {
        let LoweredQuery { tree, loose, .. } = self.subquery(query, false, Taker::Exists)?;
        Ok(Lowered { loose, ..self.constant(Leaf::Bool, quote!(Exists(&#tree))) })
    }
}

/// Whether it is an aggregate over everything, which has a row even where there is nothing to aggregate.
fn gives_one_row(query: &Query) -> bool {
    fn aggregates(expr: &Expr) -> bool {
        match &expr.form {
            Form::Aggregate(_, call) => call.over.is_none(),
            Form::Call(_, args) => args.iter().any(aggregates),
            Form::Narrowed(value, _) => aggregates(value),
            _ => false,
        }
    }
    let [(_, select)] = query.arms.as_slice() else { return false };
    let whole = select.groups.is_empty() && select.having.is_none() && query.limit.is_none() && query.offset.is_none();
    whole && matches!(select.items.as_slice(), [Item::Expr(expr, _)] if aggregates(expr))
}
