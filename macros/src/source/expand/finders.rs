//! `get_by_` and `find_by_`.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use crate::source::model::{Field, Index, Source};

pub fn finders(source: &Source) -> TokenStream {
    let mut finders = TokenStream::new();
    for (number, index) in source.indexes.iter().enumerate() {
        let name = source.finder_name(index);
        finders.extend(finder(source, number, index, &name));
        // A blind index is mostly used to find one row, whether or not the database enforces that.
        let single = name.replacen("find", "get", 1);
        let blind = matches!(index.fields[..], [only] if source.fields[only].settings.blind_index.is_some());
        if blind && source.indexes.iter().all(|other| source.finder_name(other) != single) {
            finders.extend(finder(source, number, index, &single));
        }
    }
    finders
}

fn finder(source: &Source, number: usize, index: &Index, name: &str) -> TokenStream {
    let visibility = &source.visibility;
    let single = name.starts_with("get");
    let name = format_ident!("{name}");
    let fields: Vec<&Field> = index.fields.iter().map(|&position| &source.fields[position]).collect();
    let (idents, types): (Vec<_>, Vec<_>) = fields.iter().map(|field| (&field.ident, &field.ty)).unzip();
    let listed = fields.iter().map(|field| format!("`{}`", field.name)).collect::<Vec<_>>().join(" and ");
    let db = format_ident!("{}", if fields.iter().any(|field| field.name == "db") { "__db" } else { "db" });
    let (summary, result, function) = if single {
        let (more, function) =
            if index.unique { ("", quote!(get_by)) } else { (" Several are an error.", quote!(get_only_by)) };
        (format!("The row with this {listed}, if there is one.{more}"), quote!(::core::option::Option<Self>), function)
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
        #visibility fn #name<'__d, __D: __rowsmith::bounds::AnyExecutor>(
            #db: &'__d __D,
            #(#idents: impl __rowsmith::bounds::Arg<#types>),*
        ) -> __rowsmith::bounds::Out<'__d, __D, #result> {
            __p::#function(#db, #number, &[#(&#idents),*])
        }
    }
}
