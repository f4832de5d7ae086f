//! SQL in attributes: a text for each engine, and the fields that it names.

use syn::LitStr;

use super::model::{ByEngine, Expression, Piece, Source};
use crate::attr::{Item, choose};
use crate::mistakes::{Mistakes, suggest};

pub const ENGINES: [(&str, usize); 4] = [("mysql", 0), ("mariadb", 1), ("sqlite", 2), ("postgres", 3)];

/// In lower case they are SQL, unless a field has that name.
const KEYWORDS: &str = "all and any array as asc at between binary case collate current_date current_time current_timestamp date \
                        day desc distinct div else end escape false for from glob hour ilike in interval is isnull like minute mod \
                        month not notnull null or precision regexp rlike second similar then time timestamp to true unknown using \
                        varying when with without xor year zone";

/// A text, and whether it was written for this engine alone.
struct Written {
    literal: LitStr,
    is_own: bool,
}

/// Reads `name = ".."`, or `name(sql = "..", postgres = "..")`, in which `sql` is for the engines that are not named.
fn written(item: &Item, example: &str, mistakes: &mut Mistakes) -> ByEngine<Written> {
    let mut texts: [Option<LitStr>; 5] = Default::default();
    if item.is_list() {
        let choices: Vec<_> = ENGINES.into_iter().chain([("sql", 4)]).collect();
        for entry in item.list(mistakes, &format!("postgres = {example}")) {
            if entry.name == "now" && item.name == "default" {
                texts[4] = Some(LitStr::new("now", entry.flag(mistakes)));
                continue;
            }
            let Some(at) = choose(&entry.name, entry.span, "dialect", &choices, mistakes) else { continue };
            if texts[at].is_some() {
                mistakes.at(entry.span, format!("`{}` is given twice; remove one", entry.name));
            }
            texts[at] = entry.value(mistakes, example);
        }
    } else {
        texts[4] = item.value(mistakes, example);
    }
    texts[1] = texts[1].take().or_else(|| texts[0].clone());
    std::array::from_fn(|at| {
        let literal = texts[at].as_ref().or(texts[4].as_ref())?.clone();
        Some(Written { literal, is_own: texts[at].is_some() })
    })
}

/// Gives each engine's text to `read`, and reports a mistake once.
fn each<T>(
    item: &Item,
    example: &str,
    mistakes: &mut Mistakes,
    read: impl Fn(&str, bool) -> Result<T, String>,
) -> ByEngine<T> {
    let mut has_failed = false;
    let mut at = 0;
    written(item, example, mistakes).map(|written| {
        let is_mysql = at < 2;
        at += 1;
        let Written { literal, is_own } = written?;
        // MySQL alone takes a backslash in a text for an escape.
        let text = if is_mysql && !is_own { literal.value().replace('\\', r"\\") } else { literal.value() };
        let read = check_whole(&text, is_mysql).and_then(|()| read(&text, is_mysql));
        read.map_err(|problem| {
            if !std::mem::replace(&mut has_failed, true) {
                mistakes.on(&literal, problem);
            }
        })
        .ok()
    })
}

/// SQL that is passed on as it is.
pub fn texts(item: &Item, example: &str, mistakes: &mut Mistakes) -> ByEngine<String> {
    each(item, example, mistakes, |text, _| Ok(text.to_owned()))
}

/// As `texts`, where a text for all engines reaches each of them unchanged.
pub fn verbatim(item: &Item, example: &str, mistakes: &mut Mistakes) -> ByEngine<String> {
    written(item, example, mistakes).map(|written| Some(written?.literal.value()))
}

pub fn expression(source: &Source, item: &Item, example: &str, mistakes: &mut Mistakes) -> Expression {
    each(item, example, mistakes, |text, is_mysql| pieces(source, text, is_mysql))
}

/// Quoted pieces, words, `::` and single other characters. They join up to the text again.
fn tokens(mut text: &str, is_mysql: bool) -> Result<Vec<&str>, String> {
    let is_word = |character: char| character.is_alphanumeric() || matches!(character, '_' | '$');
    let mut tokens = Vec::new();
    while let Some(first) = text.chars().next() {
        let length = match first {
            '\'' | '"' | '`' => {
                quoted(text.as_bytes(), is_mysql && first != '`').ok_or(format!("a {first} is not closed"))?
            }
            ':' if text.starts_with("::") => 2,
            _ if is_word(first) => text.find(|character| !is_word(character)).unwrap_or(text.len()),
            _ => first.len_utf8(),
        };
        let token;
        (token, text) = text.split_at(length);
        tokens.push(token);
    }
    Ok(tokens)
}

fn quoted(text: &[u8], has_escapes: bool) -> Option<usize> {
    let mut at = 1;
    loop {
        at += match *text.get(at)? {
            b'\\' if has_escapes => 2,
            byte if byte != text[0] => 1,
            byte if text.get(at + 1) == Some(&byte) => 2,
            _ => return Some(at + 1),
        };
    }
}

/// It is put into a statement, and must not reach beyond its place there.
fn check_whole(text: &str, is_mysql: bool) -> Result<(), String> {
    let tokens = tokens(text, is_mysql)?;
    let step =
        |depth: usize, token: &&str| (depth + usize::from(*token == "(")).checked_sub(usize::from(*token == ")"));
    let has_comment = tokens.windows(2).any(|pair| matches!(pair, ["-", "-"] | ["/", "*"]));
    if text.trim().is_empty() || text.contains('\0') {
        Err("this is no SQL; write some, without NUL".to_owned())
    } else if tokens.iter().try_fold(0, step) != Some(0) {
        Err("the parentheses in this SQL do not match".to_owned())
    } else if has_comment || tokens.contains(&";") {
        Err("this SQL is part of a statement, so it cannot have a comment or a semicolon; remove that".to_owned())
    } else {
        Ok(())
    }
}

fn pieces(source: &Source, text: &str, is_mysql: bool) -> Result<Vec<Piece>, String> {
    let tokens = tokens(text.trim(), is_mysql)?;
    let names: Vec<&str> = source.fields.iter().map(|field| field.name.as_str()).collect();
    let is_seen = |token: &&&str| !token.trim().is_empty();
    let mut pieces = Vec::new();
    for (at, &token) in tokens.iter().enumerate() {
        let before = tokens[..at].iter().rev().find(is_seen).map_or(String::new(), |token| token.to_uppercase());
        let after = tokens[at + 1..].iter().find(is_seen).copied().unwrap_or("");
        // A function, a type, a collation, or what marks a literal.
        let is_other =
            after == "(" || after.starts_with('\'') || ["::", ".", "AS", "COLLATE", "USING"].contains(&before.as_str());
        let is_name = token.starts_with(|first: char| first.is_alphabetic() || first == '_') && !is_other;
        let quoted = token.strip_prefix('`').and_then(|rest| rest.strip_suffix('`'));
        let name = quoted.or(is_name.then_some(token));
        let is_sql =
            quoted.is_none() && (token == token.to_uppercase() || KEYWORDS.split(' ').any(|word| word == token));
        match (name, names.iter().position(|known| Some(*known) == name)) {
            (Some(name), Some(position)) => {
                if source.fields[position].settings.encrypted.is_some() && !after.eq_ignore_ascii_case("IS") {
                    return Err(format!("`{name}` is encrypted, so the database can tell only whether it `IS NULL`"));
                }
                pieces.push(Piece::Field(position));
            }
            (Some(name), None) if !is_sql => {
                let cure = suggest(name, &names);
                return Err(format!(
                    "`{}` has no field `{name}`; {cure} (write a word of SQL in capitals)",
                    source.name
                ));
            }
            _ => match pieces.last_mut() {
                Some(Piece::Text(text)) => text.push_str(token),
                _ => pieces.push(Piece::Text(token.to_owned())),
            },
        }
    }
    Ok(pieces)
}
