//! Just enough reading of SQL to tell words from names, literals and comments.

use super::Dialect;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Class {
    /// White space or a comment.
    Blank,
    Word,
    /// A quoted name.
    Name,
    /// A text literal.
    Text,
    Symbol,
}

/// Splits `sql` into pieces that join up to it again.
pub(crate) fn tokens(dialect: Dialect, mut sql: &str) -> impl Iterator<Item = (Class, &str)> {
    std::iter::from_fn(move || {
        let (class, length) = next(dialect, sql)?;
        let (token, rest) = sql.split_at(length);
        sql = rest;
        Some((class, token))
    })
}

fn next(dialect: Dialect, sql: &str) -> Option<(Class, usize)> {
    let through = |from: usize, end: &str| sql[from..].find(end).map_or(sql.len(), |at| from + at + end.len());
    let run = |within: fn(u8) -> bool| sql.bytes().position(|byte| !within(byte)).unwrap_or(sql.len());
    let mysql = dialect.is_mysql();
    let postgres = dialect == Dialect::Postgres;
    Some(match sql.as_bytes() {
        [] => return None,
        // MySQL runs what is in such a comment, so only its opening and its version are passed over.
        [b'/', b'*', b'!', rest @ ..] | [b'/', b'*', b'M', b'!', rest @ ..] if mysql => {
            (Class::Blank, sql.len() - rest.len() + rest.iter().take_while(|byte| byte.is_ascii_digit()).count())
        }
        [b'/', b'*', ..] if postgres => (Class::Blank, nested_comment(sql.as_bytes())),
        [b'e' | b'E', b'\'', ..] if postgres => (Class::Text, 1 + quoted(&sql.as_bytes()[1..], true)),
        [b'$', ..] if postgres && dollar_tag(sql).is_some() => {
            dollar_tag(sql).map(|tag| (Class::Text, through(tag.len(), tag)))?
        }
        [b'/', b'*', ..] => (Class::Blank, through(2, "*/")),
        [b'-', b'-', next, ..] if mysql && !next.is_ascii_whitespace() => (Class::Symbol, 1),
        [b'-', b'-', ..] => (Class::Blank, through(2, "\n")),
        [b'#', ..] if mysql => (Class::Blank, through(1, "\n")),
        [b'"', ..] if mysql => (Class::Text, quoted(sql.as_bytes(), true)),
        [b'\'', ..] => (Class::Text, quoted(sql.as_bytes(), mysql)),
        [b'"' | b'`', ..] => (Class::Name, quoted(sql.as_bytes(), false)),
        [b'[', ..] if dialect == Dialect::Sqlite => (Class::Name, through(1, "]")),
        [first, ..] if first.is_ascii_whitespace() => (Class::Blank, run(|byte| byte.is_ascii_whitespace())),
        [first, ..] if is_word(*first) => (Class::Word, run(is_word)),
        _ => (Class::Symbol, 1),
    })
}

/// The `$tag$` that `sql` starts with.
fn dollar_tag(sql: &str) -> Option<&str> {
    let length = sql.bytes().skip(1).position(|byte| byte == b'$' || !is_word(byte))? + 2;
    sql.get(..length).filter(|tag| tag.ends_with('$') && !tag.as_bytes()[1].is_ascii_digit())
}

fn nested_comment(sql: &[u8]) -> usize {
    let mut at = 2;
    let mut depth = 1;
    while depth > 0 && at < sql.len() {
        (at, depth) = match &sql[at..] {
            [b'/', b'*', ..] => (at + 2, depth + 1),
            [b'*', b'/', ..] => (at + 2, depth - 1),
            _ => (at + 1, depth),
        };
    }
    at
}

fn is_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$' | 0x80..)
}

/// The length of the quoted piece that `sql` starts with.
fn quoted(sql: &[u8], backslash_escapes: bool) -> usize {
    let mut at = 1;
    while let Some(&byte) = sql.get(at) {
        at += match byte {
            b'\\' if backslash_escapes => 2,
            _ if byte != sql[0] => 1,
            _ if sql.get(at + 1) == Some(&byte) => 2,
            _ => return at + 1,
        };
    }
    sql.len()
}

/// The statement with `'?'` for each text literal, since one may be a password.
pub(crate) fn without_literals(dialect: Dialect, sql: &str) -> String {
    tokens(dialect, sql).map(|(class, token)| if class == Class::Text { "'?'" } else { token }).collect()
}

pub(crate) const ONE_STATEMENT: &str = "the SQL holds several statements; send one a call, or use `execute_script`";

/// Whether anything follows a semicolon. Only a definition, such as a trigger's, may hold one.
pub(crate) fn has_several_statements(dialect: Dialect, sql: &str) -> bool {
    let mut rest = tokens(dialect, sql).skip_while(|(_, token)| *token != ";");
    rest.any(|(class, token)| class != Class::Blank && token != ";")
}

pub(super) fn split(dialect: Dialect, script: &str) -> (Vec<&str>, &str) {
    let mut whole = Vec::new();
    let mut start = None;
    let mut at = 0;
    // Only a definition has blocks. `END IF` and the like close what was not counted.
    let mut has_body = false;
    let mut depth = 0_i32;
    let mut after_end = false;
    for (class, token) in tokens(dialect, script) {
        let is = |words: &str| class == Class::Word && among(token, words);
        if token == ";" && depth <= 0 {
            whole.extend(start.take().map(|start| script[start..at].trim_end()));
            has_body = false;
            depth = 0;
        } else if class != Class::Blank {
            let from = *start.get_or_insert(at);
            has_body |= is("TRIGGER PROCEDURE FUNCTION EVENT")
                && script[from..].get(..6).is_some_and(|verb| verb.eq_ignore_ascii_case("CREATE"));
            let opens = if after_end { is("IF LOOP WHILE REPEAT") } else { is("BEGIN CASE") };
            depth += if has_body { i32::from(opens) - i32::from(is("END")) } else { 0 };
        }
        after_end = is("END") || after_end && class == Class::Blank;
        at += token.len();
    }
    // A comment that has not ended is kept too.
    let open_comment = tokens(dialect, script)
        .last()
        .map(|(_, last)| last)
        .filter(|last| last.starts_with("/*") && !last.ends_with("*/"));
    (whole, start.map(|start| &script[start..]).or(open_comment).unwrap_or(""))
}

/// Whether a word is in a list whose members are separated by spaces, whatever its case.
pub(crate) fn among(word: &str, list: &str) -> bool {
    list.split(' ').any(|known| known.eq_ignore_ascii_case(word))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_body_is_part_of_its_statement() {
        let routine = "CREATE PROCEDURE p() BEGIN IF a THEN SELECT CASE WHEN b THEN 1 END; END IF; CASE WHEN c THEN DO 1; END CASE; END";
        assert_eq!(
            split(Dialect::MariaDb, &format!("BEGIN; -- a;\n;{routine}; /* b;")),
            (vec!["BEGIN", routine], "/* b;")
        );
    }

    #[test]
    fn literals_are_hidden_by_the_rules_of_the_dialect() {
        assert_eq!(without_literals(Dialect::MariaDb, r#"a 'b\'é''' `c'` "d" 'e\"#), "a '?' `c'` '?' '?'");
        assert_eq!(without_literals(Dialect::Sqlite, r#"a 'b\' ['] "d""#), r#"a '?' ['] "d""#);
        assert_eq!(
            without_literals(Dialect::Postgres, r"$1 $$'$$ $a$ $$ $a$ E'\'' /* /* */ ' */ a$b"),
            "$1 '?' '?' '?' /* /* */ ' */ a$b"
        );
    }
}
