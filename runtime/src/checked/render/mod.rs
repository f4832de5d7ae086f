//! Writes a statement for one dialect and one set of names. rustc has checked the types; they are worked out
//! again here, from the definitions, only as far as the spelling depends on them.

mod aggregate;
mod compare;
mod expr;
mod query;
mod write;

use std::collections::HashMap;

use super::bind::{Binding, Encoding, Origin, ParamShape};
use super::tree::{Site, Statement};
use crate::db::{Names, Table};
use crate::def::{FieldDef, TableName};
use crate::dialect::op::Op;
use crate::dialect::{Sql, Syntax};
use crate::error::{Error, ErrorKind, Result};
use crate::row::Cell;
use crate::value::Kind;

pub(super) struct Rendered {
    pub text: String,
    pub bindings: Vec<Binding>,
    pub layout: Vec<Cell>,
}

#[derive(Clone)]
enum Piece {
    Text(String),
    Bound(Binding),
}

#[derive(Clone, Copy)]
struct Type {
    /// `None` is the literal NULL.
    kind: Option<Kind>,
    /// The field whose value it is, unchanged.
    field: Option<&'static FieldDef<'static>>,
}

const INTEGER: Kind = Kind::Int { bits: 64, signed: true };

impl Type {
    const NULL: Self = Self { kind: None, field: None };

    fn of(kind: Kind) -> Self {
        Self { kind: Some(kind), field: None }
    }
}

/// A part of a statement, and its type if it is an expression.
#[derive(Clone)]
struct Part {
    pieces: Vec<Piece>,
    ty: Type,
}

impl Part {
    fn text(text: impl Into<String>) -> Self {
        Self { pieces: vec![Piece::Text(text.into())], ty: Type::NULL }
    }

    fn bound(origin: Origin, encoding: Encoding) -> Self {
        Self { pieces: vec![Piece::Bound(Binding { origin, encoding })], ty: Type::NULL }
    }

    fn typed(self, ty: Type) -> Self {
        Self { ty, ..self }
    }

    fn kind(&self) -> Kind {
        self.ty.kind.unwrap_or(Kind::Text)
    }

    fn is_nocase(&self) -> bool {
        self.ty.field.is_some_and(|field| field.nocase)
    }

    fn then(mut self, text: &str, next: Self) -> Self {
        self.pieces.push(Piece::Text(text.to_owned()));
        self.pieces.extend(next.pieces);
        self
    }

    fn joined(parts: impl IntoIterator<Item = Self>, separator: &str) -> Self {
        parts.into_iter().reduce(|all, next| all.then(separator, next)).unwrap_or_else(|| Self::text(""))
    }

    /// Fills a template with arguments, and with the parts that `d`, `o` and `w` stand for.
    fn filled(template: &str, args: &[Self], extras: &[(char, &Self)]) -> Self {
        let mut chunks = template.split('{');
        let mut whole = Self::text(chunks.next().unwrap_or(""));
        for (name, text) in chunks.filter_map(|chunk| chunk.split_once('}')) {
            let part = match name.parse::<usize>() {
                Ok(at) => args.get(at).cloned(),
                Err(_) if name == "*" => Some(Self::joined(args.iter().cloned(), ", ")),
                Err(_) => extras.iter().find(|(extra, _)| name.starts_with(*extra)).map(|(_, part)| (*part).clone()),
            };
            whole.pieces.extend(part.into_iter().flat_map(|part| part.pieces).chain([Piece::Text(text.to_owned())]));
        }
        whole
    }
}

/// What a relation's number stands for.
#[derive(Clone)]
enum Known<'n> {
    /// With what its columns are qualified by.
    Source(&'n Table, String),
    Derived(Vec<Type>),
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
    syntax: &'static dyn Syntax,
    tables: Vec<&'n Table>,
    shapes: &'n [ParamShape],
    relations: HashMap<usize, Known<'n>>,
    with: Vec<Vec<Type>>,
    /// The columns of the `UNION` that is being ordered.
    outputs: Vec<Type>,
    has_outer_joins: bool,
    /// The relations whose `HAVING` is being written, outside any aggregate.
    in_having: Vec<usize>,
    /// What is being written is made of given texts, and compared with a `nocase` field, whose collation decides.
    beside_nocase: bool,
    /// The table that the statement changes while its subqueries run, and how those read it.
    written: Option<(TableName<'n>, Reading)>,
    reads_copy: bool,
    seen: Seen,
}

/// `most` is a limit for a query that has none.
pub(super) fn render(
    site: &Site,
    syntax: &'static dyn Syntax,
    names: &Names,
    shapes: &[ParamShape],
    most: Option<u8>,
) -> Result<Rendered> {
    let tables = site.sources.iter().map(|source| names.table(source())).collect::<Result<_>>()?;
    let mut renderer = Renderer {
        syntax,
        tables,
        shapes,
        relations: HashMap::new(),
        with: Vec::new(),
        outputs: Vec::new(),
        has_outer_joins: false,
        in_having: Vec::new(),
        beside_nocase: false,
        written: None,
        reads_copy: false,
        seen: Seen::default(),
    };
    let (whole, types) = match &site.statement {
        Statement::Query(query) => renderer.query(query, most)?,
        write => (renderer.write(write)?, Vec::new()),
    };
    let mut text = String::new();
    let mut bindings = Vec::new();
    for piece in whole.pieces {
        match piece {
            Piece::Text(piece) => text.push_str(&piece),
            Piece::Bound(binding) => {
                // Where placeholders have numbers, an expression that is repeated must repeat them to count as the same.
                let known = bindings.iter().position(|known| syntax.numbers_placeholders() && *known == binding);
                bindings.extend(known.is_none().then_some(binding));
                syntax.placeholder(&mut text, known.map_or(bindings.len(), |at| at + 1));
            }
        }
    }
    let cell = |(index, ty): (usize, &Type)| Cell {
        index,
        field: ty.field.or_else(|| (ty.kind == Some(Kind::Decimal)).then_some(&super::run::COMPUTED_DECIMAL)),
    };
    Ok(Rendered { text, bindings, layout: types.iter().enumerate().map(cell).collect() })
}

impl<'n> Renderer<'n> {
    fn apply(&self, op: Op, args: &[Part], ty: Type) -> Part {
        Part::filled(self.syntax.template(op, args.first().map_or(INTEGER, Part::kind)), args, &[]).typed(ty)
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

fn field_named(table: &Table, name: &str) -> Result<&'static FieldDef<'static>> {
    let fields = table.def.visible_fields();
    let found = fields
        .iter()
        .find(|field| field.name == name)
        .or_else(|| fields.iter().find(|field| super::source_checks::names(name, field)));
    found.ok_or_else(|| table.def.error(ErrorKind::InvalidQuery, format!("there is no field `{name}`")))
}

fn unresolved() -> Error {
    Error::new(ErrorKind::InvalidQuery, "the statement refers to something that is not in it")
}
