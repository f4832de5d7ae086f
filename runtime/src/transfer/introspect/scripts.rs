//! Sorts out what no struct says: a script makes what the tables and views need, and all else is named.

use super::LeftOut;
use super::enums::Enum;
use super::structs::Struct;
use crate::dialect::Dialect;
use crate::dialect::catalog::{Remainder, mentions};
use crate::dialect::lex::{Class, tokens};

pub(super) struct Provision {
    pub name: String,
    pub sql: String,
    pub proof: String,
}

/// Whether SQL has a name, also in a text, as a sequence's is.
fn names(dialect: Dialect, sql: &str, name: &str) -> bool {
    let in_text = |(class, token): (Class, &str)| {
        class == Class::Text && mentions(dialect, token.trim_matches(['\'', '$']), name)
    };
    mentions(dialect, sql, name)
        || (sql.contains("::reg") || sql.starts_with("CREATE")) && tokens(dialect, sql).any(in_text)
}

pub(super) fn sort_out(
    remainders: &[(Option<String>, Remainder)],
    structs: &mut [Struct<'_>],
    enums: &[Enum<'_>],
    left_out: &mut Vec<LeftOut>,
) -> Vec<Provision> {
    let Some(dialect) = structs.first().map(|one| one.dialect) else { return Vec::new() };
    let is_native = |remainder: &Remainder| {
        remainder.sort == "type" && enums.iter().any(|one| one.native.as_ref() == Some(&remainder.name))
    };
    let own_sql: Vec<&String> = structs.iter().flat_map(|one| &one.sql).collect();
    let mut is_needed: Vec<bool> = remainders
        .iter()
        .map(|(_, remainder)| {
            let is_named = || !is_native(remainder) && own_sql.iter().any(|sql| names(dialect, sql, &remainder.name));
            remainder.proof.is_some() && (remainder.is_needed || remainder.sort != "extension" && is_named())
        })
        .collect();
    let mut unread: Vec<usize> = (0..remainders.len()).filter(|&at| is_needed[at]).collect();
    while let Some(next) = unread.pop() {
        for (at, (_, remainder)) in remainders.iter().enumerate() {
            if !is_needed[at]
                && remainder.proof.is_some()
                && names(dialect, &remainders[next].1.definition, &remainder.name)
            {
                is_needed[at] = true;
                unread.push(at);
            }
        }
    }

    let mut provisions: Vec<Provision> = Vec::new();
    for ((schema, remainder), is_needed) in remainders.iter().zip(is_needed) {
        let Remainder { table, sort, name, definition, proof, .. } = remainder;
        let what = if name.is_empty() { format!("the {sort}") } else { format!("the {sort} {name:?}") };
        if let (Some(proof), true) = (proof, is_needed) {
            let stem: String = format!("{sort} {name}")
                .chars()
                .scan(0, |bytes, next| {
                    *bytes += next.len_utf8();
                    (*bytes <= 58).then_some(next)
                })
                .collect();
            let mut candidates =
                (1..).map(|number| if number == 1 { stem.trim_end().to_owned() } else { format!("{stem} {number}") });
            let name = candidates
                .find(|name| provisions.iter().all(|other| !other.name.eq_ignore_ascii_case(name)))
                .unwrap_or_default();
            provisions.push(Provision {
                name,
                sql: preparation(dialect, schema.as_deref(), sort) + definition,
                proof: proof.clone(),
            });
            if sort == "domain" && definition.contains(" CHECK ") {
                left_out.push(LeftOut::new(format!("on other engines, {what}"), "", definition));
            }
        } else if !remainder.is_implied && !is_native(remainder) {
            const MISSED: &str =
                "a struct needs it, and no script can make it before the tables; make it before that struct is synced";
            let is_missed =
                !name.is_empty() && structs.iter().flat_map(|one| &one.sql).any(|sql| names(dialect, sql, name));
            let owner =
                structs.iter_mut().find(|one| one.found.schema == *schema && Some(&one.found.name) == table.as_ref());
            match (owner, table) {
                (Some(owner), _) => owner.leave_out(what, "", definition),
                (None, None) => left_out.push(LeftOut::new(what, if is_missed { MISSED } else { "" }, definition)),
                // Its table was not chosen.
                (None, Some(_)) => {}
            }
        }
    }
    provisions
}

/// What must run before something is made on PostgreSQL, while no table exists yet.
fn preparation(dialect: Dialect, schema: Option<&str>, sort: &str) -> String {
    let quoted = |name: &str| crate::def::text::render(|out| dialect.name(out, name));
    let schema = schema.map_or(String::new(), |name| format!("CREATE SCHEMA IF NOT EXISTS {};\n", quoted(name)));
    schema
        + if dialect == Dialect::Postgres && sort == "function" {
            "SET LOCAL check_function_bodies = off;\n"
        } else {
            ""
        }
}
