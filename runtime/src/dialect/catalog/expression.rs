//! Expressions and indexes as an engine spells them back.

use super::definition::{entries, unquote, words};
use crate::dialect::Dialect;
use crate::dialect::lex::{Class, among, tokens};

/// The words that may follow the first of a type's name.
pub(super) const IN_TYPES: &str = "varying precision with without time zone";

/// An expression over one table as other engines would keep it. SQLite keeps the name of the table before a column, and takes
/// what is in double quotes for a text if no column has that name.
pub(crate) fn strict(dialect: Dialect, sql: &str, is_column: &dyn Fn(&str) -> bool) -> String {
    if dialect != Dialect::Sqlite {
        return sql.to_owned();
    }
    let mut text = String::new();
    let mut rest = tokens(dialect, sql).peekable();
    while let Some((class, token)) = rest.next() {
        let is_name = matches!(class, Class::Word | Class::Name) && !is_number(token);
        if is_name && rest.next_if(|(_, next)| *next == ".").is_some() {
            continue;
        }
        let is_other_name = is_column(&unquote(token))
            || text.trim_end().to_uppercase().ends_with("COLLATE")
            || rest.peek().is_some_and(|(_, next)| *next == "(");
        if token.starts_with('"') && !is_other_name {
            text += &format!("'{}'", unquote(token).replace('\'', "''"));
        } else {
            text += token;
        }
    }
    text
}

pub(super) fn is_number(token: &str) -> bool {
    !token.is_empty() && token.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.')
}

/// The tokens of an expression that are not blank. A cast of PostgreSQL's is one token, which starts with `::`.
pub(crate) fn significant(dialect: Dialect, sql: &str) -> Vec<(Class, String)> {
    let mut rest = tokens(dialect, sql).filter(|(class, _)| *class != Class::Blank).peekable();
    let mut found: Vec<(Class, String)> = Vec::new();
    while let Some((class, token)) = rest.next() {
        let mut token = token.to_owned();
        if token == ":" && rest.next_if(|(_, next)| *next == ":").is_some() {
            token = format!("::{}", rest.next().map_or("", |(_, name)| name));
            let mut depth = 0;
            while let Some((class, next)) = rest.next_if(|(_, next)| {
                depth > 0 || token.ends_with('.') || ["(", "[", "."].contains(next) || among(next, IN_TYPES)
            }) {
                depth += i32::from(next == "(" || next == "[") - i32::from(next == ")" || next == "]");
                token.push_str(if class == Class::Word && depth == 0 && !token.ends_with('.') { " " } else { "" });
                token.push_str(next);
            }
        } else if class == Class::Symbol && "<>=!|~&@#?".contains(&token)
            || token == "-" && rest.peek().is_some_and(|(_, next)| *next == ">")
        {
            while let Some((_, next)) =
                rest.next_if(|(class, next)| *class == Class::Symbol && "<>=|~&@?".contains(next))
            {
                token.push_str(next);
            }
        }
        found.push((class, token));
    }
    found
}

/// An expression without what engines add when they store it. Two that give the same mean the same. The reverse is not so.
pub(crate) fn canonical(dialect: Dialect, sql: &str) -> String {
    let tokens = significant(dialect, sql);
    // The tokens of each group that is open, and whether its parentheses may matter.
    let mut open: Vec<(Vec<String>, bool)> = vec![Default::default()];
    for (at, (class, token)) in tokens.iter().enumerate() {
        let is_introducer =
            token.starts_with('_') && tokens.get(at + 1).is_some_and(|(class, _)| *class == Class::Text);
        let word = match (class, token.as_str()) {
            (_, "(") => {
                open.push(Default::default());
                continue;
            }
            (_, ")") if open.len() > 1 => {
                let (inner, matters) = open.pop().unwrap_or_default();
                if let Some((outer, _)) = open.last_mut() {
                    outer.extend(if matters { vec![format!("({})", inner.join(" "))] } else { inner });
                }
                continue;
            }
            (Class::Symbol, "[" | "]") => continue,
            (Class::Symbol, cast) if cast.starts_with("::") && is_idle_cast(&tokens[..at], cast) => continue,
            (Class::Word, _) if is_introducer => continue,
            (Class::Symbol, "!=") => "<>".to_owned(),
            (Class::Symbol, "==") => "=".to_owned(),
            (Class::Symbol, "~~") => "like".to_owned(),
            (Class::Text, _) => token.clone(),
            _ => unquote(token).to_lowercase(),
        };
        let Some((group, matters)) = open.last_mut() else { continue };
        *matters |= *class != Class::Name
            && ["or", "and", "xor", "+", "-", "*", "/", "%", "||", "|", "&"].contains(&word.as_str());
        group.push(word);
    }
    let whole = open.into_iter().flat_map(|(group, _)| group).collect::<Vec<_>>().join(" ");
    let whole = whole
        .replace("= any array", "in")
        .replace("<> all array", "not in")
        .replace("lcase ", "lower ")
        .replace("ucase ", "upper ");
    let is_enclosed = whole.starts_with('(') && entries(dialect, &whole).is_some_and(|(_, tail)| tail.is_empty());
    if is_enclosed { whole[1..whole.len() - 1].to_owned() } else { whole }
}

/// Whether PostgreSQL would add this cast by itself, after these tokens: to text, or of a literal.
pub(crate) fn is_idle_cast(before: &[(Class, String)], cast: &str) -> bool {
    let last = before.iter().rev().find(|(_, token)| token != ")");
    let is_literal = last
        .is_some_and(|(class, token)| *class == Class::Text || token.starts_with(|first: char| first.is_ascii_digit()));
    is_literal || ["::text", "::text[]", "::character varying", "::bpchar"].contains(&cast)
}

/// The statement that creates an index, or its entry in a table of MySQL's.
#[derive(Default)]
pub(crate) struct IndexText {
    /// In lower case. It is empty for the usual one.
    pub method: String,
    pub terms: Vec<String>,
    pub included: Vec<String>,
    pub filter: Option<String>,
    /// All else that follows the terms.
    pub rest: String,
}

impl IndexText {
    pub fn parse(dialect: Dialect, text: &str) -> Self {
        let Some((terms, tail)) = entries(dialect, text) else { return Self::default() };
        let head: Vec<String> = words(dialect, text).iter().map(|word| word.trim().to_lowercase()).collect();
        let head: Vec<&str> = head.iter().map(String::as_str).take_while(|word| !word.starts_with('(')).collect();
        let method = match head[..] {
            [method @ ("fulltext" | "spatial"), ..] => method,
            [.., "using", method] if method != "btree" => method,
            _ => "",
        };
        let terms = terms.iter().map(|term| term.trim().to_owned()).collect();
        let mut index = Self { method: method.to_owned(), terms, ..Self::default() };
        let mut tail = words(dialect, tail).into_iter();
        while let Some(word) = tail.next() {
            match word.trim().to_uppercase().as_str() {
                "WHERE" => index.filter = Some(tail.by_ref().collect::<String>().trim().to_owned()),
                "INCLUDE" => {
                    let list = tail.next().unwrap_or_default();
                    index.included = entries(dialect, &list)
                        .map_or(Vec::new(), |(names, _)| names.into_iter().map(unquote).collect());
                }
                _ => index.rest.push_str(&word),
            }
        }
        index
    }

    pub fn is_like(&self, dialect: Dialect, other: &Self) -> bool {
        let parts = |index: &Self| {
            let terms = index.terms.iter().map(|term| term.trim_end_matches(" ASC").trim_end_matches(" asc"));
            let all = terms.chain(["NULL"]).chain(index.filter.as_deref());
            (index.method.clone(), index.included.clone(), all.map(|sql| canonical(dialect, sql)).collect::<Vec<_>>())
        };
        parts(self) == parts(other)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_an_engine_adds_is_left_out() {
        let same = |dialect: Dialect, left: &str, right: &str| canonical(dialect, left) == canonical(dialect, right);
        let stored = "(((state)::text = ANY ((ARRAY['a'::character varying, 'b'::character varying])::text[])) AND (price > (0)::numeric))";
        assert!(same(Dialect::Postgres, stored, r#"("state" IN ('a', 'b') and "price" > 0)"#));
        assert!(same(Dialect::MySql, "((`a` <> _utf8mb4'x'))", "a != 'x'"));
        for (left, right) in [
            ("(a OR b) AND c", "a OR b AND c"),
            ("a::integer > 0", "a > 0"),
            ("a = 'X'", "a = 'x'"),
            ("(a + b) * (c + d)", "a + b * c + d"),
        ] {
            assert!(!same(Dialect::Postgres, left, right), "{left}");
        }
    }
}
