//! A struct with its attributes understood. A `Span` says both that a flag is set and where.

use proc_macro2::{Span, TokenStream};
use syn::{Attribute, Ident, Meta, Path, Type, Visibility};

pub struct Source {
    pub ident: Ident,
    pub name: String,
    pub visibility: Visibility,
    pub krate: Path,
    pub table: Name,
    /// That of its table, if it is not the connection's own.
    pub schema: Option<Name>,
    /// For a view, its query on each engine that has one.
    pub view: Option<ByEngine<String>>,
    pub renamed_from: Vec<Name>,
    /// The fields that are columns.
    pub fields: Vec<Field>,
    pub skipped: Vec<(Ident, Type)>,
    /// The order of the key's columns, if the struct states one.
    pub key_order: Vec<usize>,
    /// The plain ones, as they were asked for. Each has a finder.
    pub indexes: Vec<Index>,
    pub constraints: Vec<Constraint>,
    /// Those that the struct declares, and no field.
    pub foreign_keys: Vec<ForeignKey>,
    /// Whether it is meant for each engine.
    pub engines: [bool; 4],
    pub collation: ByEngine<String>,
    /// It is empty unless the struct asks for comments.
    pub comment: String,
    pub has_comments: bool,
    pub writes: Writes,
    /// The attributes for `NewX`.
    pub for_new: Vec<Meta>,
}

/// In the order of the runtime's `Dialect`.
pub type ByEngine<T> = [Option<T>; 4];

/// SQL in which fields stand for their columns.
pub type Expression = ByEngine<Vec<Piece>>;

#[derive(Clone)]
pub enum Piece {
    Text(String),
    Field(usize),
}

pub enum Constraint {
    Check(Expression),
    Index(SpecialIndex),
}

/// An index that is more than a list of whole fields.
#[derive(Default)]
pub struct SpecialIndex {
    pub unique: bool,
    /// It is empty for the usual one.
    pub method: &'static str,
    pub terms: Vec<Term>,
    pub filter: Option<Expression>,
    pub included: Vec<usize>,
    /// It stands in for the prefix of a key.
    pub is_of_key: bool,
}

#[derive(Default, Clone)]
pub struct Term {
    /// Without one, it is the expression.
    pub field: Option<usize>,
    pub expression: Expression,
    pub descending: bool,
    pub prefix: u32,
    /// What follows it on PostgreSQL.
    pub postgres: String,
}

pub struct ForeignKey {
    pub fields: Vec<usize>,
    pub target: Path,
    pub target_fields: Vec<Ident>,
    pub actions: Actions,
    pub span: Span,
}

/// Each is the name of a variant of the runtime's `Action` or `Timing`.
#[derive(Default, Clone, Copy)]
pub struct Actions {
    pub on_delete: Option<(&'static str, Span)>,
    pub on_update: Option<(&'static str, Span)>,
    pub timing: Option<(&'static str, Span)>,
}

impl Actions {
    pub fn sets_null(self) -> Option<Span> {
        [self.on_delete, self.on_update]
            .into_iter()
            .flatten()
            .find(|(action, _)| *action == "SetNull")
            .map(|(_, span)| span)
    }
}

/// A name in the database, and the token that it came from.
pub struct Name {
    pub text: String,
    pub span: Span,
}

#[derive(Clone, Copy)]
pub struct Writes {
    pub insert: bool,
    pub update: bool,
    pub delete: bool,
}

pub struct Index {
    /// Positions in `Source::fields`.
    pub fields: Vec<usize>,
    pub unique: bool,
    /// Not written, but there for a reference or a blind index.
    pub implied: bool,
    /// A special index does its job, and it is there for its finder.
    pub is_special: bool,
    pub span: Span,
}

pub struct Field {
    pub ident: Ident,
    pub name: String,
    pub constant: Ident,
    pub visibility: Visibility,
    pub docs: Vec<Attribute>,
    /// For the database. It is empty unless the struct or the field asks for one.
    pub comment: String,
    pub ty: Type,
    pub col: Name,
    pub renamed_from: Vec<Name>,
    pub settings: Settings,
}

#[derive(Default)]
pub struct Settings {
    pub key: Option<Span>,
    pub unique: Option<Span>,
    pub index: Option<Span>,
    pub nocase: Option<Span>,
    pub json: Option<Span>,
    /// The label.
    pub encrypted: Option<(String, Span)>,
    pub blind_index: Option<Span>,
    pub role: Option<(Role, Span)>,
    /// That of a `generated` field.
    pub expression: Option<ByEngine<String>>,
    pub size: Option<(u32, Span)>,
    pub precision: Option<(u32, Span)>,
    pub scale: Option<(u32, Span)>,
    pub default: Option<Default>,
    pub references: Option<(Path, Span)>,
    pub actions: Actions,
    /// Its reference brings no index along.
    pub unindexed: Option<Span>,
    /// The engine stamps it too.
    pub stamps_updates: Option<Span>,
    /// The characters or bytes of it that the key holds, or 0 for all.
    pub key_prefix: u32,
    pub sql_type: ByEngine<String>,
    /// The attributes for this field in `NewX`.
    pub for_new: Vec<Meta>,
}

pub struct Default {
    /// A variant of the runtime's `Literal`, with its arguments.
    pub literal: TokenStream,
    /// The most bytes that it takes in DDL.
    pub room: usize,
    /// It is `now`, or SQL.
    pub is_computed: bool,
    pub span: Span,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Auto,
    CreatedAt,
    UpdatedAt,
    Version,
    Generated,
}

impl Role {
    pub const ALL: [Self; 5] = [Self::Auto, Self::CreatedAt, Self::UpdatedAt, Self::Version, Self::Generated];

    pub fn attribute(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::CreatedAt => "created_at",
            Self::UpdatedAt => "updated_at",
            Self::Version => "version",
            Self::Generated => "generated",
        }
    }
}

impl Source {
    pub fn key(&self) -> Vec<usize> {
        (0..self.fields.len()).filter(|&position| self.fields[position].settings.key.is_some()).collect()
    }

    /// The key as the table has it.
    pub fn stored_key(&self) -> Vec<usize> {
        if self.key_order.is_empty() { self.key() } else { self.key_order.clone() }
    }

    pub fn is_for_mysql(&self) -> bool {
        self.engines[0] || self.engines[1]
    }

    /// Whether some index or foreign key holds the whole of a field's values.
    pub fn is_indexed(&self, position: usize) -> bool {
        let settings = &self.fields[position].settings;
        let holds = |constraint: &Constraint| match constraint {
            Constraint::Index(index) => index.whole_fields().contains(&position),
            Constraint::Check(_) => false,
        };
        settings.key.is_some() && settings.key_prefix == 0
            || self.indexes.iter().any(|index| !index.is_special && index.fields.contains(&position))
            || self.constraints.iter().any(holds)
            || self.foreign_keys.iter().any(|key| key.fields.contains(&position))
    }

    /// The indexes that the table needs: none that the key or another one makes needless.
    pub fn stored_indexes(&self) -> Vec<&Index> {
        let key = self.stored_key();
        let serves = |fields: &[usize], index: &Index| {
            if index.implied { fields.starts_with(&index.fields) } else { fields == index.fields }
        };
        let needless = |index: &Index| {
            let better = |other: &&Index| {
                other.fields != index.fields || other.unique && !index.unique || other.is_special && index.implied
            };
            let is_unwanted = index.implied && self.fields[index.fields[0]].settings.unindexed.is_some();
            is_unwanted
                || index.is_special
                || serves(&key, index)
                || self.indexes.iter().filter(better).any(|other| serves(&other.fields, index))
        };
        self.indexes.iter().filter(|index| !needless(index)).collect()
    }

    /// The fields that have a blind index. Those indexes are stored in this order, after all fields.
    pub fn blind_indexed(&self) -> impl Iterator<Item = &Field> {
        self.fields.iter().filter(|field| field.settings.blind_index.is_some())
    }

    /// The position of what an index holds for a field.
    pub fn indexed_position(&self, position: usize) -> usize {
        let among_blind = self.blind_indexed().position(|field| field.ident == self.fields[position].ident);
        among_blind.map_or(position, |at| self.fields.len() + at)
    }

    pub fn finder_name(&self, index: &Index) -> String {
        let names: Vec<&str> = index.fields.iter().map(|&position| self.fields[position].name.as_str()).collect();
        format!("{}_by_{}", if index.unique { "get" } else { "find" }, names.join("_and_"))
    }
}

impl SpecialIndex {
    /// Its fields, if it finds and refuses the same rows as a plain index on them would.
    pub fn as_plain(&self) -> Option<Vec<usize>> {
        let is_whole = matches!(self.method, "" | "hash") && self.filter.is_none();
        self.terms.iter().map(|term| term.field.filter(|_| is_whole && term.prefix == 0)).collect()
    }

    pub fn whole_fields(&self) -> Vec<usize> {
        let whole = self.terms.iter().filter(|term| self.method.is_empty() && term.prefix == 0);
        whole.filter_map(|term| term.field).collect()
    }
}

/// The column of a blind index is that of its field with this at its end.
pub const INDEX_SUFFIX: &str = "_bidx";
