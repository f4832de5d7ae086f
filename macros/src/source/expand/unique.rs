//! What tells the compiler which fields may be named as unique.

use proc_macro2::TokenStream;
use quote::quote;

use super::constants::storage;
use crate::source::model::{Field, Role, Source};

pub fn unique_fields(source: &Source) -> TokenStream {
    let key = source.key();
    let all: Vec<&Vec<usize>> =
        source.indexes.iter().filter(|index| index.unique).map(|index| &index.fields).chain([&key]).collect();
    let of = |is_alone: bool| {
        let positions = all.iter().filter(|fields| (fields.len() == 1) == is_alone).flat_map(|fields| fields.iter());
        impls(source, positions.map(|&position| &source.fields[position]).collect(), is_alone)
    };
    [of(true), of(false)].into_iter().collect()
}

fn impls(source: &Source, mut fields: Vec<&Field>, is_alone: bool) -> TokenStream {
    let owner = &source.ident;
    fields.retain(|field| !matches!(field.settings.role, Some((Role::Generated, _))));
    // Only the first of a type counts, and those that a `NewX` has serve a whole struct too.
    fields.sort_by_key(|field| field.settings.role.is_some());
    let mut earlier: Vec<TokenStream> = Vec::new();
    let mut impls = TokenStream::new();
    for field @ Field { ty, .. } in fields {
        let storage = storage(field);
        let constant = quote!(__rowsmith::Field<#owner, #ty, #storage>);
        if earlier.iter().any(|other| other.to_string() == constant.to_string()) {
            continue;
        }
        // Through an alias, types that are written differently can be the same.
        let number = earlier.len();
        let repeat = match number {
            0 => quote!(0),
            _ => quote!({ if #(__p::Probe::<(#constant, #earlier)>::ARE_SAME)||* { #number } else { 0 } }),
        };
        impls.extend(match field.settings.role {
            None => quote!(impl<__I> __p::HasUnique<#constant, __I, #is_alone, #repeat> for #owner {}),
            Some(_) => {
                quote!(impl<__I: __rowsmith::Source> __p::HasUnique<#constant, __I, #is_alone, #repeat> for #owner {})
            }
        });
        earlier.push(constant);
    }
    impls
}
