//! `get_by_` and `find_by_`.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use crate::source::model::{Field, Index, Source};

pub fn finders(source: &Source) -> TokenStream {
    source.indexes.iter().enumerate().map(|(number, index)| finder(source, number, index)).collect()
}

fn finder(source: &Source, number: usize, index: &Index) -> TokenStream {
    let (visibility, name) = (&source.visibility, format_ident!("{}", source.finder_name(index)));
    let fields: Vec<&Field> = index.fields.iter().map(|&position| &source.fields[position]).collect();
    let (idents, types): (Vec<_>, Vec<_>) = fields.iter().map(|field| (&field.ident, &field.ty)).unzip();
    let listed = fields.iter().map(|field| format!("`{}`", field.name)).collect::<Vec<_>>().join(" and ");
    let db = format_ident!("{}", if fields.iter().any(|field| field.name == "db") { "__db" } else { "db" });
    let (summary, result, function) = if index.unique {
        (format!("The row with this {listed}, if there is one."), quote!(::core::option::Option<Self>), quote!(get_by))
    } else {
        (
            format!("The rows with this {listed}, in the order of their keys."),
            quote!(::std::vec::Vec<Self>),
            quote!(find_by),
        )
    };
    let doc = summary + "\n\n# Errors\n\nFails if the database does, or if a stored value does not fit its field.";
    quote! {
        #[doc = #doc]
        #visibility fn #name(
            #db: &impl __rowsmith::Executor,
            #(#idents: impl __rowsmith::bounds::Arg<#types>),*
        ) -> __rowsmith::Result<#result> {
            __p::#function(#db, #number, &[#(&#idents),*])
        }
    }
}
