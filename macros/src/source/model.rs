//! A struct with its attributes understood. A `Span` says both that a flag is set and where.

use proc_macro2::{Span, TokenStream};
use syn::{Attribute, Ident, Meta, Path, Type, Visibility};

pub struct Source {
    pub ident: Ident,
    pub name: String,
    pub visibility: Visibility,
    pub krate: Path,
    pub table: Name,
    pub renamed_from: Vec<Name>,
    /// The fields that are columns.
    pub fields: Vec<Field>,
    pub skipped: Vec<(Ident, Type)>,
    /// As they were asked for. Each has a finder.
    pub indexes: Vec<Index>,
    pub writes: Writes,
    /// The attributes for `NewX`.
    pub for_new: Vec<Meta>,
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
    pub span: Span,
}

pub struct Field {
    pub ident: Ident,
    pub name: String,
    pub constant: Ident,
    pub visibility: Visibility,
    pub docs: Vec<Attribute>,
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
    pub expression: Option<String>,
    pub size: Option<(u32, Span)>,
    pub precision: Option<(u32, Span)>,
    pub scale: Option<(u32, Span)>,
    pub default: Option<Default>,
    pub references: Option<(Path, Span)>,
    /// The name of a variant of the runtime's `OnDelete`.
    pub on_delete: Option<(&'static str, Span)>,
    /// In the order of the runtime's `Dialect`.
    pub sql_type: [Option<String>; 4],
    /// The attributes for this field in `NewX`.
    pub for_new: Vec<Meta>,
}

pub struct Default {
    /// A variant of the runtime's `Literal`, with its arguments.
    pub literal: TokenStream,
    /// The most bytes that it takes in DDL.
    pub room: usize,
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

    /// The indexes that the table needs: none that the key or another one makes needless.
    pub fn stored_indexes(&self) -> Vec<&Index> {
        let key = self.key();
        let serves = |fields: &[usize], index: &Index| {
            if index.implied { fields.starts_with(&index.fields) } else { fields == index.fields }
        };
        let needless = |index: &Index| {
            let better = |other: &&Index| other.fields != index.fields || other.unique && !index.unique;
            serves(&key, index) || self.indexes.iter().filter(better).any(|other| serves(&other.fields, index))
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

/// The column of a blind index is that of its field with this at its end.
pub const INDEX_SUFFIX: &str = "_bidx";
