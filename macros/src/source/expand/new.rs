//! `NewX`: the struct without the fields that are filled in on insert.

use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::punctuated::Punctuated;
use syn::{Ident, Meta, Path, Token};

use crate::source::model::{Field, Source};

/// The struct, and its impls.
pub fn new(source: &Source) -> Option<(TokenStream, TokenStream)> {
    let given: Vec<&Field> = source.fields.iter().filter(|field| field.settings.role.is_none()).collect();
    if given.len() == source.fields.len() {
        return None;
    }
    let owner = &source.ident;
    let visibility = &source.visibility;
    let new = format_ident!("New{}", source.ident);
    let doc = format!("A `{}` to insert, without the fields that are filled in then.", source.name);
    let members = given.iter().map(|Field { docs, visibility, ident, name, ty, settings, .. }| {
        let for_new = &settings.for_new;
        let doc = docs.is_empty().then(|| format!("The value for `{name}`.")).into_iter();
        quote!(#(#docs)* #(#[doc = #doc])* #(#[#for_new])* #visibility #ident: #ty)
    });
    let for_new = source.for_new.iter().map(without_usual_traits);
    let definition = quote! {
        #[doc = #doc]
        #(#[#for_new])*
        #[allow(dead_code, non_snake_case, private_interfaces, clippy::all, clippy::pedantic, clippy::nursery)]
        #visibility struct #new { #(#members),* }
    };
    let writes = source.fields.iter().map(|field| match field.settings.role {
        Some(_) => quote!(__out.generated();),
        None => super::write(source, field),
    });
    let usual = usual_traits(&new, &given);
    let body = quote! {
        #[inline]
        fn __is_new(&self) -> ::core::primitive::bool {
            true
        }

        fn __write_row<'__v>(&'__v self, __out: &mut __p::Writer<'_, '__v>) {
            #(#writes)*
        }
    };
    // An error that mentions this impl then points at the struct's name.
    let insertable = quote_spanned!(owner.span()=> impl __rowsmith::bounds::Insertable<#owner> for #new { #body });
    let impls = quote!(#[automatically_derived] #insertable #usual);
    Some((definition, impls))
}

/// A derive of one of those below would clash with it, and its `Debug` would show encrypted fields.
fn without_usual_traits(attribute: &Meta) -> TokenStream {
    let list = attribute.require_list().ok().filter(|list| list.path.is_ident("derive"));
    match list.and_then(|list| list.parse_args_with(Punctuated::<Path, Token![,]>::parse_terminated).ok()) {
        Some(paths) => {
            let is_usual = |path: &Path| {
                path.segments
                    .last()
                    .is_some_and(|last| ["Clone", "Debug", "PartialEq"].iter().any(|name| last.ident == name))
            };
            let others = paths.iter().filter(|path| !is_usual(path));
            quote!(derive(#(#others),*))
        }
        None => quote!(#attribute),
    }
}

/// `Clone`, `Debug` and `PartialEq`, each where all fields have it. A derive cannot see the struct's other
/// derives, and a bound under `for` that does not hold is no error.
fn usual_traits(new: &Ident, fields: &[&Field]) -> TokenStream {
    let mut types: Vec<_> = fields.iter().map(|field| (field.ty.to_token_stream().to_string(), &field.ty)).collect();
    types.sort_by(|left, right| left.0.cmp(&right.0));
    types.dedup_by(|left, right| left.0 == right.0);
    let header = |name: TokenStream| {
        let types = types.iter().map(|(_, ty)| ty);
        quote!(#[automatically_derived] impl #name for #new where #(for<'__a> #types: #name),*)
    };
    let clone = header(quote!(::core::clone::Clone));
    let debug = header(quote!(::core::fmt::Debug));
    let equal = header(quote!(::core::cmp::PartialEq));
    let (idents, names): (Vec<_>, Vec<_>) = fields.iter().map(|field| (&field.ident, &field.name)).unzip();
    let shown = fields.iter().map(|Field { ident, settings, .. }| match settings.encrypted {
        Some(_) => quote!(::core::format_args!("<encrypted>")),
        None => quote!(self.#ident),
    });
    let name = new.to_string();
    quote! {
        #clone {
            #[inline]
            fn clone(&self) -> Self {
                Self { #(#idents: ::core::clone::Clone::clone(&self.#idents)),* }
            }
        }

        #debug {
            #[inline]
            fn fmt(&self, __f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                __f.debug_struct(#name)#(.field(#names, &#shown))*.finish()
            }
        }

        #equal {
            #[inline]
            fn eq(&self, __other: &Self) -> ::core::primitive::bool {
                true #(&& self.#idents == __other.#idents)*
            }
        }
    }
}
