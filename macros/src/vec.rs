//! Fields that are written as a `Vec`.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{GenericArgument, PathArguments, Type};

/// The only argument of a type with this name.
fn argument_of<'t>(name: &str, ty: &'t Type) -> Option<&'t Type> {
    let last = match ty {
        Type::Group(group) => return argument_of(name, &group.elem),
        Type::Path(path) => path.path.segments.last().filter(|last| last.ident == name)?,
        _ => return None,
    };
    let PathArguments::AngleBracketed(arguments) = &last.arguments else { return None };
    match Vec::from_iter(&arguments.args)[..] {
        [GenericArgument::Type(only)] => Some(only),
        _ => None,
    }
}

/// For a `Vec` or an `Option` of one, unless it plainly holds `u8`: the constant that says whether it does after all.
pub fn are_bytes(ty: &Type) -> Option<TokenStream> {
    let element = argument_of("Vec", argument_of("Option", ty).unwrap_or(ty))?;
    let is_u8 = matches!(element, Type::Path(path) if path.path.is_ident("u8"));
    (!is_u8).then(|| quote!({ __p::Probe::<(#element, ::core::primitive::u8)>::ARE_SAME }))
}
