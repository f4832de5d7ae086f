//! `#[derive(Source)]`: parse, check, expand.

mod check;
mod check_encryption;
mod expand;
mod expression;
mod model;
mod parse;
mod parse_constraints;
mod parse_field;

use proc_macro2::TokenStream;
use syn::DeriveInput;

use crate::mistakes::Mistakes;

pub fn derive(input: &DeriveInput) -> TokenStream {
    let mut mistakes = Mistakes::default();
    let expansion = parse::source(input, &mut mistakes).map(|mut source| {
        check_encryption::check(&mut source, &mut mistakes);
        check::check(&mut source, &mut mistakes);
        expand::expand(&source)
    });
    mistakes.before(expansion)
}
