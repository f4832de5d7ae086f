//! Parameters: each argument is evaluated once, and bound once for each way in which it is used.

use std::collections::HashMap;

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::Ident;
use syn::spanned::Spanned;

use super::checks::Gate;
use super::types::Ty;
use super::{Lower, Lowered};
use crate::mistakes::nearest;
use crate::sql::ast::{Expr, Name};
use crate::sql::{Checked, mistake};

/// The most parameters for whose absence a statement is simplified. Each can double the number of its texts.
const MOST_TESTED: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Use {
    Value,
    /// After `IN`.
    Iterated,
    /// After `ANY`.
    Spread,
    /// As one array, or as JSON.
    Whole,
}

pub(super) struct Parameters<'s> {
    /// The names of those that are lists somewhere.
    lists: &'s [String],
    /// The variable that refers to each argument's value.
    arguments: HashMap<String, Ident>,
    /// The variables that hold what is bound.
    pub bound: Vec<Ident>,
    /// Equal expressions have equal trees, since these have one number each.
    known: HashMap<(String, Use), (Ty, usize)>,
    /// The numbers of those that decide whether a filter applies.
    pub tested: Vec<usize>,
}

impl<'s> Parameters<'s> {
    pub fn new(lists: &'s [String]) -> Self {
        Self { lists, arguments: HashMap::new(), bound: Vec::new(), known: HashMap::new(), tested: Vec::new() }
    }
}

fn is_position(name: &str) -> bool {
    name.starts_with(|first: char| first.is_ascii_digit())
}

impl Lower<'_> {
    fn given_for(&self, name: &Name) -> Option<&syn::Expr> {
        self.input.arguments.iter().find(|given| given.name == name.text).map(|given| &given.value)
    }

    /// The variable that refers to a parameter's value, and where that is written.
    fn argument(&mut self, name: &Name) -> Checked<(Ident, Span)> {
        let given = self.given_for(name);
        let span = given.map_or(self.span, Spanned::span);
        if let Some(variable) = self.parameters.arguments.get(&name.text) {
            return Ok((variable.clone(), span));
        }
        let names = self.input.arguments.iter().map(|given| given.name.as_str());
        let unused = names.clone().filter(|given| !is_position(given) && !self.sql.contains(&format!(":{given}")));
        let value = match (given, nearest(&name.text, unused)) {
            (Some(value), _) => quote!(#value),
            (None, _) if is_position(&name.text) => {
                let count = names.filter(|given| is_position(given)).count();
                return mistake(
                    name.at,
                    format!("this is parameter {}, but {count} are given after the SQL", name.text),
                );
            }
            (None, Some(near)) => {
                return mistake(name.at, format!("there is no parameter `{}`; did you mean `:{near}`?", name.text));
            }
            (None, None) => self.ident(name).map(|captured| quote!(#captured))?,
        };
        let variable = self.variable();
        self.typing.require(quote!(let #variable = &(#value);), &[]);
        self.parameters.arguments.insert(name.text.clone(), variable.clone());
        Ok((variable, span))
    }

    fn bind_value(&mut self, value: &TokenStream, uses: &[&Ty]) -> usize {
        let variable = self.variable();
        self.typing.require(quote!(let #variable = #value;), uses);
        self.parameters.bound.push(variable);
        self.parameters.bound.len() - 1
    }

    /// Its type, or that of its elements if it is spread, and its number.
    pub(super) fn parameter(&mut self, name: &Name, used: Use) -> Checked<(Ty, usize)> {
        let key = (name.text.clone(), used);
        if let Some(known) = self.parameters.known.get(&key) {
            return Ok(known.clone());
        }
        let (value, span) = self.argument(name)?;
        let mut there = value.clone();
        there.set_span(value.span().located_at(span));
        let made = match (used, self.given_for(name)) {
            (Use::Iterated, _) => quote_spanned!(span=> __q::list(#there.iter())),
            (Use::Spread, _) => quote_spanned!(span=> __q::spread(#there)),
            (Use::Whole, _) => quote_spanned!(span=> __q::collection(#there)),
            // A bare number gets its type here, so that the types of the result are known to the code that follows.
            (Use::Value, Some(syn::Expr::Lit(syn::ExprLit { lit: syn::Lit::Int(number), .. })))
                if number.suffix().is_empty() =>
            {
                quote!(__q::parameter::<i64, _>(#value))
            }
            (Use::Value, Some(syn::Expr::Lit(syn::ExprLit { lit: syn::Lit::Float(number), .. })))
                if number.suffix().is_empty() =>
            {
                quote!(__q::parameter::<f64, _>(#value))
            }
            (Use::Value, Some(_)) => quote_spanned!(span=> __q::parameter(#there)),
            (Use::Value, None) => {
                self.check_captured(name, &value);
                quote_spanned!(span=> __q::parameter(#value))
            }
        };
        let both = self.bind(&made, &[]);
        let ty = self.bind(&quote!(#both.0), &[&both]);
        let number = self.bind_value(&quote!(#both.1), &[&both]);
        self.parameters.known.insert(key, (ty.clone(), number));
        Ok((ty, number))
    }

    /// Any other argument has a place of its own for rustc to point at.
    fn check_captured(&mut self, name: &Name, value: &Ident) {
        let gate = Gate {
            at: name.at,
            message: format!("`{}` is `{{Self}}`, which cannot be a parameter", name.text),
            note: "a list is written `IN :name` without parentheses, or `= ANY (:name)`",
            bound: quote!(__q::Param<M>),
            parameters: quote!(M,),
            verdict: None,
            free: quote!(),
            inputs: vec![quote!(&A)],
            arguments: quote!(#value),
        };
        self.gate(gate, &[]);
    }

    /// The parameter whose absence is asked about.
    pub(super) fn tested(&mut self, name: &Name) -> Checked<Lowered> {
        let is_list = self.parameters.lists.contains(&name.text);
        let (ty, number) = self.parameter(name, if is_list { Use::Whole } else { Use::Value })?;
        let tested = &mut self.parameters.tested;
        if tested.len() < MOST_TESTED && !tested.contains(&number) {
            tested.push(number);
        }
        Ok(Lowered::of(ty, quote!(Param(#number)), []))
    }

    /// Binds a parameter that is stored as it is. It has exactly its field's type, and so can be JSON or be encrypted.
    pub(super) fn assigned(&mut self, field: &Lowered, stored: &Ty, given: &Expr, name: &Name) -> Checked<usize> {
        let is_none = matches!(self.given_for(name), Some(syn::Expr::Path(path)) if path.path.is_ident("None"));
        if is_none && !self.parameters.arguments.contains_key(&name.text) {
            let variable = self.variable();
            self.parameters.arguments.insert(name.text.clone(), variable.clone());
            self.typing.require(quote!(let #variable = &::core::option::Option::<bool>::None;), &[]);
        }
        let (value, _) = self.argument(name)?;
        if is_none {
            return Ok(self.bind_value(&quote!(__q::parameter(#value).1), &[]));
        }
        let is_lenient = self.has_tables();
        let parameter = Lowered { at: given.at, end: given.end, ..field.clone() };
        let gate = Gate {
            at: given.at,
            message: format!("{} holds `{{T}}`, but {} is `{{Self}}`", self.named(field), self.named(&parameter)),
            note: "give it the field's type, or a reference to that",
            bound: quote!(__q::Stores<T, C, #is_lenient>),
            parameters: quote!(T, C,),
            verdict: None,
            free: quote!(),
            inputs: vec![quote!(__q::Stored<T, C>), quote!(&A)],
            arguments: quote!(#stored, #value),
        };
        self.gate(gate, &[stored]);
        let place = field.column.as_ref().map(|column| &column.place);
        let bound =
            quote_spanned!(self.span=> __q::assigned::<#is_lenient, _, _, _>(#stored, #place.is_nullable, #value));
        Ok(self.bind_value(&bound, &[stored]))
    }

    pub(super) fn check_arguments_are_used(&self) -> syn::Result<()> {
        let Some(unused) =
            self.input.arguments.iter().find(|given| !self.parameters.arguments.contains_key(&given.name))
        else {
            return Ok(());
        };
        let sign = if is_position(&unused.name) { '$' } else { ':' };
        Err(syn::Error::new(unused.span, format!("the SQL has no `{sign}{}`; use it there, or remove it", unused.name)))
    }
}
