//! The checks of `sql!` that need a source's definition. Each runs in a constant.

use super::places::{Message, field_named, short};
use super::tree::Column;
use crate::Source;
use crate::def::text::Out;
use crate::def::{Constraint, FieldDef, Outline, Role};
use crate::value::{Date, Kind, Time, Variety};

pub const fn may_insert<S: Source>() -> bool {
    S::__DEF.inserts
}

pub const fn may_update<S: Source>() -> bool {
    !S::__DEF.read_only && S::__EXTRAS.updates
}

pub const fn may_delete<S: Source>() -> bool {
    !S::__DEF.read_only && S::__EXTRAS.deletes
}

const fn contains(mut positions: &[usize], wanted: usize) -> bool {
    while let [first, rest @ ..] = positions {
        if *first == wanted {
            return true;
        }
        positions = rest;
    }
    false
}

/// As `contains`, where a listed field stands for its blind index too.
const fn lists(fields: &[FieldDef<'_>], mut listed: &[usize], wanted: usize) -> bool {
    while let [first, rest @ ..] = listed {
        let index = if let Some(secret) = fields[*first].secret { secret.index } else { None };
        if *first == wanted || matches!(index, Some(index) if index == wanted) {
            return true;
        }
        listed = rest;
    }
    false
}

const fn is_among(column: Column, mut others: &[Column]) -> bool {
    while let [other, rest @ ..] = others {
        if other.relation == column.relation && other.item == column.item && other.position == column.position {
            return true;
        }
        others = rest;
    }
    false
}

/// Whether a column has one value in each group. `relations` are the query's own, each with its key.
pub const fn is_determined(column: Column, groups: &[Column], mut relations: &[(usize, &[usize])]) -> bool {
    while let [(relation, key), rest @ ..] = relations {
        if *relation == column.relation {
            let mut at = 0;
            while at < key.len() && is_among(Column { position: key[at], ..column }, groups) {
                at += 1;
            }
            return at == key.len() && at > 0 || is_among(column, groups);
        }
        relations = rest;
    }
    true
}

/// An alias in `GROUP BY` must not be a field by which the statement could be grouped too: any field, or else the key.
pub const fn hides_no_field(source: &Outline<'static>, by_col: bool, alias: &str, any_field: bool) -> bool {
    match field_named(source, by_col, alias) {
        Some(field) => !any_field && !matches!(source.key, [only] if *only == field.position),
        None => true,
    }
}

/// Whether every engine can tell its equal rows from others.
pub const fn has_comparable_rows(source: &Outline<'static>) -> bool {
    let mut fields = source.fields;
    while let [field, rest @ ..] = fields {
        let is_json = matches!(field.kind, Kind::Json) && !matches!(field.variety, Variety::Array(_));
        if is_json || field.secret.is_some() && source.key.is_empty() {
            return false;
        }
        fields = rest;
    }
    true
}

/// One statement cannot be given a new UUID for each row of a query.
#[expect(clippy::result_large_err, reason = "a constant cannot allocate")]
pub const fn has_required(
    source: &Outline<'static>,
    by_col: bool,
    listed: &[usize],
    is_from_query: bool,
    line: &str,
) -> Result<(), Message> {
    let mut position = 0;
    while position < source.visible {
        let field = &source.fields[position];
        position += 1;
        let (before, after) = match field.role {
            Role::Plain if !field.nullable && field.default.is_none() => {
                ("this INSERT leaves out `", "`, which is no `Option` and has no `default`; add it")
            }
            Role::AutoUuid if is_from_query => {
                ("an INSERT with a SELECT cannot make the UUIDs for `", "`; select one for it, or use `insert_many`")
            }
            _ => continue,
        };
        if !contains(listed, field.position) {
            let mut message = Message::EMPTY;
            let name = short(if by_col { field.col } else { field.name });
            message.len = Out::new(&mut message.bytes).push(before).push(name).push(after).push(line).len();
            return Err(message);
        }
    }
    Ok(())
}

/// Whether a row that is inserted with these fields can be found again.
pub const fn knows_key(source: &Outline<'static>, listed: &[usize]) -> bool {
    let mut key = source.key;
    while let [position, rest @ ..] = key {
        if !contains(listed, *position) && matches!(source.fields[*position].role, Role::Plain | Role::Generated(_)) {
            return false;
        }
        key = rest;
    }
    !source.key.is_empty()
}

/// The fields of the key and then those of each index, unless it is not unique. One that is more than whole fields has none.
const fn unique_set<S: Source>(number: usize) -> Option<&'static [usize]> {
    let indexes = S::__DEF.indexes;
    if number == 0 {
        return if S::__DEF.key.is_empty() { None } else { Some(S::__DEF.key) };
    } else if number <= indexes.len() {
        return if indexes[number - 1].unique { Some(indexes[number - 1].fields) } else { None };
    }
    match S::__EXTRAS.constraints[number - 1 - indexes.len()] {
        Constraint::Index(index) if index.unique => Some(index.as_plain),
        _ => None,
    }
}

const fn set_count<S: Source>() -> usize {
    1 + S::__DEF.indexes.len() + S::__EXTRAS.constraints.len()
}

pub const fn are_unique<S: Source>(listed: &[usize]) -> bool {
    let mut number = 0;
    while number < set_count::<S>() {
        if let Some(set) = unique_set::<S>(number) {
            let mut at = 0;
            while at < set.len() && lists(S::__DEF.fields, listed, set[at]) {
                at += 1;
            }
            if at == set.len() && at == listed.len() {
                return true;
            }
        }
        number += 1;
    }
    false
}

/// Whether a row with these fields can have the values of another in `set`. A new key and NULL are no other row's.
pub(super) const fn can_clash(fields: &[FieldDef<'_>], listed: &[usize], mut set: &[usize]) -> bool {
    while let [position, rest @ ..] = set {
        let field = &fields[*position];
        let is_null = field.nullable && field.default.is_none() && matches!(field.role, Role::Plain);
        if (is_null || matches!(field.role, Role::Auto | Role::AutoUuid)) && !lists(fields, listed, *position) {
            return false;
        }
        set = rest;
    }
    true
}

pub const fn clashes_in_one_way<S: Source>(listed: &[usize]) -> bool {
    let mut ways = 0;
    let mut number = 0;
    while number < set_count::<S>() {
        match unique_set::<S>(number) {
            Some([]) => return false,
            Some(set) => ways += can_clash(S::__DEF.fields, listed, set) as usize,
            None => {}
        }
        number += 1;
    }
    ways <= 1
}

/// Whether a text spells a value of this kind.
pub const fn is_literal(kind: Kind, text: &str) -> bool {
    let bytes = text.as_bytes();
    match (kind, bytes.split_at_checked(10)) {
        (Kind::Json, _) => true,
        (Kind::Uuid, _) => matches!(bytes.len(), 32 | 36),
        (Kind::Date, _) => Date::parse(bytes).is_some(),
        (Kind::Time, _) => Time::parse(bytes).is_some(),
        (_, Some((date, []))) => Date::parse(date).is_some(),
        (
            _,
            Some((
                date,
                [b' ' | b'T', time @ .., b'Z']
                | [b' ' | b'T', time @ .., b'+', b'0', b'0', b':', b'0', b'0']
                | [b' ' | b'T', time @ ..],
            )),
        ) => Date::parse(date).is_some() && Time::parse(time).is_some(),
        _ => false,
    }
}
