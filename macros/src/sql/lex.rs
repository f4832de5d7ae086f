//! SQL text as tokens.

use super::{Checked, mistake};

const MOST_TOKENS: usize = 20_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Class {
    Word,
    /// A name in quotes, which is never a keyword.
    Quoted,
    Number,
    Text,
    Param,
    Symbol,
    End,
}

#[derive(Debug, Clone)]
pub struct Token {
    pub class: Class,
    /// Without quotes, and a parameter without its sign.
    pub text: String,
    pub at: usize,
    pub end: usize,
}

/// Each stands before those that it starts with.
const SYMBOLS: &str =
    "<=> ->> #>> !~* <= >= <> != == => || :: -> #> << >> && ~* !~ @> <@ @@ ( ) [ ] , . + - * / % = < > ; & | ~ ? ^ #";

fn word_length(text: &str) -> usize {
    text.find(|character: char| !character.is_alphanumeric() && character != '_').unwrap_or(text.len())
}

pub fn tokens(text: &str) -> Checked<Vec<Token>> {
    let mut tokens = Vec::new();
    let mut at = 0;
    while let Some(first) = text[at..].chars().next() {
        let rest = &text[at..];
        let (token, length) = match first {
            _ if tokens.len() == MOST_TOKENS => {
                return mistake(
                    at,
                    format!("the SQL has more than {MOST_TOKENS} tokens; pass long lists as parameters"),
                );
            }
            _ if first.is_whitespace() => (None, first.len_utf8()),
            _ if rest.starts_with("--") => (None, rest.find('\n').unwrap_or(rest.len())),
            _ if rest.starts_with("/*") => {
                (None, rest[2..].find("*/").map_or_else(|| mistake(at, "this comment has no end"), |end| Ok(end + 4))?)
            }
            '\'' | '"' | '`' => {
                let (content, length) = quoted(rest, first)
                    .map_or_else(|| mistake(at, format!("this {first} is never closed, or holds a NUL")), Ok)?;
                (Some((if first == '\'' { Class::Text } else { Class::Quoted }, content)), length)
            }
            _ if rest.strip_prefix('.').unwrap_or(rest).starts_with(|next: char| next.is_ascii_digit()) => {
                let length =
                    rest.find(|character: char| !character.is_alphanumeric() && character != '.').unwrap_or(rest.len());
                let digits = format!("{}{}", if first == '.' { "0" } else { "" }, &rest[..length]);
                let (whole, fraction) = digits.split_once('.').unwrap_or((&digits, "0"));
                if whole.parse::<i64>().is_err()
                    || fraction.is_empty()
                    || fraction.len() > 18
                    || !fraction.bytes().all(|byte| byte.is_ascii_digit())
                {
                    return mistake(
                        at,
                        "write a number as plain digits, at most 18 on each side of the point; pass others as parameters",
                    );
                }
                (Some((Class::Number, digits)), length)
            }
            ':' | '$' if word_length(&rest[1..]) > 0 => {
                (Some((Class::Param, rest[1..=word_length(&rest[1..])].to_owned())), 1 + word_length(&rest[1..]))
            }
            '?' if rest[1..].starts_with(|next: char| next.is_ascii_digit()) => {
                (Some((Class::Param, rest[1..=word_length(&rest[1..])].to_owned())), 1 + word_length(&rest[1..]))
            }
            _ if word_length(rest) > 0 => {
                (Some((Class::Word, rest[..word_length(rest)].to_owned())), word_length(rest))
            }
            _ => match SYMBOLS.split(' ').find(|symbol| rest.starts_with(symbol)) {
                Some(symbol) => (Some((Class::Symbol, symbol.to_owned())), symbol.len()),
                None => return mistake(at, format!("`sql!` has no use for {first:?}")),
            },
        };
        tokens.extend(token.map(|(class, text)| Token { class, text, at, end: at + length }));
        at += length;
    }
    tokens.push(Token { class: Class::End, text: String::new(), at, end: at });
    Ok(tokens)
}

/// The content, in which a doubled quote stands for one, and the length with the quotes.
fn quoted(text: &str, quote: char) -> Option<(String, usize)> {
    let mut content = String::new();
    let mut characters = text.char_indices().skip(1).peekable();
    loop {
        let (at, character) = characters.next().filter(|(_, character)| *character != '\0')?;
        if character == quote && characters.next_if(|(_, next)| *next == quote).is_none() {
            return Some((content, at + 1));
        }
        content.push(character);
    }
}
