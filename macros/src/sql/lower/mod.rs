//! Resolves names, checks what needs no types, and writes the code.

mod expr;
mod group;
mod query;
mod recursion;
mod row;
mod write;

use std::collections::HashMap;

use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::Ident;
use syn::ext::IdentExt;
use syn::spanned::Spanned;

use super::ast::{Name, Statement};
use super::{Checked, Input, mistake};
use crate::mistakes::nearest;

/// An expression.
#[derive(Clone)]
struct Lowered {
    /// The variable whose type is that of the expression.
    ty: Ident,
    tree: TokenStream,
    /// The columns in it that are neither aggregated nor grouped, each with its relation.
    loose: Vec<(usize, Name)>,
    aggregates: bool,
    windows: bool,
}

/// What a name in `FROM` stands for.
#[derive(Clone)]
struct Relation {
    number: usize,
    alias: Name,
    shape: Shape,
    /// It is on the outer side of a join.
    optional: bool,
}

#[derive(Clone)]
enum Shape {
    Source(usize),
    /// A subquery's columns.
    Derived(Vec<(Name, Ident)>),
}

/// One `SELECT`.
#[derive(Default)]
struct Scope {
    relations: Vec<Relation>,
    /// The trees of `GROUP BY`, as text.
    groups: Vec<String>,
}

struct Lower<'i> {
    input: &'i Input,
    /// Errors of rustc point here.
    span: Span,
    code: Vec<TokenStream>,
    variables: usize,
    sources: Vec<syn::Path>,
    /// The functions that are sent as they are.
    foreign: Vec<String>,
    fields: HashMap<(usize, String), Ident>,
    /// The names of the parameters, with the variables that refer to their values.
    arguments: Vec<(String, Ident)>,
    /// The variables that hold what is bound.
    bound: Vec<Ident>,
    /// The type and the number of each parameter, by its name and whether it is a list.
    parameters: HashMap<(String, bool), (Ident, usize)>,
    scopes: Vec<Scope>,
    relations: usize,
    /// The aliases that a subquery was kept from seeing.
    hidden: Vec<String>,
    /// How often the first source has been in a `FROM`.
    first_source_reads: usize,
    /// The selected expressions that `HAVING` can name, outside aggregates and subqueries.
    aliases: Vec<(Option<Name>, Lowered)>,
    ctes: Vec<(Name, Vec<(Name, Ident)>)>,
    /// Each name from `WITH` that has been in a `FROM`, as often as it has.
    with_reads: Vec<String>,
}

/// The inner error is about a token of Rust, not a place in the SQL.
pub fn statement(input: &Input, statement: &Statement) -> Checked<syn::Result<TokenStream>> {
    let mut lower = Lower {
        input,
        span: input.text.span(),
        code: Vec::new(),
        variables: 0,
        sources: Vec::new(),
        foreign: Vec::new(),
        fields: HashMap::new(),
        arguments: Vec::new(),
        bound: Vec::new(),
        parameters: HashMap::new(),
        scopes: Vec::new(),
        relations: 0,
        hidden: Vec::new(),
        first_source_reads: 0,
        aliases: Vec::new(),
        ctes: Vec::new(),
        with_reads: Vec::new(),
    };
    let (tree, result) = match statement {
        Statement::Query(query) => {
            let (tree, outputs) = lower.query(query, true)?;
            (quote!(Query(#tree)), lower.row(&outputs)?)
        }
        _ if input.row.is_some() => return mistake(0, "a write gives no rows; remove the struct before the SQL"),
        write => (lower.write(write)?, quote!(__q::write(__bound))),
    };
    let used = |name: &Ident| lower.arguments.iter().any(|(used, _)| name.unraw() == used);
    if let Some((unused, _)) = input.arguments.iter().find(|(name, _)| !used(name)) {
        return Ok(Err(syn::Error::new(
            unused.span(),
            format!("the SQL has no `:{}`; use it there, or remove it", unused.unraw()),
        )));
    }
    let Lower { code, sources, foreign, bound, .. } = lower;
    let aliases: Vec<Ident> = (0..sources.len()).map(source_alias).collect();
    Ok(Ok(quote! {{
        #(type #aliases = #sources;)*
        static __SITE: __q::Site = __q::Site::new(&[#(__q::source::<#aliases>),*], &[#(#foreign),*], __q::Statement::#tree);
        #(#code)*
        let __bound = __q::Bound::new(&__SITE, [#(#bound),*]);
        #result
    }}))
}

fn source_alias(source: usize) -> Ident {
    format_ident!("__Source{source}")
}

impl Lower<'_> {
    fn variable(&mut self) -> Ident {
        self.variables += 1;
        // With the span of the calls that take it, since rustc repeats an error for each span that it has.
        Ident::new(&format!("__sql{}", self.variables), self.span)
    }

    fn bind(&mut self, value: TokenStream) -> Ident {
        let variable = self.variable();
        self.code.push(quote!(#[allow(clippy::no_effect_underscore_binding)] let #variable = #value;));
        variable
    }

    /// Calls a function of the runtime's `types`.
    fn check(&mut self, function: &str, args: &[&Ident]) -> Ident {
        let function = Ident::new(function, self.span);
        let pair = (args.len() > 1).then(|| self.bind(quote!((#(#args),*))));
        let argument = pair.as_ref().or(args.first().copied());
        self.bind(quote_spanned!(self.span=> __q::#function(#argument)))
    }

    /// A constant that fails with the mistake that a rule of the runtime finds.
    fn rule(&mut self, rule: TokenStream) {
        let panic = quote_spanned!(self.span=> ::core::panic!("{}", __mistake.as_str()));
        let found = quote_spanned!(self.span=> __mistake);
        self.code.push(quote!(const _: () = if let ::core::option::Option::Some(#found) = __q::#rule { #panic };));
    }

    /// A name as Rust writes it.
    fn ident(&self, name: &Name) -> Checked<Ident> {
        let plain = |text: &str| syn::parse_str::<Ident>(text).ok().filter(|_| !name.text.contains(['#', ' ', '/']));
        match plain(&name.text).or_else(|| plain(&format!("r#{}", name.text))) {
            Some(mut ident) => {
                ident.set_span(self.span);
                Ok(ident)
            }
            None => mistake(name.at, format!("`{}` cannot be a name in Rust", name.text)),
        }
    }

    fn source(&mut self, path: &[Name]) -> Checked<usize> {
        let segment = |name: &Name| {
            if matches!(name.text.as_str(), "crate" | "super" | "self") {
                Ok(Ident::new(&name.text, self.span))
            } else {
                self.ident(name)
            }
        };
        let segments = path.iter().map(segment).collect::<Checked<Vec<_>>>()?;
        let same = |known: &syn::Path| known.segments.iter().map(|segment| &segment.ident).eq(&segments);
        Ok(self.sources.iter().position(same).unwrap_or_else(|| {
            self.sources.push(syn::Path {
                leading_colon: None,
                segments: segments.iter().cloned().map(syn::PathSegment::from).collect(),
            });
            self.sources.len() - 1
        }))
    }

    /// The variable that holds a field's constant. It is named once, so a wrong name is one error.
    fn field(&mut self, source: usize, name: &Name) -> Checked<Ident> {
        let constant = self.ident(&Name { text: crate::case::constant(&name.text), at: name.at })?;
        if let Some(known) = self.fields.get(&(source, constant.to_string())) {
            return Ok(known.clone());
        }
        let mut alias = source_alias(source);
        alias.set_span(self.span);
        let variable = self.bind(quote_spanned!(self.span=> #alias::#constant));
        self.fields.insert((source, constant.to_string()), variable.clone());
        Ok(variable)
    }

    /// The variable that refers to a parameter's value, which is evaluated once, and where that is written.
    fn argument(&mut self, name: &Name) -> Checked<(Ident, Span)> {
        let given = self.input.arguments.iter().find(|(given, _)| given.unraw() == name.text).map(|(_, value)| value);
        let span = given.map_or(self.span, Spanned::span);
        if let Some((_, variable)) = self.arguments.iter().find(|(known, _)| *known == name.text) {
            return Ok((variable.clone(), span));
        }
        let names: Vec<String> = self.input.arguments.iter().map(|(name, _)| name.unraw().to_string()).collect();
        let text = self.input.text.value();
        let unused = names.iter().map(String::as_str).filter(|given| !text.contains(&format!(":{given}")));
        let value = match (given, nearest(&name.text, unused)) {
            (Some(value), _) => quote!(#value),
            (None, Some(near)) => {
                return mistake(name.at, format!("there is no parameter `{}`; did you mean `:{near}`?", name.text));
            }
            (None, None) => self.ident(name).map(|captured| quote!(#captured))?,
        };
        let mut variable = self.bind(quote!(&(#value)));
        variable.set_span(variable.span().located_at(span));
        self.arguments.push((name.text.clone(), variable.clone()));
        Ok((variable, span))
    }

    /// Binds what a function of the runtime makes of a parameter. Returns its type and its number.
    fn parameter(&mut self, name: &Name, make: impl FnOnce(&Ident, Span) -> TokenStream) -> Checked<(Ident, usize)> {
        let (argument, span) = self.argument(name)?;
        let ty = self.variable();
        let value = self.variable();
        let made = make(&argument, span);
        self.code.push(quote!(let (#ty, #value) = #made;));
        self.bound.push(value);
        Ok((ty, self.bound.len() - 1))
    }

    /// A parameter is bound once however often it is used, so that equal expressions have equal trees.
    fn operand(&mut self, name: &Name, is_list: bool) -> Checked<(Ident, usize)> {
        let key = (name.text.clone(), is_list);
        if let Some(known) = self.parameters.get(&key) {
            return Ok(known.clone());
        }
        // A bare number gets its type here, so that the types of the result are known to the code that follows.
        let stated = match self.input.arguments.iter().find(|(given, _)| given.unraw() == name.text) {
            Some((_, syn::Expr::Lit(syn::ExprLit { lit: syn::Lit::Int(number), .. })))
                if number.suffix().is_empty() =>
            {
                quote!(&::core::convert::identity::<i64>(#number))
            }
            Some((_, syn::Expr::Lit(syn::ExprLit { lit: syn::Lit::Float(number), .. })))
                if number.suffix().is_empty() =>
            {
                quote!(&::core::convert::identity::<f64>(#number))
            }
            _ => quote!(),
        };
        let bound = self.parameter(name, |value, span| match is_list {
            true => quote_spanned!(span=> __q::list(#value.iter())),
            false if stated.is_empty() => quote_spanned!(span=> __q::parameter(#value)),
            false => quote!(__q::parameter(#stated)),
        })?;
        self.parameters.insert(key, bound.clone());
        Ok(bound)
    }
}
