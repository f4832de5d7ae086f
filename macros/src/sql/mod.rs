//! `sql!`: lex, parse, then lower to two things at once: code that makes rustc check names and types, and a tree as
//! data, which the runtime renders for each dialect.
//!
//! The parser accepts only what can be checked, so nothing is passed through unseen.

mod ast;
mod engines;
mod functions;
mod input;
mod lex;
mod lower;
mod parse;
mod quotation;
pub mod tables;
#[cfg(test)]
mod tests;

use proc_macro2::TokenStream;

pub use input::Input;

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

pub fn expand(input: &Input) -> TokenStream {
    let text = input.text.value();
    let statement = lex::tokens(&text).and_then(parse::statement);
    match statement.and_then(|statement| lower::statement(input, &statement)) {
        Ok(expansion) => expansion.unwrap_or_else(syn::Error::into_compile_error),
        Err(Mistake { at, message }) => {
            syn::Error::new(input.start(), message + &quotation::line(&text, at)).into_compile_error()
        }
    }
}
