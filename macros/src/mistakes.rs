//! Collects every mistake, so that one build reports them all.

use std::fmt::Display;

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};

#[derive(Default)]
pub struct Mistakes(Vec<syn::Error>);

impl Mistakes {
    pub fn at(&mut self, span: Span, message: impl Display) {
        self.0.push(syn::Error::new(span, message));
    }

    pub fn on(&mut self, tokens: impl ToTokens, message: impl Display) {
        self.0.push(syn::Error::new_spanned(tokens, message));
    }

    /// The errors, and then as much of the expansion as could be made: without it, each use of the type
    /// would be one more error.
    pub fn before(self, expansion: Option<TokenStream>) -> TokenStream {
        self.0.into_iter().map(syn::Error::into_compile_error).chain(expansion).collect()
    }

    /// The fields of a struct that names them and is not generic. `what` is what the derive makes of it.
    pub fn named_fields<'i>(&mut self, input: &'i syn::DeriveInput, what: &str) -> Option<&'i syn::FieldsNamed> {
        let name = &input.ident;
        let syn::Data::Struct(syn::DataStruct { fields: syn::Fields::Named(fields), .. }) = &input.data else {
            self.on(name, format!("`{name}` is not a struct with named fields, so it cannot be {what}"));
            return None;
        };
        self.no_generics(input, "its fields are checked where it is declared").then_some(fields)
    }

    /// Refuses generics, and says whether there were none.
    pub fn no_generics(&mut self, input: &syn::DeriveInput, what: &str) -> bool {
        let name = &input.ident;
        match input.generics.params.first() {
            None => return true,
            Some(lifetime @ syn::GenericParam::Lifetime(_)) => self.on(
                lifetime,
                format!("`{name}` cannot borrow, since what is read must own its data; use `String` and `Vec<u8>`"),
            ),
            Some(parameter) => {
                self.on(parameter, format!("`{name}` cannot be generic, since {what}; write a concrete type"))
            }
        }
        false
    }
}

/// A constant that fails at `span` with the mistake that a rule of the runtime finds.
pub fn failing_constant(span: Span, rule: &TokenStream) -> TokenStream {
    let mistake = quote!(__mistake);
    let panic = quote_spanned!(span=> ::core::panic!("{}", #mistake.as_str()));
    quote!(const _: () = if let ::core::option::Option::Some(#mistake) = #rule { #panic };)
}

/// The known word that `word` is most likely a slip for.
pub fn nearest<'k>(word: &str, known: impl IntoIterator<Item = &'k str>) -> Option<&'k str> {
    let word = word.to_lowercase();
    let distances = known.into_iter().map(|name| (strsim::osa_distance(&word, &name.to_lowercase()), name));
    distances.filter(|(distance, name)| *distance <= name.len().div_ceil(3)).min().map(|(_, name)| name)
}

/// The end of a message about an unknown word.
pub fn suggest(word: &str, known: &[&str]) -> String {
    const MOST_LISTED: usize = 24;
    match nearest(word, known.iter().copied()) {
        Some(name) => format!("did you mean `{name}`?"),
        None if known.len() > MOST_LISTED => format!("expected one such as `{}`", known[..MOST_LISTED].join("`, `")),
        None => format!("expected one of `{}`", known.join("`, `")),
    }
}
