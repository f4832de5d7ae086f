//! The code that gives each expression a type. None of it does anything, and only what a check or a result needs is written.

use std::collections::HashSet;

use proc_macro2::TokenStream;
use quote::{ToTokens, quote, quote_spanned};
use syn::Ident;

use super::{Lower, Lowered, namesake};
use crate::sql::functions::{Gives, Leaf, Pairing, Signature};

/// The type of an expression: a variable in the expansion, whose type rustc works out.
#[derive(Clone)]
pub(super) struct Ty {
    /// Its place in `Typing::steps`.
    pub step: usize,
    variable: Ident,
    /// What it is where it is not NULL, if that is known here already.
    pub known: Option<Leaf>,
}

impl ToTokens for Ty {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        self.variable.to_tokens(tokens);
    }
}

struct Step {
    code: TokenStream,
    uses: Vec<usize>,
    is_needed: bool,
}

#[derive(Default)]
pub(super) struct Typing {
    steps: Vec<Step>,
    /// The checks that were written, so that one mistake is one error.
    pub checked: HashSet<String>,
    variables: usize,
}

impl Typing {
    /// Adds code that is written in any case.
    pub fn require(&mut self, code: TokenStream, uses: &[&Ty]) {
        self.steps.push(Step { code, uses: uses.iter().map(|ty| ty.step).collect(), is_needed: true });
    }

    pub fn code(&self) -> TokenStream {
        let mut is_needed: Vec<bool> = self.steps.iter().map(|step| step.is_needed).collect();
        for (at, step) in self.steps.iter().enumerate().rev() {
            for &used in &step.uses {
                is_needed[used] |= is_needed[at];
            }
        }
        self.steps
            .iter()
            .zip(is_needed)
            .filter(|(_, is_needed)| *is_needed)
            .map(|(step, _)| step.code.clone())
            .collect()
    }
}

impl Lower<'_> {
    pub(super) fn variable(&mut self) -> Ident {
        self.typing.variables += 1;
        // With the span of the calls that take it, since rustc repeats an error for each span that it has.
        Ident::new(&format!("__sql{}", self.typing.variables), self.span)
    }

    pub(super) fn bind(&mut self, value: &TokenStream, uses: &[&Ty]) -> Ty {
        let variable = self.variable();
        let uses = uses.iter().map(|ty| ty.step).collect();
        self.typing.steps.push(Step { code: quote!(let #variable = #value;), uses, is_needed: false });
        Ty { step: self.typing.steps.len() - 1, variable, known: None }
    }

    /// Calls a function of the runtime's `types`.
    pub(super) fn made(&mut self, function: &str, args: &[&Ty]) -> Ty {
        let function = Ident::new(function, self.span);
        self.bind(&quote_spanned!(self.span=> __q::#function(#(#args),*)), args)
    }

    pub(super) fn leaf(&mut self, leaf: Leaf) -> Ty {
        let name = namesake(leaf);
        let nullity = if leaf == Leaf::Null { quote!(Maybe) } else { quote!(Never) };
        Ty { known: Some(leaf), ..self.bind(&quote!(__q::Typed::<__q::leaf::#name, __q::#nullity>::NEW), &[]) }
    }

    pub(super) fn nullable(&mut self, ty: &Ty) -> Ty {
        Ty { known: ty.known, ..self.made("optional", &[ty]) }
    }

    pub(super) fn nullable_if(&mut self, is_nullable: bool, ty: Ty) -> Ty {
        if is_nullable { self.nullable(&ty) } else { ty }
    }

    /// The same type, which can be NULL where one of these can.
    pub(super) fn null_with<'p>(&mut self, ty: Ty, parts: impl IntoIterator<Item = &'p Lowered>) -> Ty {
        parts.into_iter().fold(ty, |ty, part| Ty { known: ty.known, ..self.made("null_with", &[&ty, &part.ty]) })
    }

    /// Checks the arguments, and gives the type of the result.
    pub(super) fn typed(&mut self, Signature { needs, gives }: &Signature, args: &[Lowered]) -> Ty {
        for (place, arg) in args.iter().enumerate() {
            if let Some(need) = needs.get(place).or(needs.last()) {
                self.need(*need, arg);
            }
        }
        self.given(*gives, args)
    }

    pub(super) fn given(&mut self, gives: Gives, args: &[Lowered]) -> Ty {
        match (gives, args) {
            (Gives::NeverNull(leaf), _) => self.leaf(leaf),
            (Gives::MaybeNull(leaf), _) => {
                let ty = self.leaf(leaf);
                self.nullable(&ty)
            }
            (Gives::Strict(leaf), _) => {
                let ty = self.leaf(leaf);
                self.null_with(ty, args)
            }
            (_, []) => self.leaf(Leaf::Null),
            (Gives::First, [first, rest @ ..]) => self.null_with(first.ty.clone(), rest),
            (Gives::Made(function), [first, rest @ ..]) => {
                let ty = self.made(function, &[&first.ty]);
                self.null_with(ty, rest)
            }
            (Gives::Fold(pairing), [only]) => self.paired(pairing, only, only),
            (Gives::Fold(pairing), _) => self.folded(pairing, args),
            (Gives::Comparison, [first, rest @ ..]) => {
                rest.iter().for_each(|other| self.check_comparable(first, other));
                self.given(Gives::Strict(Leaf::Bool), args)
            }
            (Gives::List, _) => {
                let element = self.folded(Pairing::Join, args);
                self.made("list_of", &[&element])
            }
        }
    }

    /// Where values stand in one place, a literal takes after the others.
    pub(super) fn folded(&mut self, pairing: Pairing, args: &[Lowered]) -> Ty {
        let is_choice = matches!(pairing, Pairing::Join | Pairing::Coalesce);
        let mut args: Vec<&Lowered> = args.iter().collect();
        args.sort_by_key(|arg| is_choice && self.ambiguous_leaf(arg).is_some());
        let mut result = args[0].clone();
        for arg in &args[1..] {
            let arg = if is_choice { self.beside(&result, arg) } else { (*arg).clone() };
            result.ty = self.paired(pairing, &result, &arg);
            if !is_choice {
                result.end = arg.end;
            }
        }
        result.ty
    }

    /// The type of a literal that can be read in a second way.
    fn ambiguous_leaf(&self, literal: &Lowered) -> Option<Leaf> {
        let written = self.sql.get(literal.at..literal.end)?;
        let text = written.split("::").next()?.trim().strip_prefix('\'').and_then(|text| text.strip_suffix('\''));
        let has_shape = |shape: &str| {
            let fits =
                |(wanted, found): (char, char)| if wanted == '0' { found.is_ascii_hexdigit() } else { wanted == found };
            text.is_some_and(|text| text.len() >= shape.len() && shape.chars().zip(text.chars()).all(fits))
        };
        match literal.ty.known? {
            Leaf::Integer if written == "0" || written == "1" => Some(Leaf::IntegerOrBool),
            Leaf::Text if !literal.is_text_literal() => None,
            Leaf::Text if has_shape("00000000-0000-0000-0000-000000000000") => Some(Leaf::TextOrUuid),
            Leaf::Text if has_shape("0000-00-00") => Some(Leaf::TextOrDay),
            Leaf::Text if has_shape("00:00") => Some(Leaf::TextOrTime),
            // `ARRAY[]` has no quotes.
            Leaf::Text if has_shape("{") || has_shape("[") || text.is_none() => Some(Leaf::TextOrJson),
            _ => None,
        }
    }

    /// `value`, with the type that it has beside `other`.
    pub(super) fn beside(&mut self, other: &Lowered, value: &Lowered) -> Lowered {
        match self.ambiguous_leaf(value).filter(|_| other.ty.known != value.ty.known) {
            Some(leaf) => Lowered { ty: self.leaf(leaf), ..value.clone() },
            None => value.clone(),
        }
    }

    pub(super) fn check_comparable(&mut self, left: &Lowered, right: &Lowered) {
        let is_swapped = self.ambiguous_leaf(left).is_some() || left.is_parameter();
        let (first, second) = if is_swapped { (right, left) } else { (left, right) };
        let second = self.beside(first, second);
        self.pair(Pairing::Compare, first, &second);
    }

    fn paired(&mut self, pairing: Pairing, left: &Lowered, right: &Lowered) -> Ty {
        self.pair(pairing, left, right);
        let args = [&left.ty, &right.ty];
        let is_alike = left.ty.known == right.ty.known;
        let known = left.ty.known.filter(|leaf| is_alike && matches!(leaf, Leaf::Integer | Leaf::Text | Leaf::Bool));
        match pairing {
            Pairing::Calculate(arithmetic) => {
                let name = namesake(arithmetic);
                self.bind(&quote_spanned!(self.span=> __q::calculate(__q::arithmetic::#name, #(#args),*)), &args)
            }
            Pairing::Coalesce => Ty { known, ..self.made("coalesce", &args) },
            Pairing::Join | Pairing::Compare | Pairing::LookUp | Pairing::Store => {
                Ty { known, ..self.made("merge", &args) }
            }
        }
    }
}
