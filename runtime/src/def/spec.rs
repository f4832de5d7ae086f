//! A field's attributes as they were written, and how they combine with its type.

use super::{FieldDef, Literal, OnDelete, Reference, Role, SourceId, TableName, text};
use crate::value::{ColumnType, Kind};

/// The size of text and bytes in a key or an index, which MySQL cannot leave unlimited.
pub(super) const INDEXED_SIZE: u32 = 255;
/// The size of an enum's column: room for later variants without a change of the table.
const ENUM_SIZE: u32 = 64;
/// The most digits that a `Decimal` has before the point.
pub(super) const WHOLE_DIGITS: u8 = 29;

/// What the derive can tell without knowing the field's type.
#[derive(Debug, Clone, Copy)]
pub struct FieldSpec {
    pub source: &'static str,
    pub position: usize,
    pub name: &'static str,
    pub col: &'static str,
    pub renamed_from: &'static [&'static str],
    pub size: Option<u32>,
    pub precision: Option<u8>,
    pub scale: Option<u8>,
    pub role: Role,
    pub indexed: bool,
    pub nocase: bool,
    pub default: Option<Literal>,
    pub sql_type: [Option<&'static str>; 4],
    pub references: Option<Target>,
    pub on_delete: OnDelete,
    /// The label, and the position of the blind index.
    pub encrypted: Option<(&'static str, Option<usize>)>,
}

/// The key that a reference points at.
#[derive(Debug, Clone, Copy)]
pub struct Target {
    pub source: fn() -> &'static SourceId,
    pub table: &'static str,
    pub key: &'static FieldDef<'static>,
}

impl FieldSpec {
    pub const PLAIN: Self = Self {
        source: "",
        position: 0,
        name: "",
        col: "",
        renamed_from: &[],
        size: None,
        precision: None,
        scale: None,
        role: Role::Plain,
        indexed: false,
        nocase: false,
        default: None,
        sql_type: [None; 4],
        references: None,
        on_delete: OnDelete::Restrict,
        encrypted: None,
    };

    pub const fn plain(source: &'static str, position: usize, name: &'static str, col: &'static str) -> Self {
        Self { source, position, name, col, ..Self::PLAIN }
    }

    pub(crate) const fn resolve(&self, column: &ColumnType) -> FieldDef<'static> {
        let mut def = FieldDef {
            source: self.source,
            position: self.position,
            name: self.name,
            col: self.col,
            kind: column.kind,
            nullable: column.nullable,
            variants: column.variants,
            size: self.size,
            sized: self.size.is_some(),
            renamed_from: self.renamed_from,
            digits: match (self.precision, self.scale) {
                (Some(precision), Some(scale)) => Some((precision, scale)),
                (Some(precision), None) => Some((precision, 0)),
                (None, Some(scale)) => Some((WHOLE_DIGITS + scale, scale)),
                (None, None) => None,
            },
            role: match (self.role, column.kind) {
                (Role::Auto, Kind::Uuid) => Role::AutoUuid,
                (role, _) => role,
            },
            indexed: self.indexed,
            converts: false,
            nocase: self.nocase,
            collation: None,
            // The implied defaults let such a field be added to a table that has rows.
            default: match (self.default, self.role) {
                (None, Role::CreatedAt | Role::UpdatedAt) => Some(Literal::Now),
                (None, Role::Version) => Some(Literal::Number("1", ["1.0"; 2])),
                (default, _) => default,
            },
            sql_type: self.sql_type,
            reference: None,
            secret: None,
        };
        if let Some(target) = self.references {
            def.take_after(target.key);
            let table = TableName { database: None, table: target.table };
            def.reference =
                Some(Reference { target: target.source, table, col: target.key.col, on_delete: self.on_delete });
        }
        if def.size.is_none() && matches!(def.sql_type, [None, None, ..]) {
            def.size = def.implied_size();
        }
        match self.encrypted {
            Some((label, index)) => def.encrypted(label, index),
            None => def,
        }
    }
}

impl FieldDef<'static> {
    /// A reference is stored as its target is, wherever it does not say otherwise.
    const fn take_after(&mut self, key: &Self) {
        if self.size.is_none() {
            self.size = key.size;
            self.sized = key.sized;
        }
        if self.digits.is_none() {
            self.digits = key.digits;
        }
        if matches!(self.sql_type, [None, None, None, None]) {
            self.sql_type = key.sql_type;
        }
        self.nocase |= key.nocase;
    }

    const fn implied_size(&self) -> Option<u32> {
        if !self.variants.is_empty() {
            let longest = self.longest_variant();
            Some(if longest > ENUM_SIZE { longest } else { ENUM_SIZE })
        } else if self.indexed && matches!(self.kind, Kind::Text | Kind::Bytes) {
            Some(INDEXED_SIZE)
        } else {
            None
        }
    }

    pub(super) const fn longest_variant(&self) -> u32 {
        let mut longest = 0;
        let mut at = 0;
        while at < self.variants.len() {
            let length = text::char_count(self.variants[at].1);
            if length > longest {
                longest = length;
            }
            at += 1;
        }
        longest as u32
    }
}
