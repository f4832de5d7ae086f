//! `#[derive(FromRow)]`.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{DeriveInput, Ident, LitStr, Path};

use crate::attr::{Item, Place, crate_path};
use crate::case::{self, Rule};
use crate::counterpart::Counterparts;
use crate::mistakes::Mistakes;

const ON_STRUCT: Place = Place {
    attribute: "row",
    known: &["of", "rename_all", "crate"],
    repeatable: &[],
    hint: |name| ["col", "flatten", "json", "skip"].contains(&name).then(|| "write it on a field".to_owned()),
};

const ON_FIELD: Place = Place {
    attribute: "row",
    known: &["col", "flatten", "json", "skip"],
    repeatable: &[],
    hint: |name| match name {
        "rename" => Some("did you mean `col`?".to_owned()),
        _ => ON_STRUCT.known.contains(&name).then(|| "write it on the struct".to_owned()),
    },
};

/// How the columns of a struct's fields are found.
enum Naming<'s> {
    Own(Option<Rule>),
    /// Its fields are those of this source.
    Of(Counterparts<'s>),
}

pub fn derive(input: &DeriveInput) -> TokenStream {
    let mut mistakes = Mistakes::default();
    let expansion = expand(input, &mut mistakes);
    mistakes.before(expansion)
}

fn expand(input: &DeriveInput, mistakes: &mut Mistakes) -> Option<TokenStream> {
    let name = &input.ident;
    let fields = mistakes.named_fields(input, "read by the names of columns")?;
    let items = ON_STRUCT.items(&input.attrs, mistakes);
    let krate = crate_path(&items, mistakes);
    let item = |name: &str| items.iter().find(|item| item.name == name);
    let source = match item("of") {
        Some(of) => Some(of.path(mistakes, "User")?),
        None => None,
    };
    let mut naming = naming(source.as_ref(), item("rename_all"), mistakes);
    let mut parts = Vec::new();
    let mut values = Vec::new();
    for field in &fields.named {
        let ident = field.ident.as_ref()?;
        // Both uses of a member get the same error, which rustc shows once.
        values.push(match member(field, ident, &mut naming, mistakes) {
            Some(member) => {
                parts.push(quote!(#member.part));
                quote!(#ident: #member.read(__row)?)
            }
            None => quote_spanned!(field.ty.span()=> #ident: ::core::default::Default::default()),
        });
    }
    if parts.is_empty() {
        mistakes.on(name, format!("`{name}` reads no column; give it a field that is not skipped"));
    }
    let of = source.as_ref().map_or(quote!(()), |source| quote!(#source));
    let counterparts = match naming {
        Naming::Of(counterparts) => counterparts.finish(),
        Naming::Own(_) => quote!(),
    };
    Some(quote! {
        #[allow(dead_code, deprecated, unused_imports, unused_qualifications, clippy::all, clippy::pedantic, clippy::nursery)]
        const _: () = {
            use #krate as __rowsmith;
            use __rowsmith::__private::{self as __p, Otherwise as _};

            #counterparts
            const __PARTS: &[__p::Part] = &[#(#parts),*];

            #[automatically_derived]
            impl __rowsmith::FromRow for #name {
                fn __shape() -> __p::Shape {
                    __p::Shape::Parts(__PARTS)
                }

                fn __read(__row: &mut __p::Reader<'_>) -> __rowsmith::Result<Self> {
                    __p::Ok(Self { #(#values),* })
                }
            }

            impl __p::ByName for #name {
                type Of = #of;
            }
        };
    })
}

fn naming<'s>(source: Option<&'s Path>, rename_all: Option<&Item>, mistakes: &mut Mistakes) -> Naming<'s> {
    let Some(source) = source else { return Naming::Own(rename_all.and_then(|item| case::rule(item, mistakes))) };
    if let Some(rule) = rename_all {
        mistakes.at(rule.span, "with `of`, the source names the columns; remove `rename_all`");
    }
    Naming::Of(Counterparts::of(source, "row"))
}

/// The runtime's `Member` for a field, unless it is skipped.
fn member(field: &syn::Field, ident: &Ident, naming: &mut Naming<'_>, mistakes: &mut Mistakes) -> Option<TokenStream> {
    let ty = &field.ty;
    let items = ON_FIELD.items(&field.attrs, mistakes);
    let item = |name: &str| items.iter().find(|item| item.name == name);
    for flag in items.iter().filter(|item| item.name != "col") {
        flag.flag(mistakes);
    }
    let whole = item("skip").or(item("flatten"));
    for other in items.iter().filter(|other| whole.is_none_or(|whole| whole.name != other.name)) {
        match (whole, &naming) {
            (Some(whole), _) => {
                mistakes.at(other.span, format!("`{}` has no meaning beside `{}`; remove one", other.name, whole.name))
            }
            (None, Naming::Of(_)) => mistakes
                .at(other.span, format!("with `of`, the source says how a field is stored; remove `{}`", other.name)),
            (None, Naming::Own(_)) => {}
        }
    }
    Some(match (whole.map(|whole| whole.name.as_str()), naming) {
        (Some("skip"), _) => return None,
        (Some(_), Naming::Own(_)) => quote_spanned!(ty.span()=> __p::from_struct::<#ty>()),
        (Some(_), Naming::Of(_)) => quote_spanned!(ty.span()=> __p::from_struct_of::<#ty, __Source>()),
        (None, Naming::Of(counterparts)) => {
            let constant = counterparts.constant(ident, ty);
            quote_spanned!(ty.span()=> __p::from_field::<#ty, _, _, _>(#constant))
        }
        (None, Naming::Own(rule)) => {
            let given = item("col").and_then(|item| item.value::<LitStr>(mistakes, "\"full_name\""));
            let name = ident.unraw().to_string();
            let col = given.map_or_else(|| rule.map_or(name.clone(), |rule| rule(&name)), |given| given.value());
            match (item("json"), crate::vec::are_bytes(ty)) {
                (None, Some(are_bytes)) => quote_spanned!(ty.span()=> __p::from_vec::<#ty, #are_bytes>(#col)),
                (Some(_), _) => quote_spanned!(ty.span()=> __p::from_json::<#ty>(#col)),
                (None, None) => quote_spanned!(ty.span()=> __p::from_column::<#ty>(#col)),
            }
        }
    })
}
