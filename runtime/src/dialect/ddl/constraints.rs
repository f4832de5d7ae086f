//! Checks and special indexes. Where an engine lacks such an index, it gets one that refuses the same rows, or none.

use super::derived_name;
use crate::def::text::{FNV_START, FixedText, Out, fnv, render, same};
use crate::def::{Action, Constraint, Expression, Indexed, Piece, Role, SpecialIndex, TableDef, Term};
use crate::dialect::Dialect;
use crate::value::Kind;

/// Whether each of its expressions has SQL for the engine.
const fn is_spelled(dialect: Dialect, constraint: &Constraint) -> bool {
    let index = match constraint {
        Constraint::Check(condition) => return condition[dialect as usize].is_some(),
        Constraint::Index(index) => index,
    };
    let mut terms = index.terms;
    while let [term, rest @ ..] = terms {
        if matches!(term.value, Indexed::Expression(expression) if expression[dialect as usize].is_none()) {
            return false;
        }
        terms = rest;
    }
    !matches!(index.filter, Some(filter) if filter[dialect as usize].is_none())
}

pub(super) const fn refusal(dialect: Dialect, table: &TableDef<'_>) -> Option<&'static str> {
    let mut all = table.constraints;
    while let [constraint, rest @ ..] = all {
        if constraint.is_enforcing() && !is_spelled(dialect, constraint) {
            return Some("a check or a unique index has no SQL for this engine; add that with `sql = \"..\"`");
        }
        if let (Constraint::Check(condition), true) = (constraint, dialect.is_mysql())
            && let Some(mut pieces) = condition[dialect as usize]
        {
            while let [piece, later @ ..] = pieces {
                if matches!(piece, Piece::Field(position) if is_written_unchecked(table, *position)) {
                    return Some(
                        "MySQL and MariaDB check no field that `auto` or the action of a reference writes; take it out of the check",
                    );
                }
                pieces = later;
            }
        }
        all = rest;
    }
    None
}

const fn is_written_unchecked(table: &TableDef<'_>, position: usize) -> bool {
    let mut number = 0;
    while number < table.foreign_key_numbers() {
        if let Some(key) = table.foreign_key(number)
            && (matches!(key.actions.on_delete, Action::SetNull) || !matches!(key.actions.on_update, Action::Restrict))
        {
            let mut links = key.links();
            while let [link, rest @ ..] = links {
                if link.position == position {
                    return true;
                }
                links = rest;
            }
        }
        number += 1;
    }
    matches!(table.fields[position].role, Role::Auto)
}

/// Whether the engine gets it. An index that refuses no row is left out where the engine has nothing like it.
pub(crate) const fn is_made(dialect: Dialect, table: &TableDef<'_>, constraint: &Constraint) -> bool {
    let Constraint::Index(index) = constraint else { return is_spelled(dialect, constraint) };
    let is_possible = match dialect {
        Dialect::Postgres => !same(index.method, "spatial"),
        Dialect::Sqlite => index.method.is_empty(),
        _ if index.is_of_key => false,
        _ if index.method.is_empty() => index.unique || !needs_digests(dialect, table, index),
        _ => same(index.method, "fulltext") || same(index.method, "spatial"),
    };
    is_possible && is_spelled(dialect, constraint)
}

/// MariaDB indexes only columns, whose types must be known, and MySQL no expression that gives a long text. A digest of
/// the value serves for both.
const fn needs_digest(dialect: Dialect, table: &TableDef<'_>, term: &Term) -> bool {
    let Indexed::Expression(expression) = term.value else { return false };
    let Some(mut pieces) = expression[dialect as usize] else { return false };
    while let [piece, rest @ ..] = pieces {
        if let Piece::Field(position) = piece {
            let field = &table.fields[*position];
            let is_long = matches!(field.kind, Kind::Text | Kind::Bytes) && !matches!(field.size, Some(..=768));
            if is_long && field.sql_type[dialect as usize].is_none() {
                return true;
            }
        }
        pieces = rest;
    }
    matches!(dialect, Dialect::MariaDb)
}

const fn needs_digests(dialect: Dialect, table: &TableDef<'_>, index: &SpecialIndex) -> bool {
    let mut at = 0;
    while at < index.terms.len() && !needs_digest(dialect, table, &index.terms[at]) {
        at += 1;
    }
    at < index.terms.len()
}

pub(crate) const fn expression(out: &mut Out<'_>, dialect: Dialect, table: &TableDef<'_>, expression: &Expression) {
    let Some(mut pieces) = expression[dialect as usize] else { return };
    out.byte(b'(');
    while let [piece, rest @ ..] = pieces {
        match piece {
            // It is stored as text there, and would be compared as that.
            Piece::Field(position)
                if matches!((dialect, table.fields[*position].kind), (Dialect::Sqlite, Kind::Decimal)) =>
            {
                dialect.name(out.push("CAST("), table.fields[*position].col);
                out.push(" AS NUMERIC)");
            }
            Piece::Field(position) => dialect.name(out, table.fields[*position].col),
            Piece::Text(text) => {
                out.push(text);
            }
        }
        pieces = rest;
    }
    out.byte(b')');
}

/// Writes the value that a unique index compares.
pub(crate) const fn value(out: &mut Out<'_>, dialect: Dialect, table: &TableDef<'_>, term: &Term) {
    match term.value {
        Indexed::Expression(computed) => expression(out, dialect, table, &computed),
        Indexed::Field(position) if term.prefix == 0 => dialect.name(out, table.fields[position].col),
        Indexed::Field(position) => {
            let field = &table.fields[position];
            dialect.name(out.push("substr("), field.col);
            out.push(", 1, ").number(term.prefix as i128).byte(b')');
            out.push(if field.nocase && matches!(dialect, Dialect::Sqlite) { " COLLATE NOCASE" } else { "" });
        }
    }
}

/// On SQLite and PostgreSQL.
pub(crate) const fn create_index(
    out: &mut Out<'_>,
    dialect: Dialect,
    table: &TableDef<'_>,
    index: &SpecialIndex,
    name: &str,
) {
    let is_postgres = matches!(dialect, Dialect::Postgres);
    let is_fulltext = same(index.method, "fulltext");
    dialect.name(out.push(if index.unique { "CREATE UNIQUE INDEX " } else { "CREATE INDEX " }), name);
    dialect.table(out.push(" ON "), table.name);
    if !index.method.is_empty() {
        out.push(" USING ").push(if is_fulltext { "gin" } else { index.method });
    }
    out.push(if is_fulltext { " (to_tsvector('simple', " } else { " (" });
    let mut at = 0;
    while at < index.terms.len() {
        let term = &index.terms[at];
        if is_fulltext {
            value(out.push(if at == 0 { "coalesce(" } else { " || ' ' || coalesce(" }), dialect, table, term);
            out.push(", '')");
        } else {
            // SQLite indexes a value of any length.
            let prefix = if is_postgres || index.unique { term.prefix } else { 0 };
            value(out.push(if at == 0 { "" } else { ", " }), dialect, table, &Term { prefix, ..*term });
            if is_postgres && !term.postgres.is_empty() {
                out.byte(b' ').push(term.postgres);
            } else if term.descending {
                out.push(" DESC");
            }
        }
        at += 1;
    }
    out.push(if is_fulltext { "))" } else { ")" });
    if is_postgres && !index.included.is_empty() {
        super::column_list(out.push(" INCLUDE "), dialect, table, index.included);
    }
    if let Some(filter) = &index.filter {
        expression(out.push(" WHERE "), dialect, table, filter);
    }
}

/// Writes it as entries of a table, with `joint` between them: a check on any engine, and an index on MySQL and MariaDB.
pub(crate) const fn entries(
    out: &mut Out<'_>,
    dialect: Dialect,
    table: &TableDef<'_>,
    constraint: &Constraint,
    name: &str,
    joint: &str,
) {
    let index = match constraint {
        Constraint::Index(index) => index,
        Constraint::Check(condition) => {
            dialect.name(out.push("CONSTRAINT "), name);
            return expression(out.push(" CHECK "), dialect, table, condition);
        }
    };
    let is_mariadb = matches!(dialect, Dialect::MariaDb);
    // The filter is a last term that is NULL for the other rows, since those then never clash.
    let parts = index.terms.len() + (index.unique && index.filter.is_some()) as usize;
    let mut at = 0;
    while is_mariadb && at < parts {
        if at == index.terms.len() || needs_digest(dialect, table, &index.terms[at]) {
            hidden_column(out, name, at);
            computed(
                out.push(if at == index.terms.len() { " TINYINT AS " } else { " BINARY(32) AS " }),
                dialect,
                table,
                index,
                at,
            );
            out.push(" VIRTUAL INVISIBLE").push(joint);
        }
        at += 1;
    }
    out.push(match index.method.as_bytes() {
        b"fulltext" => "FULLTEXT KEY ",
        b"spatial" => "SPATIAL KEY ",
        _ if index.unique => "UNIQUE KEY ",
        _ => "KEY ",
    });
    dialect.name(out, name);
    at = 0;
    while at < parts {
        out.push(if at == 0 { " (" } else { ", " });
        match if at < index.terms.len() { Some(index.terms[at]) } else { None } {
            Some(Term { value: Indexed::Field(position), prefix, .. }) => {
                dialect.name(out, table.fields[position].col);
                if prefix > 0 {
                    out.byte(b'(').number(prefix as i128).byte(b')');
                }
            }
            _ if is_mariadb => hidden_column(out, name, at),
            _ => computed(out, dialect, table, index, at),
        }
        out.push(if at < index.terms.len() && index.terms[at].descending { " DESC" } else { "" });
        at += 1;
    }
    out.byte(b')');
}

const fn hidden_column(out: &mut Out<'_>, index: &str, at: usize) {
    let mut name = FixedText::<64>::EMPTY;
    name.len = Out::new(&mut name.bytes).push(index).byte(b'_').number(at as i128).len();
    Dialect::MariaDb.name(out, name.as_str());
}

/// The term at this place, or past the terms, the filter.
const fn computed(out: &mut Out<'_>, dialect: Dialect, table: &TableDef<'_>, index: &SpecialIndex, at: usize) {
    if let (Some(filter), true) = (&index.filter, at == index.terms.len()) {
        expression(out.push("(IF("), dialect, table, filter);
        out.push(", 1, NULL))");
    } else if needs_digest(dialect, table, &index.terms[at]) {
        value(out.push("(UNHEX(SHA2("), dialect, table, &index.terms[at]);
        out.push(", 256)))");
    } else {
        value(out, dialect, table, &index.terms[at]);
    }
}

const fn hash_expression(mut hash: u32, dialect: Dialect, table: &TableDef<'_>, expression: &Expression) -> u32 {
    let Some(mut pieces) = expression[dialect as usize] else { return hash };
    while let [piece, rest @ ..] = pieces {
        hash = match piece {
            Piece::Text(text) => fnv(hash, text.as_bytes()),
            Piece::Field(position) => fnv(hash, table.fields[*position].name.as_bytes()),
        };
        pieces = rest;
    }
    fnv(hash, &[0])
}

/// A hash of all that it says, with the names of fields and not of columns. An engine respells SQL, so this, at the end of
/// its name, is how it is known again. It is a stored format.
const fn mark(dialect: Dialect, table: &TableDef<'_>, constraint: &Constraint) -> u32 {
    let index = match constraint {
        Constraint::Check(condition) => return hash_expression(FNV_START, dialect, table, condition),
        Constraint::Index(index) => index,
    };
    let mut hash = fnv(fnv(FNV_START, &[index.unique as u8]), index.method.as_bytes());
    let mut terms = index.terms;
    while let [term, rest @ ..] = terms {
        hash = match term.value {
            Indexed::Field(position) => fnv(hash, table.fields[position].name.as_bytes()),
            Indexed::Expression(expression) => hash_expression(hash, dialect, table, &expression),
        };
        hash = fnv(fnv(fnv(hash, &[term.descending as u8]), &term.prefix.to_be_bytes()), term.postgres.as_bytes());
        terms = rest;
    }
    let mut included = index.included;
    while let [position, rest @ ..] = included {
        hash = fnv(fnv(hash, &[1]), table.fields[*position].name.as_bytes());
        included = rest;
    }
    match &index.filter {
        Some(filter) => hash_expression(fnv(hash, &[2]), dialect, table, filter),
        None => hash,
    }
}

/// `<table>_<hash>_<mark>`. It leaves room for the number of a hidden column.
pub(crate) const fn name(dialect: Dialect, table: &TableDef<'_>, constraint: &Constraint, salt: u8) -> FixedText<63> {
    const READABLE: usize = 42;
    let whole = derived_name(table, &[], salt);
    let (readable, hash) = whole.as_str().split_at(whole.len - 9);
    let mut kept = if readable.len() > READABLE { READABLE } else { readable.len() };
    while !readable.is_char_boundary(kept) {
        kept -= 1;
    }
    let mut name = FixedText::EMPTY;
    let mut out = Out::new(&mut name.bytes);
    name.len = out
        .push(readable.split_at(kept).0)
        .push(hash)
        .byte(b'_')
        .hex(&mark(dialect, table, constraint).to_be_bytes())
        .len();
    name
}

/// The usual name, unless a table that was renamed away still has it.
pub(crate) fn fresh_name(
    dialect: Dialect,
    table: &TableDef<'_>,
    constraint: &Constraint,
    taken: &mut Vec<String>,
) -> String {
    let mut names = (0..=u8::MAX).map(|salt| name(dialect, table, constraint, salt).as_str().to_owned());
    let name = names.find(|name| !taken.iter().any(|other| other.eq_ignore_ascii_case(name))).unwrap_or_default();
    taken.push(name.clone());
    name
}

/// The mark in a name that `name` has made.
pub(crate) fn mark_in(name: &str) -> Option<u32> {
    let mut parts = name.rsplit('_').map(|part| u32::from_str_radix(part, 16).ok().filter(|_| part.len() == 8));
    let mark = parts.next()??;
    parts.next()?.and(Some(mark))
}

/// Whether this is the name that Rowsmith gave it, when its fields had their present names or those that they were renamed from.
pub(crate) fn has_name(dialect: Dialect, table: &TableDef<'_>, constraint: &Constraint, name: &str) -> bool {
    let Some(found) = mark_in(name) else { return false };
    let mut pasts = vec![table.fields.to_vec()];
    for field in constraint.fields(dialect as usize).into_iter().map(|position| &table.fields[position]) {
        let renamed = |(past, former): (&Vec<_>, &&'static str)| {
            let mut past: Vec<crate::def::FieldDef<'_>> = past.clone();
            past[field.position].name = former;
            past
        };
        // There are as many as the product of the fields' former names.
        let more: Vec<_> = pasts
            .iter()
            .flat_map(|past| field.renamed_from.iter().map(move |former| (past, former)))
            .take(64)
            .map(renamed)
            .collect();
        pasts.extend(more);
    }
    pasts.iter().any(|fields| mark(dialect, &TableDef { fields, ..*table }, constraint) == found)
}

/// The SQL that adds it: a statement, or the entries of one.
pub(crate) fn text(dialect: Dialect, table: &TableDef<'_>, constraint: &Constraint, name: &str, joint: &str) -> String {
    match constraint {
        Constraint::Index(index) if !dialect.is_mysql() => render(|out| create_index(out, dialect, table, index, name)),
        _ => render(|out| entries(out, dialect, table, constraint, name, joint)),
    }
}

/// Whether MariaDB has this column only for the index with this name.
pub(crate) fn is_hidden_column(index: &str, col: &str) -> bool {
    mark_in(index).is_some() && col.rsplit_once('_').is_some_and(|(start, _)| start == index)
}
