//! Table definitions: what the derive knows of a struct, as data.

mod constraints;
pub(crate) mod defaults;
mod outline;
pub mod rules;
pub(crate) mod sealing;
pub(crate) mod secret;
mod spec;
pub(crate) mod stamp;
pub(crate) mod text;
mod validate;

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

pub use constraints::{
    Action, Actions, ByEngine, Constraint, Expression, ForeignKey, Indexed, Piece, SpecialIndex, Term, Timing,
};
pub use defaults::Literal;
pub use outline::{Outline, TableExtras};
pub(crate) use spec::integer_type;
pub use spec::{FieldSpec, Target};

use crate::error::{Error, ErrorKind};
use crate::value::{Kind, Variety};

/// A table. The derive makes one with the declared names; the registry makes copies with the current ones.
#[derive(Debug, Clone, Copy)]
pub struct TableDef<'a> {
    /// The name of the struct.
    pub source: &'static str,
    pub name: TableName<'a>,
    pub fields: &'a [FieldDef<'a>],
    /// How many of `fields` are the struct's. The blind indexes follow them.
    pub visible: usize,
    /// Positions in `fields`, here and in the lists below.
    pub key: &'static [usize],
    pub indexes: &'static [IndexDef],
    pub constraints: &'static [Constraint],
    /// Those that the struct declares, and no field.
    pub foreign_keys: &'a [ForeignKey<'a>],
    pub extras: &'static TableExtras,
    pub finders: &'static [&'static [usize]],
    pub read_only: bool,
    pub inserts: bool,
    pub renamed_from: &'static [&'static str],
}

/// What few fields say, and only DDL needs.
#[derive(Debug)]
pub struct FieldExtras {
    pub comment: &'static str,
    /// MySQL gives it the time of each update.
    pub stamps_updates: bool,
    /// The characters or bytes of it that MySQL's key holds, or 0 for all.
    pub key_prefix: u32,
}

impl FieldExtras {
    pub const NONE: &'static Self = &Self { comment: "", stamps_updates: false, key_prefix: 0 };
}

/// The name of a table, with its database if that is not the connection's own. As it is declared, that is its `schema`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TableName<'a> {
    pub database: Option<&'a str>,
    pub table: &'a str,
}

impl TableName<'_> {
    /// What the log in the database `home` calls it.
    pub(crate) fn logged(self, home: Option<&str>) -> String {
        match self.database.filter(|_| self.database != home) {
            Some(schema) => format!("{schema}.{}", self.table),
            None => self.table.to_owned(),
        }
    }

    /// The table that the log calls `logged`, in the same schema as this one.
    pub(crate) fn unlogged<'l>(self, home: Option<&str>, logged: &'l str) -> &'l str {
        logged.strip_prefix(&TableName { table: "", ..self }.logged(home)).unwrap_or(logged)
    }

    /// Some engines ignore case in table names, so two that differ in nothing else count as one everywhere.
    pub(crate) fn is_same(self, other: TableName<'_>) -> bool {
        self.database == other.database && self.table.eq_ignore_ascii_case(other.table)
    }
}

#[derive(Debug, Clone, Copy)]
pub struct IndexDef {
    pub fields: &'static [usize],
    pub unique: bool,
}

/// A field with its type and its attributes resolved.
#[derive(Debug, Clone, Copy)]
pub struct FieldDef<'a> {
    pub(crate) source: &'static str,
    pub(crate) position: usize,
    pub(crate) name: &'static str,
    pub(crate) col: &'a str,
    pub(crate) kind: Kind,
    /// That of its values. Encrypted, they are bytes like any others: see `stored_variety`.
    pub(crate) variety: Variety,
    pub(crate) nullable: bool,
    pub(crate) variants: &'static [(&'static str, &'static str)],
    /// The most characters of text, or the most bytes.
    pub(crate) size: Option<u32>,
    /// The size was written down, not implied.
    pub(crate) sized: bool,
    pub(crate) renamed_from: &'static [&'static str],
    /// Precision and scale, if either was declared.
    pub(crate) digits: Option<(u8, u8)>,
    pub(crate) role: Role,
    /// Part of the key or of an index.
    pub(crate) indexed: bool,
    /// Its column may hold values in other programs' forms, so they are converted where they are compared.
    pub(crate) converts: bool,
    pub(crate) nocase: bool,
    /// In place of the usual one.
    pub(crate) collation: Option<&'a str>,
    pub(crate) default: Option<Literal>,
    pub(crate) sql_type: ByEngine<&'static str>,
    pub(crate) extras: &'static FieldExtras,
    pub(crate) reference: Option<Reference<'a>>,
    /// It is in a reference: its own, or one of the struct's.
    pub(crate) refers: bool,
    pub(crate) secret: Option<secret::Secret>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct NativeEnum {
    pub name: &'static str,
    pub variants: &'static [(&'static str, &'static str)],
}

impl NativeEnum {
    /// The labels that a column has, and each missing one after the variant that is declared before it.
    pub fn extending<'l>(&self, labels: &'l [String]) -> Vec<&'l str> {
        let mut all: Vec<&str> = labels.iter().map(String::as_str).collect();
        let mut next = 0;
        for (_, name) in self.variants {
            if !all.contains(name) {
                all.insert(next, name);
            }
            next = all.iter().position(|label| label == name).map_or(next, |place| place + 1);
        }
        all
    }
}

/// Who gives a field its value.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Plain,
    /// By the database, which counts.
    Auto,
    /// An `auto` key that is a UUID, which Rowsmith makes.
    AutoUuid,
    CreatedAt,
    UpdatedAt,
    Version,
    /// By the database, from this expression.
    Generated(&'static ByEngine<&'static str>),
}

impl Role {
    #[inline]
    pub(crate) const fn is_generated(self) -> bool {
        matches!(self, Self::Generated(_))
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Reference<'a> {
    /// A function, since constants cannot refer to each other in a cycle and tables can.
    pub target: fn() -> &'static SourceId,
    pub table: TableName<'a>,
    pub col: &'a str,
    pub actions: Actions,
}

impl FieldDef<'_> {
    /// Whether an `INSERT` has a value for it. With `new`, the database numbers an `auto` key.
    pub(crate) fn is_sent(&self, new: bool) -> bool {
        !(self.role.is_generated() || new && self.role == Role::Auto)
    }

    pub(crate) const fn stored_variety(&self) -> Variety {
        if self.secret.is_some() { Variety::Usual } else { self.variety }
    }

    pub(crate) const fn is_native(&self) -> bool {
        matches!(self.stored_variety(), Variety::Native(_))
    }

    /// The native enum that it holds, alone or in an array.
    pub(crate) const fn native_enum(&self) -> Option<NativeEnum> {
        let (variety, variants) = match self.stored_variety() {
            Variety::Array(element) => (element.variety, element.variants),
            variety => (variety, self.variants),
        };
        if let Variety::Native(name) = variety { Some(NativeEnum { name, variants }) } else { None }
    }

    /// Precision and scale. Undeclared, they are wide enough for every `Decimal`.
    pub(crate) const fn precision_and_scale(&self) -> (u8, u8) {
        match self.digits {
            Some(digits) => digits,
            None => (spec::WHOLE_DIGITS + 28, 28),
        }
    }

    /// Some value of its kind.
    #[cfg(feature = "csv")]
    pub(crate) fn stand_in(&self) -> crate::Value<'static> {
        use crate::Value;
        match self.kind {
            _ if self.nullable => Value::Null,
            Kind::Bool | Kind::Int { .. } | Kind::F32 | Kind::F64 | Kind::Decimal => Value::Int(0),
            Kind::Date | Kind::DateTime | Kind::Instant => Value::Text("2000-01-01".into()),
            Kind::Time => Value::Time(crate::Time::MIDNIGHT),
            Kind::Uuid => Value::Uuid([0; 16]),
            Kind::Text | Kind::Bytes | Kind::Json => match self.default_value(0) {
                Some(defaults::DefaultValue::Text(text)) => Value::Text(text.into()),
                _ => Value::Text("".into()),
            },
        }
    }

    #[cold]
    pub(crate) fn error(&self, kind: ErrorKind, reason: impl ToString) -> Error {
        Error::new(kind, reason.to_string()).about(self.source, &[self.name])
    }
}

impl<'a> TableDef<'a> {
    /// The fields of each unique index, and then those of the key.
    pub(crate) fn unique_sets(&self) -> impl Iterator<Item = &'a [usize]> + use<'a> {
        let indexes = self.indexes.iter().filter(|index| index.unique);
        let special = self.constraints.iter().filter_map(|constraint| match constraint {
            Constraint::Index(index) if index.unique => Some(index.as_plain),
            _ => None,
        });
        indexes.map(|index| index.fields).chain(special).chain([self.key]).filter(|fields| !fields.is_empty())
    }

    /// The key as the table has it.
    pub(crate) const fn stored_key(&self) -> &'static [usize] {
        if self.extras.key_order.is_empty() { self.key } else { self.extras.key_order }
    }

    pub(crate) fn key_fields(&self) -> impl Iterator<Item = &'a FieldDef<'a>> + Clone + use<'a> {
        let fields = self.fields;
        self.key.iter().map(move |&position| &fields[position])
    }

    pub(crate) fn visible_fields(&self) -> &'a [FieldDef<'a>] {
        &self.fields[..self.visible]
    }

    /// Whether deleting one of its rows may set NULL in another.
    pub(crate) fn has_optional_reference(&self) -> bool {
        self.fields.iter().any(|field| field.nullable && field.reference.is_some()) || !self.foreign_keys.is_empty()
    }

    pub(crate) fn field_with(&self, role: Role) -> Option<&'a FieldDef<'a>> {
        self.fields.iter().find(|field| field.role == role)
    }

    #[cold]
    pub(crate) fn error(&self, kind: ErrorKind, message: impl Into<String>) -> Error {
        Error::new(kind, message).about(self.source, &[])
    }
}

/// The identity of a source within this process: one static for each derive.
#[derive(Debug)]
pub struct SourceId {
    pub(crate) def: TableDef<'static>,
    slot: OnceLock<usize>,
}

impl PartialEq for SourceId {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl SourceId {
    pub const fn new(outline: &'static Outline<'static>) -> Self {
        Self::with(outline, TableExtras::NONE)
    }

    pub const fn with(outline: &'static Outline<'static>, extras: &'static TableExtras) -> Self {
        Self { def: outline.with(extras), slot: OnceLock::new() }
    }

    /// A small number of its own, so that caches can be arrays.
    #[inline]
    pub(crate) fn slot(&self) -> usize {
        static NEXT: AtomicUsize = AtomicUsize::new(0);
        *self.slot.get_or_init(|| NEXT.fetch_add(1, Ordering::Relaxed))
    }
}
