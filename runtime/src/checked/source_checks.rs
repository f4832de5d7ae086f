//! The checks of `sql!` that need a source's definition. Each runs in a constant.

use crate::Source;
use crate::bounds::{CanDelete, CanInsert, CanUpdate};
use crate::def::rules::{Mistake, mistake};
use crate::def::text::{FixedText, Out};
use crate::def::{FieldDef, Role};
use crate::value::{Date, Kind, Time};

pub fn inserts<S: CanInsert>() {}

pub fn updates<S: CanUpdate>() {}

pub fn deletes<S: CanDelete>() {}

/// Whether `written` leads to the same constant as the name of this field does.
pub(super) const fn names(written: &str, field: &FieldDef<'_>) -> bool {
    let mut left = written.as_bytes();
    let mut right = field.name.as_bytes();
    loop {
        (left, right) = match (left, right) {
            ([a, left @ ..], [b, right @ ..]) if a.eq_ignore_ascii_case(b) => (left, right),
            ([b'_', left @ ..], right @ [b'A'..=b'Z', ..]) | (left @ [b'A'..=b'Z', ..], [b'_', right @ ..]) => {
                (left, right)
            }
            _ => return left.is_empty() && right.is_empty(),
        };
    }
}

const fn lists(mut written: &[&str], field: &FieldDef<'_>) -> bool {
    while let [first, rest @ ..] = written {
        if names(first, field) {
            return true;
        }
        written = rest;
    }
    false
}

pub const fn grouped_by_key<S: Source>(grouped: &[&str], problem: &str) -> Mistake {
    let mut key = S::__DEF.key;
    while let [position, rest @ ..] = key
        && lists(grouped, &S::__DEF.fields[*position])
    {
        key = rest;
    }
    if key.is_empty() && !S::__DEF.key.is_empty() { None } else { mistake!([problem]) }
}

/// An alias in `GROUP BY` must not be a field by which the statement could be grouped too: any field, or else the key.
pub const fn hides_no_field<S: Source>(alias: &str, any_field: bool, problem: &str) -> Mistake {
    let mut fields = S::__DEF.fields.split_at(S::__DEF.visible).0;
    while let [field, rest @ ..] = fields {
        if names(alias, field) && (any_field || matches!(S::__DEF.key, [only] if *only == field.position)) {
            return mistake!([problem]);
        }
        fields = rest;
    }
    None
}

/// One statement cannot be given a new UUID for each row of a query.
pub const fn has_required<S: Source>(listed: &[&str], is_from_query: bool) -> Mistake {
    let mut fields = S::__DEF.fields.split_at(S::__DEF.visible).0;
    let mut known = 0;
    let mut missing = None;
    while let [rest @ .., field] = fields {
        if lists(listed, field) {
            known += 1;
        } else if !field.nullable && field.default.is_none() && matches!(field.role, Role::Plain) {
            missing = Some(field);
        } else if is_from_query && matches!(field.role, Role::AutoUuid) {
            return mistake!("an INSERT with a SELECT cannot make the UUIDs for `" [field.name] "`; select one for it, or use `insert_many`");
        }
        fields = rest;
    }
    match missing {
        // A misspelt field is reported as such, and is no second mistake.
        Some(field) if known == listed.len() => {
            mistake!("this INSERT leaves out `" [field.name] "`, which is no `Option` and has no `default`; add it")
        }
        _ => None,
    }
}

pub const fn moment_literal(kind: Kind, text: &str) -> Mistake {
    let (valid, example) = match (kind, text.as_bytes().split_at_checked(10)) {
        (Kind::Date, _) => (Date::parse(text.as_bytes()).is_some(), "DATE '2030-12-31'"),
        (Kind::Time, _) => (Time::parse(text.as_bytes()).is_some(), "TIME '23:59:00'"),
        (_, Some((date, [b' ', time @ ..]))) => {
            (Date::parse(date).is_some() && Time::parse(time).is_some(), "TIMESTAMP '2030-12-31 23:59:00'")
        }
        _ => (false, "TIMESTAMP '2030-12-31 23:59:00'"),
    };
    if valid {
        None
    } else {
        mistake!("'" [if text.len() < 100 { text } else { ".." }] "' is no such moment; write it like " [example])
    }
}
