//! The checks, the special indexes and the struct's own references, as data.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::{by_engine, optional};
use crate::counterpart::Counterparts;
use crate::source::model::{Actions, Constraint, Expression, ForeignKey, Piece, Source, SpecialIndex, Term, Writes};

/// The constant for all that few structs say, if this one says any of it.
pub fn extras(source: &Source) -> Option<TokenStream> {
    let Source { engines, collation, comment, key_order, .. } = source;
    let mut constraints: Vec<TokenStream> = Vec::new();
    for written in source.constraints.iter().map(|one| constraint(source, one)) {
        // Twins would have one name.
        if constraints.iter().all(|earlier| earlier.to_string() != written.to_string()) {
            constraints.push(written);
        }
    }
    let foreign_keys = source.foreign_keys.iter().enumerate().map(|(number, key)| foreign_key(number, key));
    let collations = by_engine(collation, |name| quote!(#name));
    let view = source.view.as_ref().map(|texts| by_engine(texts, |text| quote!(#text)));
    let Writes { insert, update, delete } = source.writes;
    let members = [
        (!key_order.is_empty()).then(|| quote!(key_order: &[#(#key_order),*],)),
        (!(update && delete) && (insert || update || delete)).then(|| quote!(updates: #update, deletes: #delete,)),
        source.schema.as_ref().map(|_| quote!(has_schema: true,)),
        view.map(|texts| quote!(view: ::core::option::Option::Some(#texts),)),
        (!constraints.is_empty()).then(|| quote!(constraints: &[#(#constraints),*],)),
        (foreign_keys.len() > 0).then(|| quote!(foreign_keys: &[#(#foreign_keys),*],)),
        (*engines != [true; 4]).then(|| quote!(engines: [#(#engines),*],)),
        collation.iter().any(Option::is_some).then(|| quote!(collation: #collations,)),
        (!comment.is_empty()).then(|| quote!(comment: #comment,)),
    ];
    let members: TokenStream = members.into_iter().flatten().collect();
    (!members.is_empty()).then(|| {
        quote!(const __EXTRAS: &'static __p::TableExtras = &__p::TableExtras { #members ..*__p::TableExtras::NONE };)
    })
}

fn expression(expression: &Expression) -> TokenStream {
    by_engine(expression, |pieces| {
        let pieces = pieces.iter().map(|piece| match piece {
            Piece::Text(text) => quote!(__p::Piece::Text(#text)),
            Piece::Field(position) => quote!(__p::Piece::Field(#position)),
        });
        quote!(&[#(#pieces),*])
    })
}

fn constraint(source: &Source, constraint: &Constraint) -> TokenStream {
    let index @ SpecialIndex { unique, method, terms, filter, included, is_of_key } = match constraint {
        Constraint::Index(index) => index,
        Constraint::Check(condition) => {
            let condition = expression(condition);
            return quote!(__p::Constraint::Check(#condition));
        }
    };
    let terms = terms.iter().map(|Term { field, expression: computed, descending, prefix, postgres }| {
        let value = match field.map(|position| source.indexed_position(position)) {
            Some(position) => quote!(Field(#position)),
            None => {
                let computed = expression(computed);
                quote!(Expression(#computed))
            }
        };
        quote!(__p::Term { value: __p::Indexed::#value, descending: #descending, prefix: #prefix, postgres: #postgres })
    });
    let as_plain = index.as_plain().into_iter().flatten().map(|position| source.indexed_position(position));
    let filter = optional(filter.as_ref().map(expression));
    quote!(__p::Constraint::Index(__p::SpecialIndex {
        unique: #unique,
        method: #method,
        terms: &[#(#terms),*],
        filter: #filter,
        included: &[#(#included),*],
        is_of_key: #is_of_key,
        as_plain: &[#(#as_plain),*],
    }))
}

/// The members that `FieldSpec` and `Actions` both have.
pub fn actions(Actions { on_delete, on_update, timing }: Actions) -> TokenStream {
    let variant = |given: Option<(&str, _)>, usual: &str| format_ident!("{}", given.map_or(usual, |(name, _)| name));
    let [on_delete, on_update] = [on_delete, on_update].map(|action| variant(action, "Restrict"));
    let timing = variant(timing, "Immediate");
    quote!(on_delete: __p::Action::#on_delete, on_update: __p::Action::#on_update, timing: __p::Timing::#timing)
}

/// The constant that has the definitions of the fields which a foreign key refers to.
pub fn targets(number: usize) -> syn::Ident {
    format_ident!("__TARGETS_{number}")
}

pub fn define_targets(number: usize, key: &ForeignKey) -> TokenStream {
    let name = targets(number);
    let mut counterparts = Counterparts::of(&key.target, "");
    let unit = syn::parse_quote!(());
    let constants: Vec<TokenStream> =
        key.target_fields.iter().map(|field| counterparts.constant(field, &unit)).collect();
    let counterparts = counterparts.finish();
    quote! {
        const #name: &[__p::FieldDef<'static>] = {
            #counterparts
            &[#(#constants.__def()),*]
        };
    }
}

fn foreign_key(number: usize, ForeignKey { fields, target, actions: given, .. }: &ForeignKey) -> TokenStream {
    let targets = targets(number);
    let actions = actions(*given);
    quote!(__p::foreign_key::<#target>(&[#(#fields),*], #targets, __p::Actions { #actions }))
}

/// The definition of a field, with what its place in a foreign key asks of it.
pub fn field(source: &Source, position: usize) -> TokenStream {
    let owner = &source.ident;
    let constant = &source.fields[position].constant;
    let mut def = quote!(#owner::#constant.__def());
    for (number, key) in source.foreign_keys.iter().enumerate() {
        if let Some(place) = key.fields.iter().position(|own| *own == position) {
            let targets = targets(number);
            def = quote!(#def.referring_to(&#targets[#place]));
        }
    }
    def
}
