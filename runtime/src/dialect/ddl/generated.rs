//! The expression of a generated column.

use crate::def::TableDef;
use crate::def::text::Out;
use crate::dialect::Dialect;
use crate::dialect::types::mentions;
use crate::value::Kind;

/// Writes it with the dialect's quote for each backtick outside its texts. SQLite stores a decimal as text, and would compare
/// it as that, so an expression that may compare takes it as a number.
pub(super) const fn expression(out: &mut Out<'_>, dialect: Dialect, table: &TableDef<'_>, sql: &str) {
    let casts = matches!(dialect, Dialect::Sqlite) && may_compare(sql);
    let mut rest = sql.as_bytes();
    while !rest.is_empty() {
        let (mut token, after) = rest.split_at(token_length(rest));
        let is_text = token[0] == b'\'';
        let is_cast = casts && !matches!(after, [b'(', ..]) && names_decimal(table, token);
        out.push(if is_cast { "CAST(" } else { "" });
        while let [byte, later @ ..] = token {
            out.byte(if *byte == b'`' && !is_text { dialect.quote() } else { *byte });
            token = later;
        }
        out.push(if is_cast { " AS NUMERIC)" } else { "" });
        rest = after;
    }
}

const fn may_compare(sql: &str) -> bool {
    let mut signs = ["<", ">", "=", "BETWEEN", "IN", "IS ", "MAX", "NULLIF", "CASE"].as_slice();
    while let [sign, rest @ ..] = signs {
        if mentions(sql, sign) {
            return true;
        }
        signs = rest;
    }
    false
}

/// That of a word, of what is in quotes, or of one other byte.
const fn token_length(sql: &[u8]) -> usize {
    const fn is_of_word(byte: u8) -> bool {
        byte.is_ascii_alphanumeric() || byte == b'_' || !byte.is_ascii()
    }
    let is_quoted = matches!(sql[0], b'\'' | b'"' | b'`');
    let mut length = 1;
    while length < sql.len() {
        if is_quoted && sql[length] == sql[0] {
            return length + 1;
        } else if !(is_quoted || is_of_word(sql[0]) && is_of_word(sql[length])) {
            break;
        }
        length += 1;
    }
    length
}

const fn names_decimal(table: &TableDef<'_>, token: &[u8]) -> bool {
    let name = if let [b'"' | b'`', name @ .., _] = token { name } else { token };
    let mut fields = table.fields;
    while let [field, rest @ ..] = fields {
        if matches!(field.kind, Kind::Decimal) && name.eq_ignore_ascii_case(field.col.as_bytes()) {
            return true;
        }
        fields = rest;
    }
    false
}
