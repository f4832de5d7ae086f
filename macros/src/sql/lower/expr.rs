//! Expressions.

use proc_macro2::TokenStream;
use quote::{format_ident, quote, quote_spanned};
use syn::Ident;

use super::{Lower, Lowered, Relation, Shape};
use crate::mistakes::{nearest, suggest};
use crate::sql::ast::{Call, Expr, Form, Name, Query, Term};
use crate::sql::functions::{self, Family, Function, Op, Typing};
use crate::sql::{Checked, mistake};

impl Lowered {
    pub(super) fn of<'p>(ty: Ident, tree: TokenStream, parts: impl IntoIterator<Item = &'p Self>) -> Self {
        let mut whole =
            Self { ty, tree: quote!(__q::Expr::#tree), loose: Vec::new(), aggregates: false, windows: false };
        for part in parts {
            whole.loose.extend(part.loose.iter().cloned());
            whole.aggregates = whole.aggregates || part.aggregates;
            whole.windows = whole.windows || part.windows;
        }
        whole
    }
}

pub(super) fn trees<'p>(parts: impl IntoIterator<Item = &'p Lowered>) -> TokenStream {
    let trees = parts.into_iter().map(|part| &part.tree);
    quote!(&[#(#trees),*])
}

/// The digits of a whole number that is written out.
fn whole_number(expr: &Expr) -> Option<i64> {
    if let Form::Number(digits) = &expr.form { digits.parse().ok() } else { None }
}

impl Lower<'_> {
    pub(super) fn expr(&mut self, expr: &Expr) -> Checked<Lowered> {
        let mut lowered = self.form(expr)?;
        if let Some(scope) = self.scopes.iter().rev().find(|scope| {
            !scope.groups.is_empty() && !lowered.loose.is_empty() && scope.groups.contains(&lowered.tree.to_string())
        }) {
            lowered.loose.retain(|(relation, _)| scope.relations.iter().all(|own| own.number != *relation));
        }
        Ok(lowered)
    }

    fn exprs<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr>) -> Checked<Vec<Lowered>> {
        exprs.into_iter().map(|expr| self.expr(expr)).collect()
    }

    /// An expression in a place that is about single rows.
    pub(super) fn plain(&mut self, expr: &Expr, place: &str) -> Checked<Lowered> {
        let lowered = self.expr(expr)?;
        if lowered.aggregates || lowered.windows {
            return mistake(
                expr.at,
                format!("{place} cannot hold an aggregate or a window function; use HAVING, or a subquery"),
            );
        }
        Ok(lowered)
    }

    pub(super) fn condition(&mut self, expr: &Expr, place: &str) -> Checked<Lowered> {
        let lowered = self.plain(expr, place)?;
        self.check("condition", &[&lowered.ty]);
        Ok(lowered)
    }

    fn leaf(&mut self, ty: &str, tree: TokenStream) -> Lowered {
        Lowered::of(self.check(ty, &[]), tree, [])
    }

    fn form(&mut self, expr: &Expr) -> Checked<Lowered> {
        Ok(match &expr.form {
            Form::Column(alias, name) => {
                let named = |known: &Option<Name>| {
                    alias.is_none() && known.as_ref().is_some_and(|known| known.text == name.text)
                };
                match self.aliases.iter().find(|(known, _)| named(known)) {
                    Some((_, selected)) => selected.clone(),
                    None => self.column(alias.as_ref(), name)?,
                }
            }
            Form::Param(name) => {
                let (ty, number) = self.operand(name, false)?;
                Lowered::of(ty, quote!(Param(#number)), [])
            }
            Form::Null => self.leaf("null", quote!(Null)),
            Form::Bool(value) => self.leaf("boolean", quote!(Bool(#value))),
            Form::Number(digits) => {
                self.leaf(if digits.contains('.') { "fraction" } else { "count" }, quote!(Number(#digits)))
            }
            Form::Text(text) => self.leaf("literal", quote!(Text(#text))),
            Form::Moment(kind, text) => {
                let variant = format_ident!("{kind}");
                self.rule(quote!(moment_literal(__q::Kind::#variant, #text)));
                self.leaf(&format!("{}_literal", kind.to_lowercase()), quote!(Moment(__q::Kind::#variant, #text)))
            }
            Form::Operator(name, args) => match functions::find(name) {
                Some(function) => self.scalar(function, args)?,
                None => return mistake(expr.at, "this operator is not known"),
            },
            Form::Call(call) => self.call(call)?,
            Form::Foreign(name, args, ty) => {
                let Ok(ty) = syn::LitStr::new(ty, self.span).parse::<syn::Type>() else {
                    return mistake(name.at, format!("`{ty}` is not a Rust type"));
                };
                let args = self.exprs(args)?;
                let name = &name.text;
                self.foreign.push(name.clone());
                for arg in args.iter() {
                    self.check("readable", &[&arg.ty]);
                }
                let stated = self.bind(quote_spanned!(self.span=> __q::stated::<#ty>()));
                let list = trees(&args);
                Lowered::of(stated, quote!(Foreign(#name, __q::kind_of::<#ty>, #list)), &args)
            }
            Form::Case(arms, otherwise) => self.case(None, arms, otherwise.as_deref())?,
            Form::Switch(value, arms, otherwise) => self.case(Some(value), arms, otherwise.as_deref())?,
            Form::InList(value, name) => {
                let checker = self.equality(value);
                let value = self.expr(value)?;
                let (items, number) = self.operand(name, true)?;
                let tree = &value.tree;
                Lowered::of(self.check(checker, &[&value.ty, &items]), quote!(InList(&#tree, #number)), [&value])
            }
            Form::InQuery(value, query) => {
                let value = self.expr(value)?;
                let inner = self.single_column(query, query.limit.is_some() || query.offset.is_some())?;
                let left = &value.tree;
                let right = &inner.tree;
                Lowered::of(
                    self.check("compare", &[&value.ty, &inner.ty]),
                    quote!(InQuery(&#left, &#right)),
                    [&value, &inner],
                )
            }
            Form::Scalar(query) => {
                let inner = self.single_column(query, false)?;
                let tree = &inner.tree;
                let certain = self.gives_one_row(query);
                let single = certain || query.limit.as_ref().and_then(whole_number) == Some(1);
                Lowered::of(
                    self.check(if certain { "same" } else { "optional" }, &[&inner.ty]),
                    quote!(Scalar(&#tree, #single)),
                    [&inner],
                )
            }
            Form::Exists(query) => {
                let (tree, _, loose) = self.subquery(query, false, true)?;
                Lowered { loose, ..self.leaf("boolean", quote!(Exists(&#tree))) }
            }
        })
    }

    /// The tree here is that of a query, not of an expression.
    fn single_column(&mut self, query: &Query, apart: bool) -> Checked<Lowered> {
        let (tree, outputs, loose) = self.subquery(query, apart, false)?;
        let [only] = outputs.as_slice() else {
            return mistake(query.at, format!("this subquery must give one column, but it gives {}", outputs.len()));
        };
        Ok(Lowered { ty: only.ty.clone(), tree, loose, aggregates: false, windows: false })
    }

    pub(super) fn relation(&self, alias: &Name) -> Checked<Relation> {
        let visible = || self.scopes.iter().rev().flat_map(|scope| &scope.relations);
        if let Some(relation) = visible().find(|relation| relation.alias.text.eq_ignore_ascii_case(&alias.text)) {
            return Ok(relation.clone());
        }
        let known: Vec<&str> = visible().map(|relation| relation.alias.text.as_str()).collect();
        let cure = if known.is_empty() { "add it to FROM".to_owned() } else { suggest(&alias.text, &known) };
        let apart = if self.hidden.iter().any(|hidden| hidden.eq_ignore_ascii_case(&alias.text)) {
            "a subquery in FROM, or one with a LIMIT after IN, cannot see the query around it"
        } else {
            &cure
        };
        mistake(alias.at, format!("`{}` is not a source or alias here; {apart}", alias.text))
    }

    /// Only rustc knows the fields of a source, so a bare name needs a place where just one could have it.
    fn owner(&self, name: &Name) -> Checked<Relation> {
        let relations = self
            .scopes
            .iter()
            .rev()
            .map(|scope| scope.relations.as_slice())
            .find(|relations| !relations.is_empty())
            .unwrap_or_default();
        let might_have = |relation: &&Relation| !matches!(&relation.shape, Shape::Derived(columns) if columns.iter().all(|(known, _)| known.text != name.text));
        match (relations, relations.iter().filter(might_have).collect::<Vec<_>>().as_slice()) {
            ([], _) => mistake(
                name.at,
                format!("there is no FROM that `{}` could come from; text takes single quotes", name.text),
            ),
            (_, [only]) => Ok((*only).clone()),
            ([first, ..], []) => Ok(first.clone()),
            (_, several @ [first, ..]) => {
                let likely =
                    several.iter().find(|relation| matches!(relation.shape, Shape::Derived(_))).unwrap_or(first);
                mistake(name.at, format!("say where `{0}` comes from, as in `{1}.{0}`", name.text, likely.alias.text))
            }
        }
    }

    pub(super) fn column(&mut self, alias: Option<&Name>, name: &Name) -> Checked<Lowered> {
        let Relation { number, shape, optional, alias } =
            alias.map_or_else(|| self.owner(name), |alias| self.relation(alias))?;
        let (ty, tree) = match shape {
            Shape::Source(source) => {
                let field = self.field(source, name)?;
                let text = &name.text;
                (self.check("field", &[&field]), quote!(Field(#number, #text)))
            }
            Shape::Derived(columns) => match columns.iter().position(|(known, _)| known.text == name.text) {
                Some(at) => (columns[at].1.clone(), quote!(Derived(#number, #at))),
                None => {
                    let known: Vec<&str> = columns.iter().map(|(known, _)| known.text.as_str()).collect();
                    return mistake(
                        name.at,
                        format!("`{}` has no column `{}`; {}", alias.text, name.text, suggest(&name.text, &known)),
                    );
                }
            },
        };
        let ty = if optional { self.check("optional", &[&ty]) } else { ty };
        Ok(Lowered { loose: vec![(number, name.clone())], ..Lowered::of(ty, tree, []) })
    }

    /// The check for `expr = value`, where the value is known when the query runs: a blind index can serve that.
    fn equality(&self, expr: &Expr) -> &'static str {
        let Form::Column(alias, name) = &expr.form else { return "compare" };
        let relation = alias.as_ref().map_or_else(|| self.owner(name), |alias| self.relation(alias));
        if relation.is_ok_and(|relation| matches!(relation.shape, Shape::Source(_))) { "look_up" } else { "compare" }
    }

    fn typed(&mut self, typing: Typing, args: &[Lowered]) -> Ident {
        match (typing, args) {
            (Typing::Fixed(function), _) => self.check(function, &[]),
            (_, []) => self.check("count", &[]),
            (Typing::Fold(function), [only]) => self.check(function, &[&only.ty, &only.ty]),
            (Typing::Fold(function), [first, rest @ ..]) => {
                rest.iter().fold(first.ty.clone(), |result, arg| self.check(function, &[&result, &arg.ty]))
            }
            (Typing::Each(function), [first, rest @ ..]) => {
                rest.iter().fold(self.check("boolean", &[]), |result, arg| {
                    let compared = self.check(function, &[&first.ty, &arg.ty]);
                    self.check("both", &[&result, &compared])
                })
            }
            (Typing::First(function, checks), [first, rest @ ..]) => {
                rest.iter().zip(checks).fold(self.check(function, &[&first.ty]), |result, (arg, check)| {
                    let checked = self.check(check, &[&arg.ty]);
                    self.check("null_with", &[&result, &checked])
                })
            }
        }
    }

    fn scalar(&mut self, function: &Function, args: &[Expr]) -> Checked<Lowered> {
        let known = |expr: &Expr| {
            matches!(expr.form, Form::Param(_) | Form::Text(_) | Form::Number(_) | Form::Bool(_) | Form::Moment(..))
        };
        let mut args: Vec<&Expr> = args.iter().collect();
        let mut typing = function.typing;
        match (function.op, args.as_slice()) {
            (Op::Eq | Op::Ne, [left, right]) if [left, right].iter().any(|side| matches!(side.form, Form::Null)) => {
                return mistake(left.at, "nothing equals NULL; write IS NULL or IS NOT NULL");
            }
            (Op::Eq | Op::Ne, [left, right]) if known(left) && !known(right) => args.swap(0, 1),
            (Op::Round | Op::ToDecimal, [_, digits]) if !matches!(whole_number(digits), Some(0..=12)) => {
                return mistake(digits.at, "write the digits to keep as a number from 0 to 12");
            }
            _ => {}
        }
        if matches!(function.op, Op::Eq | Op::Ne | Op::In) && args[1..].iter().all(|arg| known(arg)) {
            typing = Typing::Each(self.equality(args[0]));
        }
        let lowered = self.exprs(args.iter().copied())?;
        let mut ty = self.typed(typing, &lowered);
        // A division by zero is NULL.
        if matches!(function.op, Op::Divide | Op::Remainder)
            && !matches!(&args[1].form, Form::Number(digits) if digits.contains(['1', '2', '3', '4', '5', '6', '7', '8', '9']))
        {
            ty = self.check("optional", &[&ty]);
        }
        let op = function.op.ident();
        let list = trees(&lowered);
        Ok(Lowered::of(ty, quote!(Call(__q::Op::#op, #list)), &lowered))
    }

    fn call(&mut self, call: &Call) -> Checked<Lowered> {
        let Call { name: Name { text, at }, args, .. } = call;
        let Some(function) = functions::find(&text.to_lowercase()) else {
            let near = nearest(
                text,
                functions::ALL.iter().map(|function| function.name).filter(|name| name.starts_with(char::is_lowercase)),
            );
            let near = near.map_or(String::new(), |near| format!("did you mean `{near}`? If not, "));
            return mistake(
                *at,
                format!("`sql!` does not know `{text}`; {near}state its Rust type, as in `{text}(..)::Option<String>`"),
            );
        };
        let problem = match (function.family, function.arity) {
            (_, (least, most)) if args.len() < least || args.len() > most => {
                format!(
                    "takes {} arguments",
                    if least == most {
                        least.to_string()
                    } else if most > 9 {
                        format!("at least {least}")
                    } else {
                        format!("{least} or {most}")
                    }
                )
            }
            (Family::Scalar, _) if call.distinct || call.over.is_some() || !call.order.is_empty() => {
                "takes no DISTINCT, ORDER BY or OVER".to_owned()
            }
            (Family::Scalar, _) => return self.scalar(function, args),
            (Family::Window, _) if call.over.is_none() => "needs OVER (..)".to_owned(),
            _ if call.distinct && (call.over.is_some() || function.op == Op::Join || args.is_empty()) => {
                "cannot take DISTINCT here on every engine".to_owned()
            }
            _ if function.op == Op::Join && (call.over.is_some() || !matches!(args[1].form, Form::Text(_))) => {
                "takes its separator as a literal, and no OVER".to_owned()
            }
            _ if function.op != Op::Join && !call.order.is_empty() => {
                "takes no ORDER BY among its arguments".to_owned()
            }
            _ if function.op == Op::Tile && whole_number(&args[0]) < Some(1)
                || matches!(function.op, Op::Lag | Op::Lead)
                    && args.get(1).is_some_and(|rows| whole_number(rows) < Some(0)) =>
            {
                format!("takes its number written out, and at least {}", u8::from(function.op == Op::Tile))
            }
            _ => {
                let aliases = std::mem::take(&mut self.aliases);
                let lowered = self.aggregate(function, call)?;
                self.aliases = aliases;
                return Ok(lowered);
            }
        };
        mistake(*at, format!("`{text}` {problem}"))
    }

    fn aggregate(&mut self, function: &Function, call: &Call) -> Checked<Lowered> {
        let args = self.exprs(&call.args)?;
        let (order, mut parts) = self.terms(call.over.as_ref().map_or(&call.order, |window| &window.order), &[])?;
        let partition = self.exprs(call.over.iter().flat_map(|window| &window.partition))?;
        for key in partition.iter().chain(args.iter().filter(|_| call.distinct)) {
            self.check("sortable", &[&key.ty]);
        }
        parts.extend(args.iter().chain(&partition).cloned());
        let own = |relation: &usize| {
            self.scopes.last().is_some_and(|scope| scope.relations.iter().any(|own| own.number == *relation))
        };
        let columns = || parts.iter().flat_map(|part| &part.loose);
        if parts.iter().any(|part| part.windows || part.aggregates && call.over.is_none()) {
            return mistake(call.name.at, "this cannot hold another aggregate or window function; use a subquery");
        } else if call.over.is_none() && columns().next().is_some() && !columns().any(|(relation, _)| own(relation)) {
            return mistake(call.name.at, "this aggregates only columns of an outer query; move it there");
        }
        let outer: Vec<_> = columns().filter(|(relation, _)| !own(relation)).cloned().collect();
        let never_empty = call
            .over
            .as_ref()
            .map_or(self.scopes.last().is_some_and(|scope| !scope.groups.is_empty()), |window| window.frame.is_empty());
        let ty = self.typed(function.typing, &args);
        let ty = if never_empty || matches!(function.typing, Typing::Fixed(_)) {
            ty
        } else {
            self.check("optional", &[&ty])
        };
        let over = call.over.as_ref().map(|window| (trees(&partition), &window.frame));
        let over = over.map_or(quote!(None), |(partition, frame)| quote!(Some((#partition, #frame))));
        let op = function.op.ident();
        let distinct = call.distinct;
        let list = trees(&args);
        let tree = quote!(Aggregate { op: __q::Op::#op, distinct: #distinct, args: #list, order: #order, over: ::core::option::Option::#over });
        let whole = Lowered::of(ty, tree, &parts);
        Ok(if call.over.is_some() {
            Lowered { windows: true, ..whole }
        } else {
            Lowered { loose: outer, aggregates: true, ..whole }
        })
    }

    /// The terms of `ORDER BY`. A bare name or a number may stand for one of `named`.
    pub(super) fn terms(
        &mut self,
        terms: &[Term],
        named: &[(Option<Name>, Lowered)],
    ) -> Checked<(TokenStream, Vec<Lowered>)> {
        let mut trees = Vec::new();
        let mut parts = Vec::new();
        for Term { expr, descending, nulls_first } in terms {
            let key = self.key(expr, named)?;
            self.check("sortable", &[&key.ty]);
            let tree = &key.tree;
            let reverses_nulls = *nulls_first == Some(*descending);
            trees.push(quote!(__q::Term { expr: #tree, descending: #descending, reverses_nulls: #reverses_nulls }));
            parts.push(key);
        }
        Ok((quote!(&[#(#trees),*]), parts))
    }

    fn key(&mut self, expr: &Expr, named: &[(Option<Name>, Lowered)]) -> Checked<Lowered> {
        let found = match &expr.form {
            Form::Number(digits) => Some(
                digits
                    .parse::<usize>()
                    .ok()
                    .and_then(|place| named.get(place.checked_sub(1)?))
                    .map_or_else(|| mistake(expr.at, "no selected column has this number"), Ok)?,
            ),
            Form::Column(None, name) => {
                named.iter().find(|(alias, _)| alias.as_ref().is_some_and(|alias| alias.text == name.text))
            }
            Form::Param(_) | Form::Text(_) => {
                return mistake(
                    expr.at,
                    "a value orders nothing; for an order that is chosen at run time, use the builder or CASE",
                );
            }
            _ => None,
        };
        found.map_or_else(|| self.expr(expr), |(_, lowered)| Ok(lowered.clone()))
    }

    fn case(&mut self, value: Option<&Expr>, arms: &[(Expr, Expr)], otherwise: Option<&Expr>) -> Checked<Lowered> {
        let value = self.exprs(value)?;
        let tests = self.exprs(arms.iter().map(|(test, _)| test))?;
        let mut results = self.exprs(arms.iter().map(|(_, result)| result))?;
        results.push(match otherwise {
            Some(otherwise) => self.expr(otherwise)?,
            None => self.leaf("null", quote!(Null)),
        });
        for test in &tests {
            match value.first() {
                Some(value) => self.check("compare", &[&value.ty, &test.ty]),
                None => self.check("condition", &[&test.ty]),
            };
        }
        let ty = self.typed(Typing::Fold("merge"), &results);
        let lists = [&value, &tests, &results].map(trees);
        Ok(Lowered::of(ty, quote!(Case(#(#lists),*)), value.iter().chain(&tests).chain(&results)))
    }
}
