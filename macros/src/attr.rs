//! Reads the items of our own attributes, and goes on after a bad one. Other attributes are never parsed.

use proc_macro2::{Delimiter, Span, TokenStream, TokenTree};
use syn::ext::IdentExt;
use syn::parse::{Parse, Parser};
use syn::punctuated::Punctuated;
use syn::{Attribute, Ident, LitStr, Meta, Token};

use crate::mistakes::{Mistakes, suggest};

/// `name`, `name = value` or `name(list)`.
pub struct Item {
    pub name: String,
    pub span: Span,
    form: Form,
}

enum Form {
    Flag,
    Value(TokenStream),
    List(TokenStream),
}

/// What may be written in one place.
pub struct Place {
    pub attribute: &'static str,
    pub known: &'static [&'static str],
    pub repeatable: &'static [&'static str],
    /// What to say about a name that is not known here, but means something elsewhere.
    pub hint: fn(&str) -> Option<String>,
}

impl Place {
    /// The items that are known here, each once unless it may repeat.
    pub fn items(&self, attributes: &[Attribute], mistakes: &mut Mistakes) -> Vec<Item> {
        let mut items: Vec<Item> = Vec::new();
        for attribute in attributes.iter().filter(|attribute| attribute.path().is_ident(self.attribute)) {
            let Meta::List(list) = &attribute.meta else {
                mistakes.on(
                    attribute,
                    format!("write this as `#[{}(..)]`, with the settings in parentheses", self.attribute),
                );
                continue;
            };
            for item in parse_items(list.tokens.clone(), mistakes) {
                let name = item.name.as_str();
                if !self.known.contains(&name) {
                    let cure = (self.hint)(name).unwrap_or_else(|| suggest(name, self.known));
                    mistakes.at(item.span, format!("`{name}` is not an attribute here; {cure}"));
                } else if !self.repeatable.contains(&name) && items.iter().any(|earlier| earlier.name == name) {
                    mistakes.at(item.span, format!("`{name}` is given twice; remove one"));
                } else {
                    items.push(item);
                }
            }
        }
        items
    }
}

/// Opens the invisible groups that `macro_rules!` puts around its fragments.
fn flatten(tokens: TokenStream) -> Vec<TokenTree> {
    let open = |token: TokenTree| match token {
        TokenTree::Group(group) if group.delimiter() == Delimiter::None => flatten(group.stream()),
        other => vec![other],
    };
    tokens.into_iter().flat_map(open).collect()
}

fn parse_items(tokens: TokenStream, mistakes: &mut Mistakes) -> Vec<Item> {
    let is = |token: &TokenTree, symbol: char| matches!(token, TokenTree::Punct(punct) if punct.as_char() == symbol);
    let mut items = Vec::new();
    for piece in flatten(tokens).split(|token| is(token, ',')) {
        let (name, rest) = match piece {
            [] => continue,
            [TokenTree::Ident(name), rest @ ..] => (name, rest),
            [other, ..] => {
                mistakes.at(other.span(), "expected a name here, without quotes");
                continue;
            }
        };
        let form = match rest {
            [] => Form::Flag,
            [equals, value @ ..] if is(equals, '=') => Form::Value(value.iter().cloned().collect()),
            [TokenTree::Group(list)] if list.delimiter() == Delimiter::Parenthesis => Form::List(list.stream()),
            [TokenTree::Group(_), other, ..] | [other, ..] => {
                mistakes.at(other.span(), format!("expected a comma or `=` after `{name}`"));
                continue;
            }
        };
        items.push(Item { name: name.unraw().to_string(), span: name.span(), form });
    }
    items
}

impl Item {
    /// Where a flag stands. It counts even with a value, which is reported.
    pub fn flag(&self, mistakes: &mut Mistakes) -> Span {
        if !matches!(self.form, Form::Flag) {
            mistakes.at(self.span, format!("`{0}` takes no value here; write just `{0}`", self.name));
        }
        self.span
    }

    pub fn value<T: Parse>(&self, mistakes: &mut Mistakes, example: &str) -> Option<T> {
        let cure = format!("write it like `{} = {example}`", self.name);
        match &self.form {
            Form::Value(tokens) if !tokens.is_empty() => syn::parse2(tokens.clone())
                .map_err(|_| mistakes.on(tokens, format!("`{}` cannot be this; {cure}", self.name)))
                .ok(),
            _ => {
                mistakes.at(self.span, format!("`{}` needs a value; {cure}", self.name));
                None
            }
        }
    }

    /// A whole number within a range.
    pub fn number(&self, mistakes: &mut Mistakes, range: std::ops::RangeInclusive<u32>, example: &str) -> Option<u32> {
        let literal: syn::LitInt = self.value(mistakes, example)?;
        let number = literal.base10_parse().ok().filter(|number| range.contains(number));
        if number.is_none() {
            mistakes.on(literal, format!("`{}` must be from {} to {}", self.name, range.start(), range.end()));
        }
        number
    }

    /// A path, with or without quotes.
    pub fn path(&self, mistakes: &mut Mistakes, example: &str) -> Option<syn::Path> {
        self.value::<Bare<syn::Path>>(mistakes, example).map(|path| path.0)
    }

    /// One of some words, with or without quotes.
    pub fn word<T: Copy>(&self, mistakes: &mut Mistakes, choices: &[(&str, T)]) -> Option<T> {
        let Bare::<Ident>(word) = self.value(mistakes, choices[0].0)?;
        choose(&word.to_string(), word.span(), &format!("choice for `{}`", self.name), choices, mistakes)
    }

    /// Whole attributes, such as `derive(Default)`, that are passed on.
    pub fn attributes(&self, mistakes: &mut Mistakes, example: &str) -> Vec<Meta> {
        let Form::List(tokens) = &self.form else {
            self.list(mistakes, example);
            return Vec::new();
        };
        let parsed = Punctuated::<Meta, Token![,]>::parse_terminated.parse2(tokens.clone());
        let cure =
            |_| mistakes.on(tokens, format!("`{0}` takes attributes; write it like `{0}({example})`", self.name));
        parsed.map_err(cure).into_iter().flatten().collect()
    }

    pub fn is_flag(&self) -> bool {
        matches!(self.form, Form::Flag)
    }

    pub fn has_value(&self) -> bool {
        matches!(self.form, Form::Value(_))
    }

    pub fn is_list(&self) -> bool {
        matches!(self.form, Form::List(_))
    }

    pub fn list(&self, mistakes: &mut Mistakes, example: &str) -> Vec<Item> {
        match &self.form {
            Form::List(tokens) if !tokens.is_empty() => parse_items(tokens.clone(), mistakes),
            _ => {
                mistakes.at(self.span, format!("`{0}` needs a list here; write it like `{0}({example})`", self.name));
                Vec::new()
            }
        }
    }
}

struct Bare<T>(T);

impl<T: Parse> Parse for Bare<T> {
    fn parse(input: syn::parse::ParseStream<'_>) -> syn::Result<Self> {
        if input.peek(LitStr) { input.parse::<LitStr>()?.parse() } else { input.parse() }.map(Self)
    }
}

pub fn choose<T: Copy>(
    word: &str,
    span: Span,
    what: &str,
    choices: &[(&str, T)],
    mistakes: &mut Mistakes,
) -> Option<T> {
    let chosen = choices.iter().find(|(name, _)| *name == word).map(|(_, value)| *value);
    if chosen.is_none() {
        let names: Vec<&str> = choices.iter().map(|(name, _)| *name).collect();
        mistakes.at(span, format!("`{word}` is no {what}; {}", suggest(word, &names)));
    }
    chosen
}

/// The path of the runtime crate: the value of `crate`, if that is among `items`.
pub fn crate_path(items: &[Item], mistakes: &mut Mistakes) -> syn::Path {
    let given =
        items.iter().find(|item| item.name == "crate").and_then(|item| item.path(mistakes, "my_facade::rowsmith"));
    given.unwrap_or_else(|| syn::parse_quote!(::rowsmith))
}
