//! Finding the field of a source that a field of another struct stands for.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Ident, Path, Type};

/// The fields of one struct that have been looked up in a source.
pub struct Counterparts<'s> {
    source: &'s Path,
    /// The derive's own, such as `patch`, if that can skip a field.
    attribute: &'static str,
    fallbacks: Vec<TokenStream>,
}

impl<'s> Counterparts<'s> {
    pub fn of(source: &'s Path, attribute: &'static str) -> Self {
        Self { source, attribute, fallbacks: Vec::new() }
    }

    /// The constant of the source's field with this name.
    pub fn constant(&mut self, ident: &Ident, ty: &Type) -> TokenStream {
        let Self { source, attribute, .. } = *self;
        let name = ident.unraw().to_string();
        let constant = Ident::new(&crate::case::constant(&name), ty.span());
        let owner = source.segments.last().map_or(String::new(), |last| last.ident.to_string());
        let other =
            if attribute.is_empty() { String::new() } else { format!(", or write `#[{attribute}(skip)]` on it") };
        let problem = format!("`{owner}` has no field `{name}`; correct the name{other}");
        let panic = quote_spanned!(ident.span()=> ::core::panic!(#problem));
        self.fallbacks.push(quote!(const #constant: __rowsmith::Field<#source, #ty> = #panic;));
        quote_spanned!(ty.span()=> __Source::#constant)
    }

    /// What the constants need in scope. Where the source lacks one, this trait's is taken, and fails with the cure.
    pub fn finish(self) -> TokenStream {
        let Self { source, fallbacks, .. } = self;
        quote! {
            type __Source = #source;

            trait __Missing {
                #(#fallbacks)*
            }

            impl __Missing for __Source {}
        }
    }
}
