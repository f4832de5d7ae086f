//! Writes a statement for one dialect and one set of names. rustc has checked the types; they are worked out
//! again here, from the definitions, only as far as the spelling depends on them.

mod aggregate;
mod call;
mod compare;
mod expr;
mod from;
mod insert;
mod json;
mod moments;
mod numbers;
mod optional;
mod part;
mod query;
mod stepwise;
mod stored;
mod write;

use std::collections::HashMap;
use std::ops::Range;

use super::bind::{Binding, ParamShape};
use super::tree::{Body, Statement};
use crate::db::{Names, Table};
use crate::def::TableName;
use crate::dialect::grammar::Grammar;
use crate::dialect::op::Op;
use crate::dialect::{Sql, Syntax};
use crate::error::{Error, ErrorKind, Result};
use crate::row::Cell;
use crate::value::Kind;
use part::{INTEGER, Part, Piece, Type};

/// Which of a statement's texts is wanted. All but the first are those of `steps`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Step {
    /// With a limit for a query that has none.
    Whole(Option<u8>),
    /// Gives what `Rendered::slots` lack. It is empty where they lack nothing.
    Found,
    /// These take so many keys, the first after the new values.
    Change(usize),
    Returned(usize),
    /// The others take the values of one row to insert.
    Insert,
    InsertUnlessTaken,
    /// Gives the key that the row which it clashes with has after its update, and one more value.
    Rival,
    UpdateRival,
    DeleteRivals,
}

/// Where a value for a later step comes from.
pub(super) enum Slot {
    Bound(Binding),
    /// A column of `Step::Found`.
    Selected(usize),
}

pub(super) struct Rendered {
    pub text: String,
    pub bindings: Vec<Binding>,
    pub layout: Vec<Cell>,
    /// The columns of its rows, which may be more than `layout` has.
    pub width: usize,
    /// For `Step::Found`: the rows that each of its own stands for, and the fields that their first values are for.
    pub slots: Vec<Vec<Slot>>,
    pub positions: Vec<usize>,
}

/// A query or a write, and the columns that it gives.
#[derive(Clone)]
struct Giving {
    part: Part,
    types: Vec<Type>,
    /// The columns of each item.
    items: Vec<Range<usize>>,
}

impl Giving {
    fn nothing(part: Part) -> Self {
        Self { part, types: Vec::new(), items: Vec::new() }
    }
}

/// What a relation's number stands for.
#[derive(Clone)]
struct Known {
    columns: Vec<Part>,
    items: Vec<Range<usize>>,
    is_source: bool,
}

#[derive(Clone, Copy)]
enum Reading {
    BeforeInsert,
    ByCopy,
}

/// What has been written so far of the items and the `HAVING` of one `SELECT`.
#[derive(Default)]
struct Seen {
    aggregate: bool,
    subquery_after_in: bool,
}

/// The name of a copy of the written table, as it was before the statement.
const COPY: &str = "rowsmith_before";

struct Renderer<'n> {
    statement: &'n Statement,
    syntax: &'static dyn Syntax,
    grammar: Grammar,
    tables: Vec<&'n Table>,
    shapes: &'n [ParamShape],
    relations: HashMap<usize, Known>,
    with: Vec<Giving>,
    /// The statement cannot start with its `WITH`, so each use of a name from there brings that along.
    inlines_with: bool,
    has_outer_joins: bool,
    /// The relations whose `HAVING` is being written, outside any aggregate.
    in_having: Vec<usize>,
    /// What is being written gets its collation from elsewhere: from a `nocase` field, or from an index that a native
    /// function must match.
    keeps_collation: bool,
    /// What is being written is a filter, in which a part can be left out if its absent parameter makes it idle.
    simplifies: bool,
    /// The table that the statement changes while its subqueries run, and how those read it.
    written: Option<(TableName<'n>, Reading)>,
    reads_copy: bool,
    seen: Seen,
    /// What goes into `Rendered` beside the text.
    extra_columns: usize,
    slots: Vec<Vec<Slot>>,
    positions: Vec<usize>,
}

pub(super) fn render(
    statement: &Statement,
    syntax: &'static dyn Syntax,
    names: &Names,
    shapes: &[ParamShape],
    step: Step,
) -> Result<Rendered> {
    let dialect = syntax.dialect();
    if statement.engines & 1 << dialect as u8 == 0 {
        let problem = format!(
            "the statement has something that its `tables!` allows for another engine, and {dialect:?} lacks that"
        );
        return Err(Error::new(ErrorKind::InvalidQuery, problem));
    }
    let grammar = dialect.grammar();
    let is_write = matches!(statement.body, Body::Write(_));
    let mut renderer = Renderer {
        statement,
        syntax,
        grammar,
        tables: statement.sources.iter().map(|source| names.table(source())).collect::<Result<_>>()?,
        shapes,
        relations: HashMap::new(),
        with: Vec::new(),
        inlines_with: is_write && !(grammar.has_with_before_write && matches!(step, Step::Whole(_))),
        has_outer_joins: false,
        in_having: Vec::new(),
        keeps_collation: false,
        simplifies: false,
        written: None,
        reads_copy: false,
        seen: Seen::default(),
        extra_columns: 0,
        slots: Vec::new(),
        positions: Vec::new(),
    };
    let with = if renderer.inlines_with { Part::text("") } else { renderer.with_list(statement.with.len())? };
    renderer.extra_columns = 0;
    let Giving { part, types, .. } = match (&statement.body, step) {
        (Body::Query(query), Step::Whole(most)) => renderer.outermost(query, most)?,
        (Body::Query(_), _) => return Err(unresolved()),
        (Body::Write(write), Step::Whole(_)) => renderer.write(write, true)?,
        (Body::Write(write), _) => renderer.step(write, step)?,
    };
    let (text, bindings) = finish(with.then("", part), syntax);
    let cell = |(index, ty): (usize, &Type)| Cell {
        index,
        field: ty.field.or_else(|| (ty.kind == Some(Kind::Decimal)).then_some(&super::run::COMPUTED_DECIMAL)),
    };
    let Renderer { extra_columns, slots, positions, .. } = renderer;
    let layout = types.iter().enumerate().map(cell).collect();
    Ok(Rendered { text, bindings, layout, width: types.len() + extra_columns, slots, positions })
}

fn finish(whole: Part, syntax: &dyn Syntax) -> (String, Vec<Binding>) {
    let mut text = String::new();
    let mut bindings = Vec::new();
    for piece in whole.pieces {
        match piece {
            Piece::Text(piece) => text.push_str(&piece),
            Piece::Bound(binding) => {
                // Where placeholders have numbers, an expression that is repeated must repeat them to count as the same.
                let known = if syntax.numbers_placeholders() {
                    bindings.iter().position(|known| *known == binding)
                } else {
                    None
                };
                bindings.extend(known.is_none().then_some(binding));
                syntax.placeholder(&mut text, known.map_or(bindings.len(), |at| at + 1));
            }
        }
    }
    (text, bindings)
}

impl Renderer<'_> {
    fn apply(&self, op: Op, args: &[Part], ty: Type) -> Part {
        Part::filled(self.syntax.template(op, args.first().map_or(INTEGER, Part::kind)), args, &[]).typed(ty)
    }

    fn giving(&self, op: Op, args: &[Part], kind: Kind) -> Part {
        self.apply(op, args, Type::of(kind))
    }

    /// An operation that leaves the type as it is.
    fn wrap(&self, op: Op, part: Part) -> Part {
        let ty = part.ty;
        self.apply(op, &[part], ty)
    }

    fn name(&self, name: &str) -> String {
        Sql::new(self.syntax).name(name).finish()
    }

    fn table_name(&self, table: &Table) -> String {
        Sql::new(self.syntax).table(table.name()).finish()
    }
}

fn unresolved() -> Error {
    Error::new(ErrorKind::InvalidQuery, "the statement refers to something that is not in it")
}
