//! `tables!`: a type that knows its sources, so that constants can look a table up by its name.

use proc_macro2::TokenStream;
use quote::quote;
use syn::parse::{Parse, ParseStream};
use syn::{Attribute, Ident, Token, Type, Visibility};

use super::engines::Engines;
use crate::mistakes::suggest;

pub struct Input {
    krate: Ident,
    attributes: Vec<Attribute>,
    visibility: Visibility,
    name: Ident,
    engine: Engines,
    sources: Vec<Type>,
}

impl Parse for Input {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let usage = |error: syn::Error| {
            syn::Error::new(error.span(), "write `tables! { pub App: User, Post }`, or `App for postgres: ..`")
        };
        let krate = input.call(syn::ext::IdentExt::parse_any)?;
        let attributes = input.call(Attribute::parse_outer)?;
        let visibility = input.parse()?;
        let name = input.parse().map_err(usage)?;
        let mut engine = Engines::NONE;
        if input.parse::<Option<Token![for]>>()?.is_some() {
            engine = engine_named(&input.parse().map_err(usage)?)?;
        }
        input.parse::<Token![:]>().map_err(usage)?;
        let sources = input.parse_terminated(Type::parse, Token![,])?.into_iter().collect();
        Ok(Self { krate, attributes, visibility, name, engine, sources })
    }
}

fn engine_named(name: &Ident) -> syn::Result<Engines> {
    if name == "mariadb" {
        return Ok(Engines::MYSQL);
    }
    let found = Engines::NAMED.iter().find(|(known, _)| name == known);
    found.map(|(_, engine)| *engine).ok_or_else(|| {
        let cure = suggest(&name.to_string(), &Engines::NAMED.map(|(known, _)| known));
        syn::Error::new(name.span(), format!("`{name}` is no engine; {cure}"))
    })
}

pub fn expand(Input { krate, attributes, visibility, name, engine, sources }: &Input) -> TokenStream {
    let positions = 0..sources.len();
    quote! {
        #(#attributes)*
        #[derive(::core::fmt::Debug, ::core::clone::Clone, ::core::marker::Copy)]
        #[allow(dead_code)]
        #visibility struct #name;

        impl #name {
            /// Its sources.
            #[allow(dead_code)]
            pub fn schema() -> #krate::Schema {
                #krate::Schema::new()#(.with::<#sources>())*
            }
        }

        impl #krate::__private::sql::Tables for #name {
            const ALL: &'static [&'static #krate::__private::TableDef<'static>] =
                &[#(<#sources as #krate::Source>::__DEF),*];
            const ENGINE: ::core::primitive::u8 = #engine;
        }

        #(impl #krate::__private::sql::At<#positions> for #name { type Source = #sources; })*
    }
}
