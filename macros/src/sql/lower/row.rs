//! The end of a query's expansion: the closure that reads a row.

use proc_macro2::TokenStream;
use quote::{format_ident, quote, quote_spanned};
use syn::Ident;
use syn::ext::IdentExt;
use syn::spanned::Spanned;

use super::select::Output;
use super::types::Ty;
use super::{Lower, Lowered, columns};
use crate::sql::ast::Name;
use crate::sql::functions::Need;
use crate::sql::input::{Row, RowStruct};
use crate::sql::parse::DEEPEST;
use crate::sql::{Checked, mistake};

/// A field of a row.
struct Member {
    name: Ident,
    at: usize,
    /// The variable with its value, unless it is a struct of other members.
    value: Option<Ident>,
    members: Vec<Member>,
}

impl Lower<'_> {
    pub(super) fn row(&mut self, outputs: &[Output]) -> Checked<TokenStream> {
        let values: Vec<Ident> = outputs.iter().map(|_| self.variable()).collect();
        let readers = outputs.iter().map(|output| self.reader(output)).collect::<Checked<Vec<_>>>()?;
        self.typing.require(quote!(), &readers.iter().collect::<Vec<_>>());
        let is_whole = match outputs {
            [Output { member: columns::Member::Fields { .. }, name_of_whole, .. }] => {
                // SQLx's `query_as!` reads `u.*` so.
                name_of_whole.is_none() || self.has_tables() && matches!(self.input.row, Some(Row::Struct(_)))
            }
            _ => false,
        };
        let mut definitions = Vec::new();
        let row = match &self.input.row {
            Some(Row::Tuple(row)) => quote_spanned!(row.span()=> ::core::convert::identity::<#row>((#(#values,)*))),
            Some(Row::Struct(RowStruct { path, .. })) if is_whole => {
                quote_spanned!(path.span()=> ::core::convert::identity::<#path>(#(#values)*))
            }
            None if is_whole => quote!(#(#values)*),
            Some(Row::Struct(row)) => named(row, &self.members(outputs, &values)?)?,
            None => anonymous(&self.members(outputs, &values)?, &mut definitions),
        };
        Ok(quote! {{
            #(#definitions)*
            __q::query(__bound, move |__row| {
                // With `?`, a type that waits for an integer's default would fall back to `!` first.
                #(let #values; match #readers(__row) {
                    ::core::result::Result::Ok(__value) => #values = __value,
                    ::core::result::Result::Err(__error) => return ::core::result::Result::Err(__error),
                })*
                ::core::result::Result::Ok(#row)
            })
        }})
    }

    /// The function that reads an item. As in SQLx, its name can say more: `"n!"` is never NULL, `"n?"` may be, and
    /// `"id: UserId"` is read as that type.
    fn reader(&mut self, output: &Output) -> Checked<Ty> {
        let (name, mut ty) = match &output.member {
            columns::Member::Column(name, ty) => {
                (name.clone().unwrap_or(Name { text: String::new(), at: output.at }), ty.clone())
            }
            columns::Member::Fields { source, optional } => {
                let alias = self.source_alias(*source);
                let whole = self.bind(&quote_spanned!(self.span=> __q::whole::<#alias>()), &[]);
                let whole = self.nullable_if(*optional, whole);
                return Ok(self.made("reader", &[&whole]));
            }
        };
        let (marked, stated) = name
            .text
            .split_once(':')
            .map_or((name.text.as_str(), ""), |(marked, stated)| (marked.trim(), stated.trim()));
        if stated == "_" {
            return Ok(self.made("any_reader", &[]));
        } else if !stated.is_empty() {
            let stated = self.rust_type(name.at, stated)?;
            let is_list = syn::parse2(stated.clone()).is_ok_and(|ty| crate::vec::are_bytes(&ty).is_some());
            let function = if is_list { quote!(restated_list) } else { quote!(restated) };
            ty = self.bind(&quote_spanned!(self.span=> __q::#function::<#stated, _, _>(#ty)), &[&ty]);
        }
        if marked.ends_with('!') {
            ty = self.made("required", &[&ty]);
        }
        ty = self.nullable_if(marked.ends_with('?'), ty);
        if !output.is_column || !stated.is_empty() {
            self.need(
                Need::Selectable,
                &Lowered { at: output.at, end: output.end, ..Lowered::of(ty.clone(), quote!(Null), []) },
            );
        }
        Ok(self.made("reader", &[&ty]))
    }

    fn members(&self, outputs: &[Output], values: &[Ident]) -> Checked<Vec<Member>> {
        let mut all = Vec::new();
        for (Output { at, member, name_of_whole, .. }, value) in outputs.iter().zip(values) {
            let name = match member {
                columns::Member::Column(name, _) => name.as_ref().map(bare_name),
                columns::Member::Fields { .. } => name_of_whole.clone().filter(|name| !name.text.is_empty()),
            };
            let Some(whole) = name else { return mistake(*at, "this needs a name; write `AS name` after it") };
            let path: Vec<&str> = whole.text.split('.').collect();
            if path.len() > DEEPEST {
                return mistake(*at, format!("a name has at most {DEEPEST} parts"));
            }
            let mut members: &mut Vec<Member> = &mut all;
            for (depth, part) in path.iter().enumerate() {
                let name = self.ident(&Name { text: (*part).to_owned(), at: whole.at })?;
                let value = (depth + 1 == path.len()).then(|| value.clone());
                let place = match members.iter().position(|member| member.name == name) {
                    Some(place) if value.is_none() && members[place].value.is_none() => place,
                    Some(_) => {
                        let name = path[..=depth].join(".");
                        return mistake(*at, format!("the result has `{name}` twice; give one another name with AS"));
                    }
                    None => {
                        members.push(Member { name, at: *at, value, members: Vec::new() });
                        members.len() - 1
                    }
                };
                members = &mut members[place].members;
            }
        }
        Ok(all)
    }
}

/// The name of a result's column without what it says of the type.
pub(super) fn bare_name(name: &Name) -> Name {
    let text = name.text.split(':').next().unwrap_or_default().trim_end().trim_end_matches(['!', '?']);
    Name { text: text.to_owned(), at: name.at }
}

/// Fills a struct of the user's.
fn named(row: &RowStruct, members: &[Member]) -> Checked<TokenStream> {
    let path = &row.path;
    let is_filled = |name: &Ident| members.iter().any(|member| member.name == *name && member.value.is_none());
    if let Some((name, _)) = row.inner.iter().find(|(name, _)| !is_filled(name)) {
        return mistake(0, format!("no column is for a field of `{name}`; write `AS {name}.field` after each that is"));
    }
    let mut fields = Vec::new();
    for Member { name, at, value, members } in members {
        let value = match (value, row.inner.iter().find(|(inner, _)| inner == name)) {
            (Some(value), _) => quote!(#value),
            (None, Some((_, inner))) => named(inner, members)?,
            (None, None) => {
                let outer = path.segments.last().map_or(String::new(), |last| last.ident.to_string());
                return mistake(
                    *at,
                    format!("say which struct `{name}` is, as in `{outer} {{ {name}: Inner }}` before the SQL"),
                );
            }
        };
        fields.push(quote!(#name: #value));
    }
    Ok(quote_spanned!(path.span()=> #path { #(#fields),* }))
}

/// Defines a struct for these members, and fills it.
fn anonymous(members: &[Member], definitions: &mut Vec<TokenStream>) -> TokenStream {
    let number = definitions.len();
    let row = if number == 0 { format_ident!("Row") } else { format_ident!("Row{number}") };
    let names: Vec<&Ident> = members.iter().map(|member| &member.name).collect();
    let texts = names.iter().map(|name| name.unraw().to_string());
    let types: Vec<Ident> = (0..names.len()).map(|at| format_ident!("T{at}")).collect();
    definitions.push(quote! {
        #[derive(::core::fmt::Debug, ::core::clone::Clone, ::core::cmp::PartialEq, ::core::cmp::Eq)]
        #[allow(dead_code, non_snake_case)]
        struct #row<#(#types),*> { #(#names: #types),* }
        __q::serializable!(#row #(#names #texts #types)*);
    });
    let values = members.iter().map(|Member { value, members, .. }| match value {
        Some(value) => quote!(#value),
        None => anonymous(members, definitions),
    });
    quote!(#row { #(#names: #values),* })
}
