//! The names that tables and columns have at present. Every statement takes its names from here.

use std::sync::OnceLock;

use arc_swap::ArcSwap;

use crate::def::{FieldDef, Reference, SourceId, TableDef, TableName};
use crate::error::{Error, ErrorKind, Result};
use crate::row::Cell;

#[derive(Default)]
pub(super) struct Registry {
    pub names: ArcSwap<Names>,
}

/// One consistent set of names, with the statements written from them. It is replaced, never changed.
#[derive(Default)]
pub(crate) struct Names {
    tables: Slots<Table>,
}

impl Names {
    #[inline]
    pub fn table(&self, source: &'static SourceId) -> &Table {
        self.tables.get(source.slot()).get_or_init(|| Table::new(source))
    }

    /// Calls `work` with the definition of `table` under the current names, its references' included.
    pub fn with_def<T>(&self, table: &Table, work: impl FnOnce(&TableDef<'_>) -> T) -> T {
        let current = |reference: Reference<'_>| {
            let target = (reference.target)();
            let target = if target == table.source { table } else { self.table(target) };
            let col = target.def.key.first().map_or("", |&position| target.col(position));
            Reference { table: target.name(), col, target: reference.target, on_delete: reference.on_delete }
        };
        let fields: Vec<_> =
            table.fields().map(|field| FieldDef { reference: field.reference.map(current), ..field }).collect();
        work(&TableDef { name: table.name(), fields: &fields, ..*table.def })
    }
}

/// An array that grows without moving what it holds, and is read without a lock.
struct Slots<T>([OnceLock<Box<[OnceLock<T>]>>; 32]);

impl<T> Default for Slots<T> {
    fn default() -> Self {
        Self([const { OnceLock::new() }; 32])
    }
}

impl<T> Slots<T> {
    #[inline]
    fn get(&self, slot: usize) -> &OnceLock<T> {
        let bucket = (slot + 1).ilog2() as usize;
        &self.0[bucket].get_or_init(|| (0..1 << bucket).map(|_| OnceLock::new()).collect())[slot + 1 - (1 << bucket)]
    }
}

/// The statements whose text is kept.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Quick {
    Get,
    Exists,
    All,
    Count,
    Insert,
    InsertNew,
    Update,
    Upsert,
    Delete,
    /// One of the table's finders.
    Find(usize),
}

impl Quick {
    fn slot(self) -> usize {
        match self {
            Self::Get => 0,
            Self::Exists => 1,
            Self::All => 2,
            Self::Count => 3,
            Self::Insert => 4,
            Self::InsertNew => 5,
            Self::Update => 6,
            Self::Upsert => 7,
            Self::Delete => 8,
            Self::Find(finder) => 9 + finder,
        }
    }
}

/// A source under its current names.
pub(crate) struct Table {
    pub source: &'static SourceId,
    /// With the declared names.
    pub def: &'static TableDef<'static>,
    database: Option<String>,
    name: String,
    cols: Vec<String>,
    /// How to read a result of all columns.
    pub layout: Vec<Cell>,
    statements: Box<[OnceLock<String>]>,
}

impl Table {
    fn new(source: &'static SourceId) -> Self {
        let def = source.def;
        Self::named(source, def.name, def.fields.iter().map(|field| field.col.to_owned()).collect())
    }

    fn named(source: &'static SourceId, name: TableName<'_>, cols: Vec<String>) -> Self {
        let def = source.def;
        let statements = (0..Quick::Find(def.finders.len()).slot()).map(|_| OnceLock::new()).collect();
        let (database, name) = (name.database.map(str::to_owned), name.table.to_owned());
        Self { source, def, database, name, cols, layout: Cell::of(def.fields), statements }
    }

    /// A table like this one, beside it.
    pub fn sibling(&self, table: &str) -> Self {
        Self::named(self.source, TableName { table, ..self.name() }, self.cols.clone())
    }

    pub fn name(&self) -> TableName<'_> {
        TableName { database: self.database.as_deref(), table: &self.name }
    }

    pub fn col(&self, position: usize) -> &str {
        &self.cols[position]
    }

    pub fn field(&self, position: usize) -> FieldDef<'_> {
        FieldDef { col: self.col(position), ..self.def.fields[position] }
    }

    pub fn fields(&self) -> impl Iterator<Item = FieldDef<'_>> {
        (0..self.cols.len()).map(|position| self.field(position))
    }

    #[inline]
    pub fn statement(&self, which: Quick, write: impl FnOnce() -> String) -> &str {
        self.statements[which.slot()].get_or_init(write)
    }
}

/// Refuses a name that not every engine allows.
pub(crate) fn check_name(name: &str) -> Result<()> {
    const LONGEST: usize = 64;
    let problem = if name.is_empty() {
        "a name cannot be empty".to_owned()
    } else if name.chars().nth(LONGEST).is_some() {
        format!("a name has at most {LONGEST} characters")
    } else if name.ends_with(char::is_whitespace) {
        format!("the name {name:?} ends in a space, which MySQL does not allow")
    } else if name.contains(|character| matches!(character, '\0' | '\u{10000}'..)) {
        format!("the name {name:?} holds a NUL or a character above U+FFFF, which MySQL does not allow")
    } else {
        return Ok(());
    };
    Err(Error::new(ErrorKind::Schema, problem))
}
