//! A field's attributes as they were written, and how they combine with its type.

use super::{Action, Actions, FieldDef, FieldExtras, Literal, Reference, Role, SourceId, TableName, Timing, text};
use crate::value::{ColumnType, Kind, Variety};

/// The size of text and bytes in a key or an index, which MySQL cannot leave unlimited.
pub(super) const INDEXED_SIZE: u32 = 255;
/// The size of an enum's column: room for later variants without a change of the table.
const ENUM_SIZE: u32 = 64;
/// The longest spelling of an IP address.
const ADDRESS_SIZE: u32 = 45;
/// Microseconds, and no more seconds than PostgreSQL's `INTERVAL` holds.
const DURATION_DIGITS: (u8, u8) = (18, 6);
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
    /// Being indexed limits it to `INDEXED_SIZE`.
    pub implies_size: bool,
    pub nocase: bool,
    pub default: Option<Literal>,
    pub sql_type: [Option<&'static str>; 4],
    pub references: Option<Target>,
    pub target_schema: Option<&'static str>,
    pub on_delete: Action,
    pub on_update: Action,
    pub timing: Timing,
    pub extras: &'static FieldExtras,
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
        implies_size: true,
        nocase: false,
        default: None,
        sql_type: [None; 4],
        references: None,
        target_schema: None,
        on_delete: Action::Restrict,
        on_update: Action::Restrict,
        timing: Timing::Immediate,
        extras: FieldExtras::NONE,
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
            variety: column.variety,
            nullable: column.nullable,
            variants: column.variants,
            size: self.size,
            sized: self.size.is_some(),
            renamed_from: self.renamed_from,
            digits: match (self.precision, self.scale) {
                (Some(precision), Some(scale)) => Some((precision, scale)),
                (Some(precision), None) => Some((precision, 0)),
                (None, Some(scale)) => Some((WHOLE_DIGITS + scale, scale)),
                (None, None) if matches!(column.variety, Variety::Duration) => Some(DURATION_DIGITS),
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
            extras: self.extras,
            reference: None,
            refers: self.references.is_some(),
            secret: None,
        };
        if let Some(target) = self.references {
            def.take_after(target.key);
            let table = TableName { database: self.target_schema, table: target.table };
            let actions = Actions { on_delete: self.on_delete, on_update: self.on_update, timing: self.timing };
            def.reference = Some(Reference { target: target.source, table, col: target.key.col, actions });
        }
        if def.size.is_none() && matches!(def.sql_type, [None, None, ..]) {
            def.size = def.implied_size(self.implies_size);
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

    /// MySQL takes a foreign key only between integers of one type.
    pub const fn referring_to(mut self, target: &Self) -> Self {
        self.refers = true;
        if let (Kind::Int { .. }, Kind::Int { bits, signed }, [None, None, ..]) =
            (self.kind, target.kind, self.sql_type)
        {
            let usual = Some(integer_type(bits, signed));
            self.sql_type[0] = if target.sql_type[0].is_some() { target.sql_type[0] } else { usual };
            self.sql_type[1] = if target.sql_type[1].is_some() { target.sql_type[1] } else { usual };
        }
        self
    }

    const fn implied_size(&self, by_index: bool) -> Option<u32> {
        if !self.variants.is_empty() {
            let longest = self.longest_variant();
            Some(if longest > ENUM_SIZE { longest } else { ENUM_SIZE })
        } else if matches!(self.variety, Variety::Address) {
            Some(ADDRESS_SIZE)
        } else if by_index && self.indexed && matches!(self.kind, Kind::Text | Kind::Bytes) {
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

/// As MySQL and SQLite spell it.
pub(crate) const fn integer_type(bits: u8, signed: bool) -> &'static str {
    let names = match bits {
        8 => ["TINYINT UNSIGNED", "TINYINT"],
        16 => ["SMALLINT UNSIGNED", "SMALLINT"],
        32 => ["INT UNSIGNED", "INT"],
        _ => ["BIGINT UNSIGNED", "BIGINT"],
    };
    names[signed as usize]
}
