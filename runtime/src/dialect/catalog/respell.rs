//! SQL from the catalogue as an attribute takes it: for its own engine, and for the others where it means the same there.

use super::definition::unquote;
use super::expression::{IN_TYPES, is_idle_cast, is_number, significant};
use crate::dialect::Dialect;
use crate::dialect::lex::{Class, among, tokens};

const OF_EXPRESSIONS: &str = "AND OR NOT IS NULL IN BETWEEN CASE WHEN THEN ELSE END TRUE FALSE";
const OF_QUERIES: &str = "SELECT DISTINCT FROM WHERE AS JOIN LEFT INNER CROSS OUTER ON USING GROUP BY HAVING ORDER ASC DESC UNION ALL EXISTS";
/// Words that are no names, and that engines do not share.
const OF_SOME: &str = "LIKE ILIKE GLOB REGEXP MATCH COLLATE INTERVAL LIMIT OFFSET WITH OVER FULL RIGHT NATURAL LATERAL NULLS DIV MOD XOR \
                       CURRENT_DATE CURRENT_TIME CURRENT_TIMESTAMP CURRENT_USER ARRAY VALUES ROWID";
const SYMBOLS: [&str; 15] = ["=", "<>", "<", ">", "<=", ">=", "+", "-", "*", "/", "%", "(", ")", ",", "."];

/// What stands for a name in the SQL.
pub(crate) struct Named {
    pub written: String,
    /// It is a column of booleans, which only PostgreSQL does not compare with numbers.
    pub is_bool: bool,
}

/// Takes a name, and whether it was in quotes.
pub(crate) type Lookup<'a> = &'a dyn Fn(&str, bool) -> Option<Named>;

/// The SQL without its comments, and without the parentheses around all of it.
pub(crate) fn bare(dialect: Dialect, sql: &str) -> String {
    let is_comment = |class: Class, token: &str| class == Class::Blank && !token.trim().is_empty();
    let mut text: String =
        tokens(dialect, sql).map(|(class, token)| if is_comment(class, token) { " " } else { token }).collect();
    while let Some((_, "")) = super::definition::entries(dialect, text.trim()).filter(|_| text.trim().starts_with('('))
    {
        text = text.trim()[1..text.trim().len() - 1].to_owned();
    }
    text.trim().to_owned()
}

/// An expression with fields for its columns, and all other words that could be taken for fields in capitals. `None` if a
/// column has no field.
pub(crate) fn with_fields(
    dialect: Dialect,
    sql: &str,
    is_column: &dyn Fn(&str) -> bool,
    fields: Lookup<'_>,
) -> Option<String> {
    let sql = bare(dialect, sql);
    let all: Vec<(Class, &str)> = tokens(dialect, &sql).collect();
    let seen = |part: &mut dyn Iterator<Item = &(Class, &str)>| -> Vec<String> {
        part.filter(|(class, _)| *class != Class::Blank)
            .take(2)
            .map(|(_, token)| token.to_uppercase())
            .chain([String::new(), String::new()])
            .collect()
    };
    let mut text = String::new();
    let mut is_in_type = false;
    for (at, &(class, token)) in all.iter().enumerate() {
        let before = seen(&mut all[..at].iter().rev());
        let after = seen(&mut all[at + 1..].iter());
        is_in_type = before[0] == ":" || is_in_type && (class == Class::Blank || among(token, IN_TYPES));
        // MySQL quotes every column, and PostgreSQL writes keywords in capitals.
        let is_keyword = class == Class::Word
            && (dialect.is_mysql()
                || dialect == Dialect::Postgres && token.contains(|letter: char| letter.is_ascii_uppercase()));
        let is_other = is_keyword
            || is_in_type
            || after[0] == "("
            || before[0] == ":"
            || among(&before[0], "AS COLLATE USING")
            || before[..2] == ["(", "EXTRACT"];
        match class {
            Class::Blank => text.push(' '),
            Class::Word | Class::Name if !is_other && after[0] != "." && is_column(&unquote(token)) => {
                let name = fields(&unquote(token), true)?.written;
                text += &if after[0].starts_with('\'') { format!("`{name}`") } else { name };
            }
            Class::Word if token.starts_with("_utf8") && after[0].starts_with('\'') => {}
            Class::Word if after[0] != "(" && before[0] != ":" => text += &token.to_ascii_uppercase(),
            _ => text += token,
        }
    }
    Some(text)
}

/// An expression or a query in the SQL of `to`, if all of it is of the few things that every engine does alike.
pub(crate) fn translated(from: Dialect, to: Dialect, sql: &str, is_query: bool, names: Lookup<'_>) -> Option<String> {
    let all = simplified(from, sql)?;
    let mut out: Vec<String> = Vec::new();
    for (at, (class, token)) in all.iter().enumerate() {
        let next = |ahead: usize| all.get(at + ahead).map_or("", |(_, token)| token.as_str());
        let is_keyword =
            *class == Class::Word && (among(token, OF_EXPRESSIONS) || is_query && among(token, OF_QUERIES));
        out.push(match class {
            Class::Text if token.starts_with('\'') && !token.contains('\\') => token.clone(),
            // Only MySQL divides integers exactly.
            Class::Symbol if token == "/" && !next(1).contains('.') && !out.last()?.ends_with("1.0)") => return None,
            Class::Symbol if SYMBOLS.contains(&token.as_str()) && (is_query || token != ".") => token.clone(),
            Class::Word if is_number(token) => token.clone(),
            Class::Word if is_keyword => token.to_uppercase(),
            Class::Word if next(1) == "(" => function(from, to, token, is_query)?.to_owned() + "\0",
            Class::Word if among(token, OF_SOME) || token.starts_with(|first: char| first.is_ascii_digit()) => {
                return None;
            }
            Class::Word | Class::Name if !next(1).starts_with('\'') => {
                let Named { written, is_bool } = names(&unquote(token), *class == Class::Name)?;
                let meets_number =
                    is_number(next(2)) && !among(next(1), "AND OR THEN") || among(next(1), "IN") && is_number(next(3));
                if is_bool && meets_number && to == Dialect::Postgres {
                    format!("CAST({written} AS INTEGER)")
                } else {
                    written
                }
            }
            _ => return None,
        });
        if token == ")" && all[..at].ends_with(&[(Class::Symbol, "*".to_owned()), (Class::Word, "1.0".to_owned())]) {
            let closed = out.split_off(out.len() - 2).concat();
            out.push(closed);
        }
    }
    let spaced = out.iter().enumerate().map(|(at, token)| {
        let is_attached = at == 0
            || matches!(token.as_str(), ")" | "," | ".")
            || out[at - 1].ends_with(['\0'])
            || matches!(out[at - 1].as_str(), "(" | ".");
        format!("{}{}", if is_attached { "" } else { " " }, token.trim_end_matches('\0'))
    });
    Some(spaced.collect())
}

fn function(from: Dialect, to: Dialect, name: &str, is_query: bool) -> Option<&'static str> {
    let name = name.to_lowercase();
    let shared = ["lower", "upper", "abs", "coalesce", "nullif", "trim", "replace", "octet_length"];
    let aggregates = ["count", "sum", "min", "max"].into_iter().filter(|_| is_query);
    match name.as_str() {
        "lcase" => Some("lower"),
        "ucase" => Some("upper"),
        "btrim" => Some("trim"),
        "ifnull" => Some("coalesce"),
        "length" if from.is_mysql() => Some("octet_length"),
        "length" | "char_length" | "character_length" => Some(if to.is_mysql() { "char_length" } else { "length" }),
        _ => shared.into_iter().chain(aggregates).find(|known| *known == name),
    }
}

/// The tokens without what an engine has added to them, and with whole numbers.
fn simplified(dialect: Dialect, sql: &str) -> Option<Vec<(Class, String)>> {
    let symbol = |text: &str| (Class::Symbol, text.to_owned());
    let all = significant(dialect, &bare(dialect, sql));
    // `ANY` of anything but a written array has no counterpart.
    let count = |words: &str| all.iter().filter(|(class, token)| *class == Class::Word && among(token, words)).count();
    let unions = all.windows(2).filter(|pair| among(&pair[0].1, "UNION") && among(&pair[1].1, "ALL")).count();
    (count("ANY ALL") == count("ARRAY") + unions).then_some(())?;
    let divides = all.contains(&symbol("/"));
    let mut out: Vec<(Class, String)> = Vec::new();
    let mut rest = all.iter().cloned().peekable();
    while let Some((class, token)) = rest.next() {
        let is_postgres = dialect == Dialect::Postgres;
        let mut takes = |word: &str| rest.next_if(|(_, next)| next.eq_ignore_ascii_case(word)).is_some();
        match token.as_str() {
            "=" if is_postgres && takes("ANY") => out.push((Class::Word, "IN".to_owned())),
            "<>" if is_postgres && takes("ALL") => out.extend(["NOT", "IN"].map(|word| (Class::Word, word.to_owned()))),
            "ARRAY" if takes("[") => {
                let list = out.iter().rev().find(|(_, token)| token != "(")?;
                (list.1 == "IN").then(|| out.push(symbol("(")))?;
            }
            "BOTH" if takes("FROM") => {}
            "!=" => out.push(symbol("<>")),
            "==" => out.push(symbol("=")),
            ")" | "]" => close(&mut out)?,
            "." if out.last().is_some_and(|(_, last)| is_number(last)) => {
                let fraction = rest.next_if(|(_, next)| is_number(next))?.1;
                out.last_mut()?.1 += &format!(".{fraction}");
            }
            _ if token.starts_with("_utf8") && rest.peek().is_some_and(|(class, _)| *class == Class::Text) => {}
            cast if cast.starts_with("::") => uncast(&mut out, cast, divides)?,
            _ => out.push((class, token)),
        }
    }
    Some(out)
}

/// The place of the parenthesis that is still open.
fn opening(tokens: &[(Class, String)]) -> Option<usize> {
    let mut depth = 0;
    tokens.iter().rposition(|(class, token)| {
        depth +=
            i32::from(*class == Class::Symbol && token == ")") - i32::from(*class == Class::Symbol && token == "(");
        depth < 0
    })
}

fn is_call(tokens: &[(Class, String)], open: usize) -> bool {
    let before = open.checked_sub(1).map(|at| &tokens[at]);
    before.is_some_and(|(class, word)| {
        *class == Class::Word
            && (among(word, "IN USING EXISTS") || !among(word, OF_EXPRESSIONS) && !among(word, OF_QUERIES))
    })
}

/// Ends a parenthesis, or takes it away where it holds one token or one other parenthesis.
fn close(out: &mut Vec<(Class, String)>) -> Option<()> {
    let open = opening(out)?;
    let holds_one = out.len() == open + 2 && !is_call(out, open);
    let is_double = out.last()?.1 == ")" && opening(&out[..out.len() - 1]) == Some(open + 1);
    if holds_one || is_double {
        out.remove(open);
    } else {
        out.push((Class::Symbol, ")".to_owned()));
    }
    Some(())
}

fn uncast(out: &mut Vec<(Class, String)>, cast: &str, divides: bool) -> Option<()> {
    let is_exact = ["::integer", "::bigint", "::smallint"].contains(&cast);
    let is_fraction = ["::numeric", "::double precision", "::real"].contains(&cast);
    let is_special = ["interval", "json", "inet", "cidr", "reg", "with time", "bytea", "uuid", "money", "bit", "bool"]
        .iter()
        .any(|name| cast.contains(name));
    let is_idle = is_idle_cast(out, cast);
    match out.last_mut()? {
        last @ (Class::Text, _) if is_exact || is_fraction => {
            let digits = unquote(&last.1);
            *last = (Class::Word, digits.trim_start_matches('-').to_owned());
            if digits.starts_with('-') {
                out.insert(out.len() - 1, (Class::Symbol, "-".to_owned()));
            }
        }
        (Class::Text, _) => (!is_special && !cast.ends_with("[]")).then_some(())?,
        (_, last) if is_fraction && divides => {
            let open = if last == ")" { opening(&out[..out.len() - 1])? } else { out.len() - 1 };
            let start = open - usize::from(out[open].1 == "(" && is_call(out, open));
            (start == 0 || out[start - 1].1 != ".").then_some(())?;
            out.insert(start, (Class::Symbol, "(".to_owned()));
            out.extend(
                [(Class::Symbol, "*"), (Class::Word, "1.0"), (Class::Symbol, ")")]
                    .map(|(class, token)| (class, token.to_owned())),
            );
        }
        _ => (is_idle || is_fraction).then_some(())?,
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_means_the_same_is_translated() {
        let names = |name: &str, _| Some(Named { written: name.to_owned(), is_bool: name == "flag" });
        let cases = [
            (
                Dialect::Postgres,
                "((state)::text = ANY ((ARRAY['a'::character varying, 'b'::character varying])::text[]))",
                Some("state IN ('a', 'b')"),
            ),
            (
                Dialect::Postgres,
                "((price > (0)::numeric) AND (n >= '-1'::integer))",
                Some("(price > 0) AND (n >= - 1)"),
            ),
            (Dialect::Postgres, "((minutes)::numeric / (n)::numeric)", Some("(minutes * 1.0) / (n * 1.0)")),
            (Dialect::Postgres, "(length(TRIM(BOTH FROM name)) > 0)", Some("length(trim(name)) > 0")),
            (
                Dialect::MySql,
                "((char_length(`a`) <> 1.5) or (`b` = _utf8mb4'x'))",
                Some("(length(a) <> 1.5) OR (b = 'x')"),
            ),
            (Dialect::Sqlite, "(flag IN (0, 1))", Some("CAST(flag AS INTEGER) IN (0, 1)")),
            (Dialect::Postgres, "(a / b)", None),
            (Dialect::Postgres, "(a ~ '^x'::text)", None),
            (Dialect::Postgres, "(a > '1 day'::interval)", None),
            (Dialect::Postgres, "((a)::integer > 0)", None),
            (Dialect::Postgres, "(1 = ANY (list))", None),
            (Dialect::Sqlite, "a LIKE 'x' || b", None),
        ];
        for (from, sql, wanted) in cases {
            assert_eq!(translated(from, Dialect::Postgres, sql, false, &names).as_deref(), wanted, "{sql}");
        }
    }
}
