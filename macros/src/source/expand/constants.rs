//! The constant of a field.

use proc_macro2::TokenStream;
use quote::{format_ident, quote, quote_spanned};
use syn::spanned::Spanned;

use super::by_engine;
use super::constraints::actions;
use crate::source::model::{Field, Settings, Source};
use crate::vec::are_bytes;

pub fn constant(source: &Source, position: usize) -> TokenStream {
    let field @ Field { name, constant, ty, .. } = &source.fields[position];
    let visibility = &source.visibility;
    let doc = format!("The field `{name}`, for queries.");
    let spec = spec(source, field, position);
    let (function, more) = match (field.settings.json, are_bytes(ty)) {
        (None, Some(are_bytes)) => (quote_spanned!(ty.span()=> __p::vec_field::<_, #ty, #are_bytes>), quote!()),
        (Some(_), _) => (quote_spanned!(ty.span()=> __p::json_field::<_, #ty>), quote!(__p::Probe::<#ty>::IS_OPTION)),
        (None, None) => (quote_spanned!(ty.span()=> __p::column_field::<_, #ty>), quote!()),
    };
    let value = quote!(#function(&#spec, #more));
    let value = match (&field.settings.encrypted, &field.settings.references) {
        (Some(_), _) => quote!(__p::encrypted_field(#value)),
        (None, Some(_)) => quote!(__p::marked(#value)),
        (None, None) => value,
    };
    let storage = storage(field);
    quote! {
        #[doc = #doc]
        #visibility const #constant: __rowsmith::Field<Self, #ty, #storage> = #value;
    }
}

/// The types of all fields, in which `sql!` finds one by its position. It is a constant and not part of a trait, since a
/// field's type may be more private than its struct.
pub fn field_types(source: &Source) -> Option<TokenStream> {
    /// As in the runtime's `checked::places`.
    const FIELDS_IN_A_ROW: usize = 32;
    fn list(items: impl DoubleEndedIterator<Item = TokenStream>) -> TokenStream {
        items.rfold(quote!(()), |rest, item| quote!((#item, #rest)))
    }
    let entry = |field: &Field| {
        let ty = &field.ty;
        let storage = storage(field);
        quote!(__p::sql::Stored<#ty, #storage>)
    };
    let visibility = &source.visibility;
    cfg!(feature = "sql").then(|| {
        let rows = list(source.fields.chunks(FIELDS_IN_A_ROW).map(|row| list(row.iter().map(entry))));
        quote! {
            #[doc(hidden)]
            #visibility const __FIELDS: ::core::marker::PhantomData<#rows> = ::core::marker::PhantomData;
        }
    })
}

/// The marker for the way in which a field is stored.
pub fn storage(Field { settings, ty, .. }: &Field) -> TokenStream {
    let bounds = quote!(__rowsmith::bounds);
    let form = match (settings.json, are_bytes(ty)) {
        (Some(_), _) => quote!(#bounds::Json),
        (None, Some(are_bytes)) => quote!(<__p::OfBytes<#are_bytes> as __p::Marker>::Storage),
        (None, None) => quote!(#bounds::Plain),
    };
    match (&settings.encrypted, settings.blind_index, &settings.references) {
        (Some(_), Some(_), _) => quote!(#bounds::BlindIndexed),
        (Some(_), None, _) => quote!(#bounds::Encrypted<#form>),
        (None, _, Some((target, _))) => quote!(#bounds::Reference<#target>),
        (None, _, None) => form,
    }
}

/// Leaves out what is as usual, which keeps the expansion small.
fn spec(source: &Source, field: &Field, position: usize) -> TokenStream {
    let settings = &field.settings;
    let some = quote!(::core::option::Option::Some);
    let owner = &source.name;
    let name = &field.name;
    let col = &field.col.text;
    let plain = quote!(__p::FieldSpec::plain(#owner, #position, #name, #col));
    let mut members = TokenStream::new();
    for (member, number) in [("size", settings.size), ("precision", settings.precision), ("scale", settings.scale)] {
        let member = format_ident!("{member}");
        let number = number.map(|(number, _)| proc_macro2::Literal::u32_unsuffixed(number));
        members.extend(number.map(|number| quote!(#member: #some(#number),)));
    }
    let expression =
        settings.expression.as_ref().map(|texts| by_engine(texts, |text| quote!(#text))).map(|texts| quote!((&#texts)));
    members.extend(
        settings
            .role
            .map(|(role, _)| format_ident!("{role:?}"))
            .map(|role| quote!(role: __p::Role::#role #expression,)),
    );
    members.extend(settings.nocase.map(|_| quote!(nocase: true,)));
    members.extend(
        settings
            .default
            .as_ref()
            .map(|default| &default.literal)
            .map(|literal| quote!(default: #some(__p::Literal::#literal),)),
    );
    if !field.renamed_from.is_empty() {
        let names = field.renamed_from.iter().map(|name| &name.text);
        members.extend(quote!(renamed_from: &[#(#names),*],));
    }
    if let Some((label, _)) = &settings.encrypted {
        let index = source.indexed_position(position);
        let index = settings.blind_index.map_or(quote!(::core::option::Option::None), |_| quote!(#some(#index)));
        members.extend(quote!(encrypted: #some((#label, #index)),));
    } else if source.is_indexed(position) {
        members.extend(quote!(indexed: true,));
        members.extend((!source.is_for_mysql()).then(|| quote!(implies_size: false,)));
    }
    let comment = &field.comment;
    let Settings { stamps_updates, key_prefix, .. } = settings;
    if !comment.is_empty() || stamps_updates.is_some() || *key_prefix > 0 {
        let stamps_updates = stamps_updates.is_some();
        let extras = quote!(comment: #comment, stamps_updates: #stamps_updates, key_prefix: #key_prefix);
        members.extend(quote!(extras: &__p::FieldExtras { #extras },));
    }
    if settings.sql_type.iter().any(Option::is_some) {
        let types = by_engine(&settings.sql_type, |name| quote!(#name));
        members.extend(quote!(sql_type: #types,));
    }
    if let Some((target, _)) = &settings.references {
        let actions = actions(settings.actions);
        let ty = &field.ty;
        let found = quote_spanned!(target.span()=> __p::target::<#target, #ty>());
        let schema = quote_spanned!(target.span()=> __p::schema_of::<#target>());
        members.extend(quote!(references: #found, target_schema: #schema, #actions,));
        return quote!(const { __p::FieldSpec { #members ..#plain } });
    }
    if members.is_empty() { plain } else { quote!(__p::FieldSpec { #members ..#plain }) }
}
