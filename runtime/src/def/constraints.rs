//! What a table asks of its rows, beyond its key and its plain indexes.

use super::{FieldDef, SourceId, TableDef, TableName};
use crate::error::{Error, ErrorKind};

/// In the order of `Dialect`.
pub type ByEngine<T> = [Option<T>; 4];

/// SQL in which fields stand for their columns.
pub type Expression = ByEngine<&'static [Piece]>;

#[derive(Debug, Clone, Copy)]
pub enum Piece {
    Text(&'static str),
    Field(usize),
}

#[derive(Debug, Clone, Copy)]
pub enum Constraint {
    Check(Expression),
    Index(SpecialIndex),
}

/// An index that is more than a list of whole fields.
#[derive(Debug, Clone, Copy)]
pub struct SpecialIndex {
    pub unique: bool,
    /// Such as `gin`. It is empty for the usual one.
    pub method: &'static str,
    pub terms: &'static [Term],
    /// It holds only the rows for which this is true.
    pub filter: Option<Expression>,
    /// The fields that PostgreSQL keeps in it beside the terms.
    pub included: &'static [usize],
    /// It stands in for the prefix of a key, which only MySQL has.
    pub is_of_key: bool,
    /// Its fields, if it finds and refuses the same rows as a plain index on them would.
    pub as_plain: &'static [usize],
}

#[derive(Debug, Clone, Copy)]
pub struct Term {
    pub value: Indexed,
    pub descending: bool,
    /// The characters or bytes that it holds of a field, or 0 for all.
    pub prefix: u32,
    /// What follows it on PostgreSQL, in place of its direction.
    pub postgres: &'static str,
}

#[derive(Debug, Clone, Copy)]
pub enum Indexed {
    Field(usize),
    Expression(Expression),
}

impl Constraint {
    /// Whether it refuses any rows.
    pub(crate) const fn is_enforcing(&self) -> bool {
        matches!(self, Self::Check(_) | Self::Index(SpecialIndex { unique: true, .. }))
    }

    /// Such as "the check (price >= 0)", with the names of fields.
    pub(crate) fn describe(&self, table: &TableDef<'_>, engine: usize) -> String {
        let written = |expression: &Expression| -> String {
            let piece = |piece: &Piece| match *piece {
                Piece::Text(text) => text,
                Piece::Field(position) => table.fields[position].name,
            };
            expression[engine].unwrap_or_default().iter().map(piece).collect()
        };
        let index = match self {
            Self::Check(condition) => return format!("the check ({})", written(condition)),
            Self::Index(index) => index,
        };
        let term = |term: &Term| match &term.value {
            Indexed::Field(position) => table.fields[*position].name.to_owned(),
            Indexed::Expression(expression) => written(expression),
        };
        let terms: Vec<String> = index.terms.iter().map(term).collect();
        let sort = if index.unique { "unique" } else { index.method };
        let filter = index.filter.map_or(String::new(), |filter| format!(" where ({})", written(&filter)));
        format!("the {sort} index on ({}){filter}", terms.join(", ")).replacen("the  ", "the ", 1)
    }

    /// The positions of the fields that it names on an engine, each once. Those of a filter come last.
    pub(crate) fn fields(&self, engine: usize) -> Vec<usize> {
        let named = |expression: &Expression| -> Vec<usize> {
            let pieces = expression[engine].unwrap_or_default().iter();
            pieces.filter_map(|piece| if let Piece::Field(position) = piece { Some(*position) } else { None }).collect()
        };
        let all = match self {
            Self::Check(condition) => named(condition),
            Self::Index(index) => {
                let terms = index.terms.iter().flat_map(|term| match &term.value {
                    Indexed::Field(position) => vec![*position],
                    Indexed::Expression(expression) => named(expression),
                });
                terms.chain(index.filter.iter().flat_map(named)).collect()
            }
        };
        (0..all.len()).filter(|&at| !all[..at].contains(&all[at])).map(|at| all[at]).collect()
    }
}

/// What happens to a row when the one that it refers to is deleted, or gets another key.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Action {
    #[default]
    Restrict,
    Cascade,
    SetNull,
    SetDefault,
}

/// When a reference is checked.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Timing {
    #[default]
    Immediate,
    /// At once, unless a transaction asks otherwise.
    Deferrable,
    /// At the commit.
    Deferred,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Actions {
    pub on_delete: Action,
    pub on_update: Action,
    pub timing: Timing,
}

const MOST_LINKS: usize = 16;

/// A field of a foreign key, and the one that it refers to.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Link<'a> {
    pub position: usize,
    pub target_position: usize,
    pub target_col: &'a str,
}

/// A reference of any number of fields. A field's own is one too.
#[derive(Debug, Clone, Copy)]
pub struct ForeignKey<'a> {
    links: [Link<'a>; MOST_LINKS],
    width: usize,
    /// A function, since constants cannot refer to each other in a cycle and tables can.
    pub(crate) target: fn() -> &'static SourceId,
    pub(crate) table: TableName<'a>,
    pub(crate) actions: Actions,
}

impl<'a> ForeignKey<'a> {
    pub(crate) const fn new(
        positions: &[usize],
        target: fn() -> &'static SourceId,
        table: TableName<'a>,
        targets: &[FieldDef<'a>],
        actions: Actions,
    ) -> Self {
        let mut links = [Link { position: 0, target_position: 0, target_col: "" }; MOST_LINKS];
        let mut at = 0;
        while at < positions.len() {
            links[at] =
                Link { position: positions[at], target_position: targets[at].position, target_col: targets[at].col };
            at += 1;
        }
        Self { links, width: positions.len(), target, table, actions }
    }

    pub(crate) const fn links(&self) -> &[Link<'a>] {
        self.links.split_at(self.width).0
    }

    /// The same where its target has other names.
    pub(crate) fn to<'b>(&self, table: TableName<'b>, col: impl Fn(usize) -> &'b str) -> ForeignKey<'b> {
        let links = self.links.map(|link| Link { target_col: col(link.target_position), ..link });
        ForeignKey { links, width: self.width, target: self.target, table, actions: self.actions }
    }
}

impl<'a> TableDef<'a> {
    /// Each foreign key has a number: the position of its field, or past the fields, its place among the struct's own.
    pub(crate) const fn foreign_key(&self, number: usize) -> Option<ForeignKey<'a>> {
        if number >= self.fields.len() {
            return Some(self.foreign_keys[number - self.fields.len()]);
        }
        let Some(reference) = self.fields[number].reference else { return None };
        let links = [Link { position: number, target_position: 0, target_col: reference.col }; MOST_LINKS];
        Some(ForeignKey {
            links,
            width: 1,
            target: reference.target,
            table: reference.table,
            actions: reference.actions,
        })
    }

    pub(crate) const fn foreign_key_numbers(&self) -> usize {
        self.fields.len() + self.foreign_keys.len()
    }

    /// Each with its number.
    pub(crate) fn all_foreign_keys(&self) -> impl Iterator<Item = (usize, ForeignKey<'a>)> + use<'a> {
        let table = *self;
        (0..table.foreign_key_numbers()).filter_map(move |number| Some((number, table.foreign_key(number)?)))
    }

    /// An error about the fields of a foreign key.
    #[cold]
    pub(crate) fn error_in(&self, key: &ForeignKey<'_>, kind: ErrorKind, message: String) -> Error {
        let names: Vec<&str> = key.links().iter().map(|link| self.fields[link.position].name).collect();
        Error::new(kind, message).about(self.source, &names)
    }

    /// The columns of a foreign key.
    pub(crate) fn cols_of(&self, key: &ForeignKey<'_>) -> Vec<&'a str> {
        key.links().iter().map(|link| self.fields[link.position].col).collect()
    }
}
