//! The Rust around the SQL.

use proc_macro2::Span;
use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream};
use syn::{Expr, Ident, LitStr, Path, Token, Type};

/// What a row is read into.
pub enum Row {
    Struct(RowStruct),
    Tuple(syn::TypeTuple),
}

/// `Article`, or `Article { author: Profile }` where a field is a struct that columns fill too.
pub struct RowStruct {
    pub path: Path,
    pub inner: Vec<(Ident, RowStruct)>,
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

pub struct Argument {
    /// For one that is given by position, its number.
    pub name: String,
    pub span: Span,
    pub value: Expr,
}

pub struct Input {
    /// What follows `in`.
    pub tables: Option<Type>,
    pub row: Option<Row>,
    pub text: LitStr,
    pub arguments: Vec<Argument>,
}

impl Input {
    /// Where errors point: just before the SQL, so that rustc shows one line of it, and not some of all.
    pub fn start(&self) -> Span {
        let span = self.text.span();
        if proc_macro::is_available() { span.unwrap().start().into() } else { span }
    }
}

fn usage(error: syn::Error) -> syn::Error {
    let forms = "write `sql!(\"SELECT ..\", name = value)` or `sql!(in App, Row, \"SELECT ..\", value)`, \
                 with the SQL as a string literal";
    syn::Error::new(error.span(), forms)
}

fn before_comma<T>(input: ParseStream<'_>, parsed: syn::Result<T>) -> syn::Result<T> {
    let value = parsed.map_err(usage)?;
    input.parse::<Token![,]>().map_err(usage)?;
    Ok(value)
}

/// SQLx takes `value as _` for a type that it is not to check.
fn without_blank_cast(value: Expr) -> Expr {
    match value {
        Expr::Cast(cast) if matches!(*cast.ty, Type::Infer(_)) => *cast.expr,
        other => other,
    }
}

impl Parse for Input {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let mut tables = None;
        if input.parse::<Option<Token![in]>>()?.is_some() {
            tables = Some(before_comma(input, input.parse())?);
        }
        let row = if input.peek(LitStr) {
            None
        } else if input.peek(syn::token::Paren) {
            Some(Row::Tuple(before_comma(input, input.parse())?))
        } else {
            Some(Row::Struct(before_comma(input, input.parse())?))
        };
        let text = input.parse().map_err(usage)?;

        let mut arguments = Vec::<Argument>::new();
        let mut positions = 0;
        while !input.is_empty() && input.parse::<Token![,]>().is_ok() && !input.is_empty() {
            let span = input.span();
            let name = if input.peek(Ident::peek_any) && input.peek2(Token![=]) && !input.peek2(Token![==]) {
                let name = input.call(Ident::parse_any)?;
                input.parse::<Token![=]>()?;
                name.unraw().to_string()
            } else {
                positions += 1;
                positions.to_string()
            };
            if arguments.iter().any(|earlier| earlier.name == name) {
                return Err(syn::Error::new(span, format!("`{name}` is given twice; remove one")));
            }
            arguments.push(Argument { name, span, value: without_blank_cast(input.parse()?) });
        }
        Ok(Self { tables, row, text, arguments })
    }
}
