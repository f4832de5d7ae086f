//! One source under its current names, and the statements written from them.

use std::sync::{Arc, OnceLock};

use arc_swap::{ArcSwap, ArcSwapOption};

use super::encrypted::Checks;
use super::facts::{self, Facts};
use crate::def::secret::Cipher;

use crate::def::{FieldDef, SourceId, TableDef, TableName};
use crate::dialect::SideEffects;
use crate::error::Error;
use crate::row::Cell;

/// The keyring of a `Db`, its clones and its scoped handles.
pub(super) type SharedCipher = Arc<ArcSwap<Option<Arc<dyn Cipher>>>>;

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
    /// The start of a query for whole rows.
    Select,
    /// As many rows as one statement takes, and whether they are new.
    InsertMany(bool),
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
            Self::Select => 9,
            Self::InsertMany(new) => 10 + usize::from(new),
            Self::Find(finder) => 12 + finder,
        }
    }
}

/// A source under its current names.
pub(crate) struct Table {
    pub source: &'static SourceId,
    /// With the declared names.
    pub def: &'static TableDef<'static>,
    /// The database that has its log.
    pub(super) home: Option<String>,
    database: Option<String>,
    name: String,
    cols: Vec<String>,
    /// How to read a result of all columns.
    pub layout: Vec<Cell>,
    statements: Box<[OnceLock<String>]>,
    /// The fields whose values an update takes, in order.
    pub updated: OnceLock<Box<[usize]>>,
    /// Why these names cannot be used.
    pub(super) problem: Option<Error>,
    cipher: SharedCipher,
    encrypts: bool,
    pub(super) checks: Checks,
    /// For each field, `FieldDef::converts`, once that is known. It is empty if none does.
    pub(super) converting: OnceLock<Box<[bool]>>,
    pub(super) needs_facts: bool,
    pub(super) facts: ArcSwapOption<Facts>,
    /// Whether the database gives the `auto` field no number, once that is known.
    pub(super) lacks_counter: OnceLock<bool>,
    /// With the time until which they are trusted.
    pub(super) side_effects: ArcSwapOption<(SideEffects, std::time::Instant)>,
    /// The awaited reads by key that wait for a connection, each with the way to its caller.
    #[cfg(feature = "tokio")]
    pub waiting_keys: std::sync::Mutex<Vec<(i64, tokio::sync::oneshot::Sender<super::Buffer>)>>,
}

impl Table {
    pub(super) fn new(
        source: &'static SourceId,
        home: Option<&str>,
        name: TableName<'_>,
        cols: Vec<String>,
        cipher: &SharedCipher,
    ) -> Self {
        let def = &source.def;
        let encrypts = def.fields.iter().any(FieldDef::is_encrypted);
        let statements = (0..Quick::Find(def.finders.len()).slot()).map(|_| OnceLock::new()).collect();
        let database = name.database.map(str::to_owned);
        let name = name.table.to_owned();
        Self {
            source,
            def,
            home: home.map(str::to_owned),
            database,
            name,
            cols,
            layout: Cell::of(def.visible_fields()),
            statements,
            updated: OnceLock::new(),
            problem: None,
            cipher: Arc::clone(cipher),
            encrypts,
            checks: Checks::default(),
            converting: OnceLock::new(),
            needs_facts: def.fields.iter().any(facts::are_needed_for),
            facts: ArcSwapOption::empty(),
            lacks_counter: OnceLock::new(),
            side_effects: ArcSwapOption::empty(),
            #[cfg(feature = "tokio")]
            waiting_keys: std::sync::Mutex::default(),
        }
    }

    /// A table like this one, beside it.
    pub fn sibling(&self, table: &str) -> Self {
        Self::new(
            self.source,
            self.home.as_deref(),
            TableName { table, ..self.name() },
            self.cols.clone(),
            &self.cipher,
        )
    }

    pub fn name(&self) -> TableName<'_> {
        TableName { database: self.database.as_deref(), table: &self.name }
    }

    /// The keyring, if there is one and a field needs it.
    #[inline]
    pub fn cipher(&self) -> Option<Arc<dyn Cipher>> {
        if self.encrypts { Option::clone(&self.cipher.load()) } else { None }
    }

    pub fn col(&self, position: usize) -> &str {
        &self.cols[position]
    }

    #[inline]
    pub fn field(&self, position: usize) -> FieldDef<'_> {
        let converts = self.converting.get().is_some_and(|all| all.get(position) == Some(&true));
        FieldDef { col: self.col(position), converts, ..self.def.fields[position] }
    }

    pub fn fields(&self) -> impl Iterator<Item = FieldDef<'_>> {
        (0..self.cols.len()).map(|position| self.field(position))
    }

    #[inline]
    pub fn statement(&self, which: Quick, write: impl FnOnce() -> String) -> &str {
        self.statements[which.slot()].get_or_init(write)
    }
}
