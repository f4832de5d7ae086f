//! The checks that depend on a field's type, each as a constant that fails at its attribute.

use proc_macro2::{Span, TokenStream};
use quote::quote;
use syn::spanned::Spanned;

use crate::mistakes::failing_constant;
use crate::source::model::{Field, Role, Source};
use crate::vec::are_bytes;

pub fn rules(source: &Source) -> TokenStream {
    let owner = &source.ident;
    let def = |Field { constant, .. }: &Field| quote!(#owner::#constant.__def());
    let mut checks: Vec<(Span, TokenStream)> = Vec::new();
    for field in &source.fields {
        let settings = &field.settings;
        let stored = def(field);
        let def = if settings.encrypted.is_some() { quote!(#stored.plain()) } else { stored };
        checks.extend(settings.key.map(|span| (span, quote!(key(&#def)))));
        checks.extend(settings.role.filter(|(role, _)| *role != Role::Generated).map(|(role, span)| {
            match (role, role.attribute()) {
                (Role::Auto, _) => (span, quote!(auto(&#def))),
                (Role::Version, _) => (span, quote!(version(&#def))),
                (_, attribute) => (span, quote!(timestamp(&#def, #attribute))),
            }
        }));
        if settings.json.is_none() && are_bytes(&field.ty).is_some() {
            checks.push((field.ty.span(), quote!(list(&#def))));
        }
        checks.extend(settings.size.map(|(_, span)| (span, quote!(size(&#def)))));
        let digits =
            settings.precision.map(|(_, span)| (span, "precision")).or(settings.scale.map(|(_, span)| (span, "scale")));
        checks.extend(digits.map(|(span, attribute)| (span, quote!(digits(&#def, #attribute)))));
        checks.extend(settings.nocase.map(|span| (span, quote!(nocase(&#def)))));
        checks.extend(settings.default.as_ref().map(|default| (default.span, quote!(default(&#def)))));
        checks.extend(settings.actions.sets_null().map(|span| (span, quote!(set_null(&#def)))));
    }
    for (number, key) in source.foreign_keys.iter().enumerate() {
        let defs: Vec<TokenStream> = key.fields.iter().map(|&position| def(&source.fields[position])).collect();
        let target = &key.target;
        let targets = super::constraints::targets(number);
        checks.push((key.span, quote!(foreign_key(&[#(#defs),*], #targets, <#target as __rowsmith::Source>::__DEF, <#target as __rowsmith::Source>::__EXTRAS))));
        checks.extend(
            key.actions
                .sets_null()
                .into_iter()
                .flat_map(|span| defs.iter().map(move |def| (span, quote!(set_null(&#def))))),
        );
    }
    let is_for_mysql = source.is_for_mysql();
    let key = source.key();
    let key_span = source.fields.iter().rev().find_map(|field| field.settings.key);
    let indexes = source.stored_indexes().into_iter().map(|index| (index.span, &index.fields));
    for (span, positions) in key_span.map(|span| (span, &key)).into_iter().chain(indexes) {
        let defs = positions.iter().map(|&position| &source.fields[position]).map(|field| {
            match (def(field), field.settings.blind_index) {
                (def, Some(_)) => quote!(#def.blind_index(0, "", &[])),
                (def, None) => def,
            }
        });
        checks.push((span, quote!(index(&[#(#defs),*], #is_for_mysql))));
    }
    checks.into_iter().map(|(span, rule)| failing_constant(span, &quote!(__p::rules::#rule))).collect()
}
