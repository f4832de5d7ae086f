//! `#[derive(Column)]`.

use heck::ToSnakeCase;
use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Data, DataEnum, DeriveInput, Ident, LitStr, Path};

use crate::attr::{Item, Place, crate_path};
use crate::case::{self, Rule};
use crate::mistakes::Mistakes;

/// The most characters in a stored name.
const LONGEST: usize = 255;

const ON_NEWTYPE: Place = Place { attribute: "column", known: &["crate"], repeatable: &[], hint: |_| None };
const ON_ENUM: Place = Place {
    known: &["rename_all", "by_name", "native", "crate"],
    hint: |name| (name == "rename").then(|| "write it on a variant".to_owned()),
    ..ON_NEWTYPE
};
const ON_VARIANT: Place = Place { known: &["rename"], ..ON_NEWTYPE };

pub fn derive(input: &DeriveInput) -> TokenStream {
    let mut mistakes = Mistakes::default();
    let name = &input.ident;
    let place = if matches!(input.data, Data::Enum(_)) { ON_ENUM } else { ON_NEWTYPE };
    let items = place.items(&input.attrs, &mut mistakes);
    let krate = crate_path(&items, &mut mistakes);
    let expansion = match &input.data {
        _ if !mistakes.no_generics(input, "a column has one SQL type") => None,
        Data::Struct(data) if data.fields.len() == 1 => {
            data.fields.iter().next().map(|field| newtype(&krate, name, field))
        }
        Data::Enum(data) if !data.variants.is_empty() => {
            let rule =
                items.iter().find(|item| item.name == "rename_all").and_then(|item| case::rule(item, &mut mistakes));
            let is_meant =
                items.iter().find(|item| item.name == "by_name").map(|item| item.flag(&mut mistakes)).is_some();
            if let Some((_, number)) =
                data.variants.iter().find_map(|variant| variant.discriminant.as_ref()).filter(|_| !is_meant)
            {
                let cure = "write `#[column(by_name)]` on the enum if that is meant, or implement `Column` by hand to store numbers";
                mistakes.on(number, format!("`{name}` would be stored and sorted by name, not by this number; {cure}"));
            }
            let native = items.iter().find(|item| item.name == "native");
            variants(data, rule, &mut mistakes).map(|variants| {
                let native = native.map(|item| native_name(item, name, &variants, &mut mistakes));
                enumeration(&krate, name, &variants, native)
            })
        }
        _ => {
            let cure = "to store it through serde, write `#[source(json)]` on the field that holds it";
            mistakes.on(name, format!("`{name}` is neither a struct of one field nor an enum with variants; {cure}"));
            None
        }
    };
    mistakes.before(expansion)
}

fn newtype(krate: &Path, name: &Ident, field: &syn::Field) -> TokenStream {
    let inner = &field.ty;
    let member = field.ident.as_ref().map_or_else(|| quote!(0), |ident| quote!(#ident));
    let nullable = format!("`{name}` wraps an `Option`; wrap the value alone, and use `Option<{name}>`");
    let panic = quote_spanned!(inner.span()=> ::core::panic!(#nullable));
    // The bounds under `for` are not checked here, so a wrong type is reported once, by the constant.
    quote! {
        const _: () = if #krate::__private::is_nullable::<#inner>() { #panic };

        #[automatically_derived]
        impl #krate::ToValue for #name where for<'__a> #inner: #krate::Column {
            #[inline]
            fn to_value(&self) -> ::core::result::Result<#krate::Value<'_>, #krate::ValueError> {
                #krate::ToValue::to_value(&self.#member)
            }
        }

        #[automatically_derived]
        impl #krate::Column for #name where for<'__a> #inner: #krate::Column {
            type Base = <#inner as #krate::Column>::Base;
            type NotNull = Self;
            const TYPE: #krate::__private::ColumnType = <#inner as #krate::Column>::TYPE;

            #[inline]
            fn from_value(__value: #krate::Value<'_>) -> ::core::result::Result<Self, #krate::ValueError> {
                ::core::result::Result::Ok(Self { #member: <#inner as #krate::Column>::from_value(__value)? })
            }
        }
    }
}

/// Each variant with its stored name.
fn variants<'d>(data: &'d DataEnum, rule: Option<Rule>, mistakes: &mut Mistakes) -> Option<Vec<(&'d Ident, String)>> {
    let mut all: Vec<(&Ident, String)> = Vec::new();
    for variant in &data.variants {
        let ident = &variant.ident;
        let items = ON_VARIANT.items(&variant.attrs, mistakes);
        let renamed: Option<LitStr> = items.first().and_then(|item| item.value(mistakes, "\"stored_name\""));
        let plain = ident.unraw().to_string();
        let stored =
            renamed.as_ref().map_or_else(|| rule.map_or_else(|| plain.clone(), |rule| rule(&plain)), LitStr::value);
        let span = renamed.map_or(ident.span(), |name| name.span());
        if !variant.fields.is_empty() {
            let cure = "to store the enum through serde, write `#[source(json)]` on the field that holds it";
            mistakes.on(&variant.fields, format!("`{ident}` holds data, but only its name would be stored; {cure}"));
        } else if let Some((earlier, _)) = all.iter().find(|(_, other)| *other == stored) {
            mistakes.at(span, format!("`{earlier}` is stored as \"{stored}\" too; give one of them another `rename`"));
        } else if stored.chars().count() > LONGEST || stored.contains('\0') {
            mistakes.at(
                span,
                format!("a stored name has at most {LONGEST} characters, and no NUL; write a shorter `rename`"),
            );
        }
        all.push((ident, stored));
    }
    data.variants.iter().all(|variant| variant.fields.is_empty()).then_some(all)
}

/// The name of PostgreSQL's type.
fn native_name(item: &Item, name: &Ident, variants: &[(&Ident, String)], mistakes: &mut Mistakes) -> String {
    const LONGEST_LABEL: usize = 63;
    let is_label =
        |text: &str| (1..=LONGEST_LABEL).contains(&text.len()) && !text.ends_with(' ') && !text.contains('\0');
    let rule = format!("has 1 to {LONGEST_LABEL} bytes, and no space at its end");
    if let Some((variant, _)) = variants.iter().find(|(_, stored)| !is_label(stored)) {
        mistakes.on(variant, format!("in a `native` enum a stored name {rule}; write another `rename`"));
    }
    let given = if item.is_flag() { None } else { item.value::<LitStr>(mistakes, "\"order_status\"") };
    let text = given.map_or_else(|| name.unraw().to_string().to_snake_case(), |given| given.value());
    if !is_label(&text) {
        mistakes.at(item.span, format!("the name of a type {rule}; choose another with `native = \"..\"`"));
    }
    text
}

fn enumeration(krate: &Path, name: &Ident, variants: &[(&Ident, String)], native: Option<String>) -> TokenStream {
    let native = native.map(|name| quote!(.native(#name)));
    let (idents, stored): (Vec<&Ident>, Vec<&String>) = variants.iter().map(|(ident, stored)| (*ident, stored)).unzip();
    let written = idents.iter().map(|ident| ident.unraw().to_string());
    let last = idents[idents.len() - 1];
    let others = &idents[..idents.len() - 1];
    let positions = 0..others.len();
    let text = name.unraw().to_string();
    quote! {
        #[automatically_derived]
        impl #krate::ToValue for #name {
            fn to_value(&self) -> ::core::result::Result<#krate::Value<'_>, #krate::ValueError> {
                #krate::ToValue::to_value(match self { #(Self::#idents {} => #stored,)* })
            }
        }

        #[automatically_derived]
        impl #krate::Column for #name {
            type Base = ::std::string::String;
            type NotNull = Self;
            const TYPE: #krate::__private::ColumnType = #krate::__private::ColumnType::enumeration(&[#((#written, #stored)),*])#native;

            fn from_value(__value: #krate::Value<'_>) -> ::core::result::Result<Self, #krate::ValueError> {
                ::core::result::Result::Ok(match #krate::__private::variant::<Self>(&__value, #text)? {
                    #(#positions => Self::#others {},)*
                    _ => Self::#last {},
                })
            }
        }
    }
}
