//! Finds the tables and the columns that a statement names. This runs in constants, whose errors are the messages.

use super::tree::Column;
use crate::def::text::{FixedText, Out, same};
use crate::def::{FieldDef, Outline, Role};

/// As in the derive, which lists the types of fields in rows of so many.
const FIELDS_IN_A_ROW: usize = 32;

/// The most bytes of one name in a message, and of a list of names.
const LONGEST_NAME: usize = 100;
const LONGEST_LIST: usize = 300;

pub type Message = FixedText<2048>;

/// What `tables!` declares.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is no set of tables",
    note = "declare one with `rowsmith::tables! {{ App: User, Post }}`"
)]
pub trait Tables {
    const ALL: &'static [&'static Outline<'static>];
    /// A bit for each `Dialect` whose own constructs are allowed.
    const ENGINE: u8;
}

/// The source at a position of `Tables::ALL`.
pub trait At<const POSITION: usize> {
    type Source;
}

/// Where a name may be: how many queries further out, the relation, its item, the source of that, and the relation's alias.
#[derive(Clone, Copy)]
pub struct Candidate(pub usize, pub usize, pub usize, pub usize, pub &'static str);

/// In place of a source, for a subquery's column that has the name.
pub const NO_SOURCE: usize = usize::MAX;

pub enum Wanted {
    Named(&'static str),
    /// The field that gets this one of so many values.
    Numbered(usize, usize),
}

#[derive(Clone, Copy)]
pub struct Place {
    pub column: Column,
    /// Which candidate has it, and where its type is in that one's `__FIELDS`.
    pub choice: usize,
    pub row: usize,
    pub cell: usize,
    pub is_nullable: bool,
    pub is_auto: bool,
    variants: &'static [(&'static str, &'static str)],
}

impl Place {
    const NOWHERE: Self = Self {
        column: Column { relation: 0, item: 0, position: 0 },
        choice: 0,
        row: 0,
        cell: 0,
        is_nullable: true,
        is_auto: false,
        variants: &[],
    };

    const fn of(choice: usize, Candidate(_, relation, item, ..): Candidate, field: Option<&FieldDef<'static>>) -> Self {
        let Some(field) = field else {
            return Self { column: Column { relation, item, position: 0 }, choice, ..Self::NOWHERE };
        };
        Self {
            column: Column { relation, item, position: field.position },
            choice,
            row: field.position / FIELDS_IN_A_ROW,
            cell: field.position % FIELDS_IN_A_ROW,
            is_nullable: field.nullable,
            is_auto: matches!(field.role, Role::Auto | Role::AutoUuid),
            variants: field.variants,
        }
    }

    /// False only for an enum that has no such variant.
    pub const fn may_hold(&self, text: &str) -> bool {
        let mut variants = self.variants;
        while let [(_, name), rest @ ..] = variants {
            if same(name, text) {
                return true;
            }
            variants = rest;
        }
        self.variants.is_empty()
    }
}

/// Each of `sought` ends with its line of the SQL. `by_col` says that the names are those of columns, and not of fields.
#[expect(clippy::result_large_err, reason = "a constant cannot allocate")]
pub const fn places<const N: usize>(
    sources: &[&Outline<'static>],
    by_col: bool,
    sought: &[(Wanted, &[Candidate], &str); N],
) -> Result<[Place; N], Message> {
    let mut all = [Place::NOWHERE; N];
    let mut at = 0;
    while at < N {
        let (wanted, candidates, line) = &sought[at];
        let found = match *wanted {
            Wanted::Named(name) => named(sources, by_col, name, candidates),
            Wanted::Numbered(number, count) => numbered(sources[candidates[0].3], number, count, candidates[0]),
        };
        all[at] = match found {
            Ok(place) => place,
            Err(problem) => return Err(explained(problem, sources, by_col, wanted, candidates, line)),
        };
        at += 1;
    }
    Ok(all)
}

#[derive(Clone, Copy)]
enum Problem {
    Missing,
    /// With the two candidates that have it.
    Ambiguous(usize, usize),
}

/// The nearest query that has the name decides.
const fn named(
    sources: &[&Outline<'static>],
    by_col: bool,
    name: &str,
    candidates: &[Candidate],
) -> Result<Place, Problem> {
    let mut found = Err(Problem::Missing);
    let mut choice = 0;
    while choice < candidates.len() {
        let candidate @ Candidate(level, _, _, source, _) = candidates[choice];
        if matches!(found, Ok(Place { choice: earlier, .. }) if candidates[earlier].0 < level) {
            break;
        }
        let field = if source == NO_SOURCE { None } else { field_named(sources[source], by_col, name) };
        if source == NO_SOURCE || field.is_some() {
            if let Ok(earlier) = found {
                return Err(Problem::Ambiguous(earlier.choice, choice));
            }
            found = Ok(Place::of(choice, candidate, field));
        }
        choice += 1;
    }
    found
}

/// Values are given for all fields, or for all that are not generated.
const fn numbered(
    source: &Outline<'static>,
    number: usize,
    count: usize,
    candidate: Candidate,
) -> Result<Place, Problem> {
    let mut found = Err(Problem::Missing);
    let mut counted = 0;
    let mut position = 0;
    while position < source.visible {
        let field = &source.fields[position];
        if count == source.visible || !field.role.is_generated() {
            if counted == number {
                found = Ok(Place::of(0, candidate, Some(field)));
            }
            counted += 1;
        }
        position += 1;
    }
    if counted == count { found } else { Err(Problem::Missing) }
}

pub(super) const fn field_named<'s>(
    source: &'s Outline<'static>,
    by_col: bool,
    name: &str,
) -> Option<&'s FieldDef<'static>> {
    let mut position = 0;
    while position < source.visible {
        let field = &source.fields[position];
        let is_it = if by_col {
            field.col.len() == name.len() && field.col.eq_ignore_ascii_case(name)
        } else {
            is_name_of(name, field)
        };
        if is_it {
            return Some(field);
        }
        position += 1;
    }
    None
}

/// Whether `written` leads to the same constant as the name of this field does.
const fn is_name_of(written: &str, field: &FieldDef<'_>) -> bool {
    let mut left = written.as_bytes();
    let mut right = field.name.as_bytes();
    loop {
        (left, right) = match (left, right) {
            ([a, left @ ..], [b, right @ ..]) if *a | 0x20 == *b | 0x20 && a.eq_ignore_ascii_case(b) => (left, right),
            ([b'_', left @ ..], right @ [b'A'..=b'Z', ..]) | (left @ [b'A'..=b'Z', ..], [b'_', right @ ..]) => {
                (left, right)
            }
            _ => return left.is_empty() && right.is_empty(),
        };
    }
}

/// The position of a table. Of two sources for one table, it is the one that can write.
#[expect(clippy::result_large_err, reason = "a constant cannot allocate")]
pub const fn table(all: &[&Outline<'static>], schema: &str, name: &str, line: &str) -> Result<usize, Message> {
    let mut best = (0, 0);
    let mut at = 0;
    while at < all.len() {
        let source = all[at];
        if source.name.table.len() == name.len() && source.name.table.eq_ignore_ascii_case(name) {
            let fit = match source.name.database {
                Some(own) if own.eq_ignore_ascii_case(schema) => 4,
                None if schema.is_empty()
                    || schema.eq_ignore_ascii_case("public")
                    || schema.eq_ignore_ascii_case("main") =>
                {
                    4
                }
                Some(_) if schema.is_empty() => 2,
                _ => 0,
            };
            if fit > 0 && fit + !source.read_only as u8 > best.0 {
                best = (fit + !source.read_only as u8, at);
            }
        }
        at += 1;
    }
    if best.0 > 0 {
        return Ok(best.1);
    }
    let mut message = Message::EMPTY;
    let mut out = Out::new(&mut message.bytes);
    out.push("these tables have no `")
        .push(short(schema))
        .push(if schema.is_empty() { "" } else { "." })
        .push(short(name))
        .push("`; ");
    let mut advice = Advice::new(name);
    at = 0;
    while at < all.len() {
        advice.consider(all[at].name.table, all[at].source);
        at += 1;
    }
    advice.write(&mut out);
    message.len = out.push(line).len();
    Err(message)
}

const fn explained(
    problem: Problem,
    sources: &[&Outline<'static>],
    by_col: bool,
    wanted: &Wanted,
    candidates: &[Candidate],
    line: &str,
) -> Message {
    let mut message = Message::EMPTY;
    let mut out = Out::new(&mut message.bytes);
    match (wanted, problem) {
        (Wanted::Numbered(_, count), _) => {
            let source = sources[candidates[0].3];
            out.push("`")
                .push(short(source.source))
                .push("` has ")
                .number(source.visible as i128)
                .push(" fields, and ");
            out.number(*count as i128).push(" values are given; list their columns");
        }
        (Wanted::Named(name), Problem::Ambiguous(first, second)) => {
            out.push("both `").push(short(candidates[first].4)).push("` and `").push(short(candidates[second].4));
            out.push("` have `").push(short(name)).push("`; say which, as in `").push(short(candidates[first].4));
            out.push(".").push(short(name)).push("`");
        }
        (Wanted::Named(name), Problem::Missing) => missing(&mut out, sources, by_col, name, candidates),
    }
    message.len = out.push(line).len();
    message
}

const fn missing(
    out: &mut Out<'_>,
    sources: &[&Outline<'static>],
    by_col: bool,
    name: &str,
    mut candidates: &[Candidate],
) {
    match candidates {
        [Candidate(.., source, _)] if by_col => {
            out.push("`").push(short(sources[*source].name.table)).push("` has no ")
        }
        [Candidate(.., source, _)] => out.push("`").push(short(sources[*source].source)).push("` has no "),
        _ => out.push("no table here has a "),
    };
    out.push(if by_col { "column `" } else { "field `" }).push(short(name)).push("`; ");
    let mut advice = Advice::new(name);
    while let [Candidate(.., source, _), rest @ ..] = candidates {
        let mut fields = sources[*source].fields.split_at(sources[*source].visible).0;
        while let [field, later @ ..] = fields {
            if by_col {
                advice.consider(field.col, field.name)
            } else {
                advice.consider(field.name, field.col)
            }
            fields = later;
        }
        candidates = rest;
    }
    advice.write(out);
}

/// The start of a name, so that any message has room.
pub(super) const fn short(name: &str) -> &str {
    let mut length = if name.len() > LONGEST_NAME { LONGEST_NAME } else { name.len() };
    while !name.is_char_boundary(length) {
        length -= 1;
    }
    name.split_at(length).0
}

/// The known name that an unknown one is most likely a slip for, or else the first known ones.
struct Advice<'a> {
    unknown: &'a str,
    nearest: Option<(usize, &'a str)>,
    listed: FixedText<{ LONGEST_LIST + LONGEST_NAME + 16 }>,
    is_cut: bool,
}

impl<'a> Advice<'a> {
    const fn new(unknown: &'a str) -> Self {
        Self { unknown, nearest: None, listed: FixedText::EMPTY, is_cut: false }
    }

    /// `other_name` is what the same thing is called on the other side, in Rust or in the database.
    const fn consider(&mut self, name: &'a str, other_name: &str) {
        let distance = if other_name.eq_ignore_ascii_case(self.unknown) { 0 } else { difference(name, self.unknown) };
        if distance <= 2 && distance < name.len() && !matches!(self.nearest, Some((least, _)) if least <= distance) {
            self.nearest = Some((distance, name));
        }
        let used = self.listed.len;
        if used > LONGEST_LIST {
            self.is_cut = true;
            return;
        }
        let mut out = Out::new(self.listed.bytes.split_at_mut(used).1);
        self.listed.len += out.push(if used == 0 { "`" } else { ", `" }).push(short(name)).push("`").len();
    }

    const fn write(&self, out: &mut Out<'_>) {
        match self.nearest {
            Some((_, name)) => out.push("did you mean `").push(short(name)).push("`?"),
            None => out
                .push(if self.is_cut { "expected one such as " } else { "expected one of " })
                .push(self.listed.as_str()),
        };
    }
}

/// The length of the longer of what is left of two names, without the start and the end that they share.
const fn difference(left: &str, right: &str) -> usize {
    let mut left = left.as_bytes();
    let mut right = right.as_bytes();
    loop {
        (left, right) = match (left, right) {
            ([a, left @ ..], [b, right @ ..]) if a.eq_ignore_ascii_case(b) => (left, right),
            ([left @ .., a], [right @ .., b]) if a.eq_ignore_ascii_case(b) => (left, right),
            _ => return if left.len() > right.len() { left.len() } else { right.len() },
        };
    }
}
