//! Expressions.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};

use super::parameters::Use;
use super::types::Ty;
use super::{Lower, Lowered, namesake, trees};
use crate::sql::ast::{Expr, Form, Name, Native, SqlType, Unit};
use crate::sql::functions::{Function, Gives, Leaf, Need, Pairing};
use crate::sql::{Checked, mistake};

impl Lowered {
    /// `tree` is a variant of the runtime's `Expr`.
    pub(super) fn of<'p>(ty: Ty, tree: TokenStream, parts: impl IntoIterator<Item = &'p Self>) -> Self {
        let tree = quote!(__q::Expr::#tree);
        let mut whole = Self {
            ty,
            tree,
            at: 0,
            end: 0,
            column: None,
            loose: Vec::new(),
            aggregates: false,
            windows: false,
            is_random: false,
        };
        for part in parts {
            whole.loose.extend(part.loose.iter().cloned());
            whole.aggregates |= part.aggregates;
            whole.windows |= part.windows;
            whole.is_random |= part.is_random;
        }
        whole
    }

    pub(super) fn has_tree_of(&self, other: &Self) -> bool {
        self.tree.to_string() == other.tree.to_string()
    }

    fn is_variant(&self, variant: &str) -> bool {
        // It follows `__q::Expr::`.
        let mut idents =
            self.tree.clone().into_iter().filter(|token| matches!(token, proc_macro2::TokenTree::Ident(_)));
        idents.nth(2).is_some_and(|found| found.to_string() == variant)
    }

    pub(super) fn is_parameter(&self) -> bool {
        self.is_variant("Param")
    }

    pub(super) fn is_text_literal(&self) -> bool {
        self.is_variant("Text")
    }
}

impl Lower<'_> {
    pub(super) fn expr(&mut self, expr: &Expr) -> Checked<Lowered> {
        let lowered = Lowered { at: expr.at, end: expr.end, ..self.form(expr)? };
        Ok(self.unless_grouped(lowered))
    }

    pub(super) fn exprs<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr>) -> Checked<Vec<Lowered>> {
        exprs.into_iter().map(|expr| self.expr(expr)).collect()
    }

    /// An expression in a place that is about single rows.
    pub(super) fn plain(&mut self, expr: &Expr, place: &str) -> Checked<Lowered> {
        let lowered = self.expr(expr)?;
        if lowered.aggregates || lowered.windows {
            let problem = format!("{place} cannot hold an aggregate or a window function; use HAVING, or a subquery");
            return mistake(expr.at, problem);
        }
        Ok(lowered)
    }

    pub(super) fn condition(&mut self, expr: &Expr, place: &str) -> Checked<Lowered> {
        let lowered = self.plain(as_condition(expr).as_ref().unwrap_or(expr), place)?;
        self.need(Need::Condition, &lowered);
        Ok(lowered)
    }

    pub(super) fn constant(&mut self, leaf: Leaf, tree: TokenStream) -> Lowered {
        Lowered::of(self.leaf(leaf), tree, [])
    }

    fn form(&mut self, expr: &Expr) -> Checked<Lowered> {
        Ok(match &expr.form {
            Form::Column(qualifier, name) => {
                let is_named = |known: &Name| qualifier.is_none() && self.is_same_name(known, name);
                match self.aliases.iter().find(|(known, _)| known.as_ref().is_some_and(is_named)) {
                    Some((_, selected)) => selected.clone(),
                    None => self.column(qualifier.as_ref(), name)?,
                }
            }
            Form::Param(name) => self.bound(name, Use::Value)?,
            Form::ListParam(name) => self.bound(name, Use::Whole)?,
            Form::Annotated(name, ty) => self.annotated(expr, name, *ty)?,
            Form::Null(leaf) => {
                let ty = self.leaf(*leaf);
                Lowered::of(self.nullable(&ty), quote!(Null), [])
            }
            Form::Default => return mistake(expr.at, "DEFAULT must be in every row or in none; use two statements"),
            Form::Bool(value) => self.constant(Leaf::Bool, quote!(Bool(#value))),
            Form::Number(digits) => {
                self.constant(if digits.contains('.') { Leaf::Decimal } else { Leaf::Integer }, quote!(Number(#digits)))
            }
            Form::Text(text) => self.constant(Leaf::Text, quote!(Text(#text))),
            Form::Literal(leaf, text) => self.literal(expr.at, *leaf, text),
            Form::Interval(amounts) => self.duration(expr, amounts)?,
            Form::Call(function, args) => self.call(expr, *function, args)?,
            Form::Narrowed(value, name) => {
                let value = self.expr(value)?;
                let narrow = syn::Ident::new(name, self.span);
                let wide = &value.ty;
                Lowered {
                    ty: self.bind(&quote!(__q::restated::<::core::primitive::#narrow, _, _>(#wide)), &[wide]),
                    ..value
                }
            }
            Form::Aggregate(aggregate, call) => self.aggregate(*aggregate, call)?,
            Form::Foreign(ty, call) => self.foreign(ty, call)?,
            Form::Native(native) => self.native(expr.at, native)?,
            Form::Case(value, arms, otherwise) => self.case(value.as_deref(), arms, otherwise.as_deref())?,
            Form::Row(_) => return mistake(expr.at, "a row of values can only be compared, or stand before IN"),
            Form::Rows(function, values, others) => self.rows(*function, values, others)?,
            Form::InList(value, name) => self.in_list(expr, value, name, Use::Iterated)?,
            Form::Any(value, name) => self.in_list(expr, value, name, Use::Spread)?,
            Form::InQuery(values, query) => self.in_query(values, query)?,
            Form::Scalar(query) => self.scalar(query)?,
            Form::Exists(query) => self.exists(query)?,
        })
    }

    fn bound(&mut self, name: &Name, used: Use) -> Checked<Lowered> {
        let (ty, number) = self.parameter(name, used)?;
        Ok(Lowered::of(ty, quote!(Param(#number)), []))
    }

    /// The other types are checked where the parameter is used.
    fn annotated(&mut self, expr: &Expr, name: &Name, ty: SqlType) -> Checked<Lowered> {
        let value = Lowered { at: expr.at, end: expr.end, ..self.bound(name, Use::Value)? };
        match ty {
            SqlType::Float => return Ok(self.applied(Function::ToFloat, &[value])),
            SqlType::Decimal(_) => return Ok(self.applied(Function::ToDecimal, &[value])),
            SqlType::Integer(_) => self.need(Need::Integer, &value),
            SqlType::Text => self.need(Need::Text, &value),
            SqlType::Date => self.need(Need::DayAlone, &value),
            SqlType::Duration => self.need(Need::Span, &value),
            SqlType::Bool
            | SqlType::Time
            | SqlType::Moment
            | SqlType::Uuid
            | SqlType::Json
            | SqlType::List
            | SqlType::Other => {}
        }
        Ok(value)
    }

    fn literal(&mut self, at: usize, leaf: Leaf, text: &str) -> Lowered {
        let (kind, example) = match leaf {
            Leaf::Date => (quote!(Date), "2030-12-31"),
            Leaf::Time => (quote!(Time), "23:59:00"),
            Leaf::Uuid => (quote!(Uuid), "67e55044-10b1-426f-9247-bb680e5fe0c8"),
            Leaf::Json => (quote!(Json), "{}"),
            _ => (quote!(DateTime), "2030-12-31 23:59:00"),
        };
        let problem = format!("there is no such value; write it like '{example}'");
        self.demand(&quote!(__q::is_literal(__q::Kind::#kind, #text)), at, &problem);
        self.constant(leaf, quote!(Literal(__q::Kind::#kind, #text)))
    }

    /// An interval that is not added to anything.
    fn duration(&mut self, whole: &Expr, amounts: &[(Unit, Expr)]) -> Checked<Lowered> {
        let zero = self.constant(Leaf::Integer, quote!(Number("0")));
        let mut sum = Lowered { at: whole.at, end: whole.end, ..self.applied(Function::ToDuration, &[zero]) };
        for (unit, amount) in amounts {
            let function = match unit {
                Unit::Months => {
                    return mistake(whole.at, "months have no fixed length; add them to a moment, or count days");
                }
                Unit::Days => Function::AddDays,
                Unit::Seconds => Function::AddSeconds,
            };
            let amount = self.expr(amount)?;
            sum = self.applied(function, &[sum, amount]);
        }
        Ok(sum)
    }

    pub(super) fn applied(&mut self, function: Function, args: &[Lowered]) -> Lowered {
        let ty = self.typed(&function.signature(), args);
        called(function, ty, args)
    }

    fn call(&mut self, whole: &Expr, function: Function, args: &[Expr]) -> Checked<Lowered> {
        let digits = args.get(1).map(Expr::whole_number);
        let lowered = match (function, args) {
            (Function::Eq | Function::Ne | Function::Same | Function::In, _) => return self.equality(function, args),
            (Function::Round | Function::Truncate | Function::ToDecimal, [_, given])
                if !matches!(digits, Some(Some(-12..=12))) =>
            {
                return mistake(given.at, "write the digits to keep as a number from -12 to 12");
            }
            (Function::JsonObject, _)
                if args.len() % 2 == 1 || args.iter().step_by(2).any(|key| !matches!(key.form, Form::Text(_))) =>
            {
                return mistake(whole.at, "write each key as a literal, followed by its value");
            }
            (
                Function::IsNull,
                [Expr { form: Form::Param(name) | Form::Annotated(name, _) | Form::ListParam(name), .. }],
            ) => {
                vec![self.tested(name)?]
            }
            (Function::And | Function::Or | Function::Not, _) => {
                let conditions = args.iter().map(|arg| self.expr(as_condition(arg).as_ref().unwrap_or(arg)));
                conditions.collect::<Checked<_>>()?
            }
            _ => self.exprs(args)?,
        };
        self.check_not_random(&lowered[..if function.computes_arguments_once() { 0 } else { lowered.len() }])?;
        let mut result = self.applied(function, &lowered);
        result.is_random |= function == Function::Random;
        // A division by zero is NULL.
        let is_not_zero = |divisor: &Expr| matches!(&divisor.form, Form::Number(digits) if digits.contains(|digit| matches!(digit, '1'..='9')));
        let may_divide_by_zero = matches!(function, Function::Divide | Function::Remainder) && !is_not_zero(&args[1]);
        result.ty = self.nullable_if(may_divide_by_zero || function == Function::NullIf, result.ty);
        Ok(result)
    }

    pub(super) fn check_not_random(&self, args: &[Lowered]) -> Checked<()> {
        match args.iter().find(|arg| arg.is_random) {
            Some(arg) => {
                mistake(arg.at, "some engines would draw this random number more than once; pass one as a parameter")
            }
            None => Ok(()),
        }
    }

    fn native(&mut self, at: usize, Native { name, engines, template, gives, args }: &Native) -> Checked<Lowered> {
        self.only_on(*engines, at, name)?;
        let args = self.exprs(args)?;
        for (place, arg) in args.iter().enumerate() {
            let is_list = place == 0 && matches!(gives, Gives::First | Gives::Made(_));
            self.need(if is_list { Need::List } else { Need::Readable }, arg);
        }
        let (ty, result) = match gives {
            Gives::First => (self.given(*gives, &args[..args.len().min(1)]), quote!(First)),
            Gives::Strict(leaf) | Gives::NeverNull(leaf) | Gives::MaybeNull(leaf) => {
                let name = namesake(leaf);
                (self.given(*gives, &args), quote!(Of(<__q::leaf::#name as __q::HasKind>::KIND)))
            }
            Gives::Made(_) | Gives::Fold(_) | Gives::Comparison | Gives::List => {
                (self.given(*gives, &args), quote!(Element))
            }
        };
        let list = trees(&args);
        Ok(Lowered::of(ty, quote!(Native(#template, __q::Outcome::#result, #list)), &args))
    }

    fn case(&mut self, value: Option<&Expr>, arms: &[(Expr, Expr)], otherwise: Option<&Expr>) -> Checked<Lowered> {
        let value = self.exprs(value)?;
        self.check_not_random(&value)?;
        let tests = self.exprs(arms.iter().map(|(test, _)| test))?;
        let mut results = self.exprs(arms.iter().map(|(_, result)| result))?;
        results.push(match otherwise {
            Some(otherwise) => self.expr(otherwise)?,
            None => self.constant(Leaf::Null, quote!(Null)),
        });
        for test in &tests {
            match value.first() {
                Some(value) => self.check_comparable(value, test),
                None => self.need(Need::Condition, test),
            }
        }
        let ty = self.folded(Pairing::Join, &results[..results.len() - usize::from(otherwise.is_none())]);
        let ty = if results.len() == 2 && otherwise.is_none() { self.made("built_in", &[&ty]) } else { ty };
        let ty = self.nullable_if(otherwise.is_none(), ty);
        let lists = [&value, &tests, &results].map(trees);
        Ok(Lowered::of(ty, quote!(Case(#(#lists),*)), value.iter().chain(&tests).chain(&results)))
    }

    /// The type that a function of the user's is said to give.
    pub(super) fn rust_type(&self, at: usize, text: &str) -> Checked<TokenStream> {
        match syn::LitStr::new(text, self.span).parse::<syn::Type>() {
            Ok(ty) => Ok(quote_spanned!(self.span=> #ty)),
            Err(_) => mistake(at, format!("`{text}` is not a Rust type")),
        }
    }
}

pub(super) fn called(function: Function, ty: Ty, args: &[Lowered]) -> Lowered {
    let name = namesake(function);
    let list = trees(args);
    let place = args.first().map_or((0, 0), |first| (first.at, first.end));
    Lowered { at: place.0, end: place.1, ..Lowered::of(ty, quote!(Call(__q::Function::#name, #list)), args) }
}

/// `WHERE 1`, as MySQL and SQLite take it.
fn as_condition(expr: &Expr) -> Option<Expr> {
    let number = expr.whole_number().filter(|number| matches!(number, 0 | 1))?;
    Some(Expr { form: Form::Bool(number == 1), ..expr.clone() })
}
