//! `sql!`: lex, parse, then lower to two things at once: calls on the typed field constants, which make rustc
//! check names and types, and a tree as data, which the runtime renders for each dialect.
//!
//! The parser accepts only what can be checked, so nothing is passed through unseen.

mod ast;
mod functions;
mod lex;
mod lower;
mod parse;
#[cfg(test)]
mod tests;

use proc_macro2::TokenStream;
use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream};
use syn::{Expr, Ident, LitStr, Path, Token};

/// A mistake, and the byte of the text that it is at.
#[derive(Debug)]
pub struct Mistake {
    at: usize,
    message: String,
}

type Checked<T> = Result<T, Mistake>;

fn mistake<T>(at: usize, message: impl Into<String>) -> Checked<T> {
    Err(Mistake { at, message: message.into() })
}

/// What a row is read into.
enum Row {
    Struct(RowStruct),
    Tuple(syn::TypeTuple),
}

/// `Article`, or `Article { author: Profile }` where a field is a struct that columns fill too.
struct RowStruct {
    path: Path,
    inner: Vec<(Ident, RowStruct)>,
}

impl Parse for RowStruct {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let path = input.parse()?;
        if !input.peek(syn::token::Brace) {
            return Ok(Self { path, inner: Vec::new() });
        }
        let fields;
        syn::braced!(fields in input);
        let field = |input: ParseStream<'_>| {
            let name = input.parse()?;
            input.parse::<Token![:]>()?;
            Ok((name, input.parse()?))
        };
        Ok(Self { path, inner: fields.parse_terminated(field, Token![,])?.into_iter().collect() })
    }
}

pub struct Input {
    row: Option<Row>,
    text: LitStr,
    arguments: Vec<(Ident, Expr)>,
}

impl Parse for Input {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let usage = |error: syn::Error| {
            syn::Error::new(
                error.span(),
                "write `sql!(\"SELECT ..\", name = value)`, or `sql!(Row, \"SELECT ..\")`, with the SQL as a string literal",
            )
        };
        let row = if input.peek(LitStr) {
            None
        } else {
            let row = if input.peek(syn::token::Paren) {
                input.parse().map(Row::Tuple)
            } else {
                input.parse().map(Row::Struct)
            };
            Some(row.and_then(|row| input.parse::<Token![,]>().map(|_| row)).map_err(usage)?)
        };
        let text = input.parse().map_err(usage)?;
        let mut arguments = Vec::<(Ident, Expr)>::new();
        while !input.is_empty() && input.parse::<Token![,]>().is_ok() && !input.is_empty() {
            let name = input
                .call(Ident::parse_any)
                .and_then(|name| input.parse::<Token![=]>().map(|_| name))
                .map_err(usage)?;
            if arguments.iter().any(|(earlier, _)| *earlier == name) {
                return Err(syn::Error::new(name.span(), format!("`{name}` is given twice; remove one")));
            }
            arguments.push((name, input.parse()?));
        }
        Ok(Self { row, text, arguments })
    }
}

pub fn expand(input: &Input) -> TokenStream {
    let text = input.text.value();
    match lex::tokens(&text).and_then(parse::statement).and_then(|statement| lower::statement(input, &statement)) {
        Ok(expansion) => expansion.unwrap_or_else(syn::Error::into_compile_error),
        // A span cannot point into a literal, so the message quotes the place.
        Err(Mistake { at, message }) => {
            let rest: String = text[at..].split_whitespace().collect::<Vec<_>>().join(" ").chars().take(40).collect();
            let place = if rest.is_empty() { "at the end of the SQL".to_owned() } else { format!("at: {rest}") };
            syn::Error::new(input.text.span(), format!("{message}\n{place}")).into_compile_error()
        }
    }
}
