//! The names that tables and columns have at present. Every statement takes its names from here.

use std::any::Any;
use std::sync::{Arc, Mutex, OnceLock};

use super::rename_log::{LOG_TABLE, Log, Past};
use super::table::SharedCipher;
use super::{Table, lock};
use crate::def::{FieldDef, ForeignKey, Reference, SourceId, TableDef, TableName};
use crate::dialect::Dialect;
use crate::dialect::catalog::same_col;
use crate::error::{Detail, Error, ErrorKind, Result};

/// How a `Db` departs from the declared names, before the log has its say.
#[derive(Clone, Default)]
pub(crate) struct Rules {
    pub prefix: String,
    pub suffix: String,
    pub database: Option<String>,
    pub tables: Vec<(&'static SourceId, String)>,
    pub cols: Vec<(&'static SourceId, usize, String)>,
}

impl Rules {
    pub fn affixed(&self, table: &str) -> String {
        format!("{}{table}{}", self.prefix, self.suffix)
    }

    pub fn mapped_table(&self, source: &SourceId) -> Option<&str> {
        self.tables.iter().find(|(other, _)| *other == source).map(|(_, name)| name.as_str())
    }

    pub fn mapped_col(&self, source: &SourceId, position: usize) -> Option<&str> {
        self.cols.iter().find(|(other, at, _)| (*other, *at) == (source, position)).map(|(.., name)| name.as_str())
    }

    pub fn col<'r>(&'r self, source: &SourceId, position: usize) -> &'r str {
        self.mapped_col(source, position).unwrap_or(source.def.fields[position].col)
    }
}

/// One consistent set of names, with the statements written from them. It is replaced, never changed.
pub(crate) struct Names {
    pub dialect: Dialect,
    pub rules: Rules,
    pub log: Arc<Log>,
    pub(super) cipher: SharedCipher,
    /// The sources that this `Db` has used, whose tables a new name must not clash with.
    seen: Arc<Mutex<Vec<&'static SourceId>>>,
    tables: Slots<Table>,
    attached: Slots<Box<dyn Any + Send + Sync>>,
}

impl Names {
    pub(super) fn new(dialect: Dialect, cipher: SharedCipher) -> Self {
        let (rules, log, seen, tables, attached) = Default::default();
        Self { dialect, rules, log, cipher, seen, tables, attached }
    }

    pub(super) fn with(&self, rules: Rules, log: Arc<Log>) -> Self {
        Self {
            dialect: self.dialect,
            rules,
            log,
            cipher: Arc::clone(&self.cipher),
            seen: Arc::clone(&self.seen),
            tables: Slots::default(),
            attached: Slots::default(),
        }
    }

    /// Where a source's table is. Only PostgreSQL has schemas within a database.
    pub fn database_of(&self, source: &SourceId) -> Option<&str> {
        source.def.name.database.filter(|_| self.dialect == Dialect::Postgres).or(self.rules.database.as_deref())
    }

    /// One of the names that a source declares for its table, as the rules make it. Elsewhere, a schema is the start of it.
    pub fn ruled(&self, source: &SourceId, declared: &str) -> String {
        match source.def.name.database.filter(|_| self.dialect != Dialect::Postgres) {
            Some(schema) => self.rules.affixed(&format!("{schema}_{declared}")),
            None => self.rules.affixed(declared),
        }
    }

    /// The name of a source's table before the log has its say.
    pub fn given(&self, source: &SourceId) -> String {
        self.rules.mapped_table(source).map_or_else(|| self.ruled(source, source.def.name.table), str::to_owned)
    }

    pub fn logged(&self, table: TableName<'_>) -> String {
        table.logged(self.rules.database.as_deref())
    }

    /// The name that a table has now, within its schema.
    pub fn current(&self, table: TableName<'_>) -> String {
        table.unlogged(self.rules.database.as_deref(), self.log.tables.current(&self.logged(table))).to_owned()
    }

    /// The past of a table's columns.
    pub fn past(&self, table: TableName<'_>) -> &Past {
        self.log.cols(&self.logged(table))
    }

    /// A retired name can go back only to the table that had it.
    pub fn check_table_not_retired(&self, table: TableName<'_>, owner: &str) -> Result<()> {
        check_not_retired(&self.log.tables, &self.logged(table), &self.logged(TableName { table: owner, ..table }))
    }

    /// These names, except that some tables are as given.
    pub fn overridden(&self, tables: impl IntoIterator<Item = Table>) -> Self {
        let names = self.with(self.rules.clone(), Arc::clone(&self.log));
        for table in tables {
            let _ = names.tables.get(table.source.slot()).set(table);
        }
        names
    }

    /// A source's table, if statements can be written with its names.
    #[inline]
    pub fn table(&self, source: &'static SourceId) -> Result<&Table> {
        let table = self.resolve(source);
        table.problem.as_ref().map_or(Ok(table), |problem| Err(problem.clone()))
    }

    #[inline]
    pub fn resolve(&self, source: &'static SourceId) -> &Table {
        self.tables.get(source.slot()).get_or_init(|| self.first_use(source))
    }

    #[cold]
    fn first_use(&self, source: &'static SourceId) -> Table {
        let mut seen = lock(&self.seen);
        if !seen.contains(&source) {
            seen.push(source);
        }
        let database = self.database_of(source);
        let current = self.current(TableName { database, table: &self.given(source) });
        let name = TableName { database, table: &current };
        let past = self.past(name);
        let fields = source.def.fields;
        let cols =
            (0..fields.len()).map(|position| past.current(self.rules.col(source, position)).to_owned()).collect();
        let mut table = self.named(source, name, cols);
        let shared = fields.iter().find(|field| {
            let col = table.col(field.position);
            col != self.rules.col(source, field.position)
                && table.fields().filter(|other| same_col(other.col, col)).count() > 1
        });
        table.problem = match shared {
            Some(field) => Some(
                retired(self.rules.col(source, field.position), table.col(field.position))
                    .about(field.source, &[field.name]),
            ),
            None => table
                .fields()
                .map(|field| field.col)
                .chain([name.table])
                .find_map(|name| self.dialect.check_name(name).err())
                .map(|error| error.about(source.def.source, &[])),
        };
        table
    }

    /// A source's table under other names.
    pub fn named(&self, source: &'static SourceId, name: TableName<'_>, cols: Vec<String>) -> Table {
        Table::new(source, self.rules.database.as_deref(), name, cols, &self.cipher)
    }

    /// No names of sources yet, and the same keyring.
    pub(super) fn fresh(&self) -> Self {
        Self::new(self.dialect, Arc::clone(&self.cipher))
    }

    /// Room for what a higher layer writes from these names, which goes when they do.
    pub fn attached<T: Any + Default + Send + Sync>(&self, slot: usize) -> Option<&T> {
        self.attached.get(slot).get_or_init(|| Box::new(T::default())).downcast_ref()
    }

    pub fn seen(&self) -> Vec<&'static SourceId> {
        lock(&self.seen).clone()
    }

    /// Refuses a name for `table` that is retired, or that the table of another source has.
    pub fn check_table_is_free(&self, table: &Table, name: &str) -> Result<()> {
        self.check_table_not_retired(TableName { table: name, ..table.name() }, table.name().table)?;
        // Sources that share a table on purpose do so by declaration, or because one only reads.
        let rival = |other: &&Table| {
            other.name().is_same(TableName { table: name, ..table.name() })
                && other.name() != table.name()
                && !(other.def.read_only || table.def.read_only || other.def.name == table.def.name)
        };
        match self.seen().into_iter().map(|source| self.resolve(source)).find(rival) {
            Some(other) => Err(Error::new(
                ErrorKind::Schema,
                format!("`{name}` is the table of `{}`; choose another name", other.def.source),
            )),
            None if name.eq_ignore_ascii_case(LOG_TABLE) => {
                Err(Error::new(ErrorKind::Schema, format!("`{name}` is Rowsmith's own table")))
            }
            None => Ok(()),
        }
    }

    pub fn check_col_is_free(&self, table: &Table, position: usize, name: &str) -> Result<()> {
        check_not_retired(self.past(table.name()), name, table.col(position))?;
        match table.fields().find(|other| other.position != position && same_col(other.col, name)) {
            Some(other) => Err(Error::new(
                ErrorKind::Schema,
                format!("`{name}` is the column of `{}`; choose another name", other.name),
            )),
            None => Ok(()),
        }
    }

    /// `table` with all its names as they are now, those of what it refers to included.
    pub fn definition<'n>(&'n self, table: &'n Table) -> Definition<'n> {
        let resolve = |target: &'static SourceId| if target == table.source { table } else { self.resolve(target) };
        let reference = |reference: Reference<'_>| {
            let target = resolve((reference.target)());
            let col = target.def.key.first().map_or("", |&position| target.col(position));
            Reference { table: target.name(), col, target: reference.target, actions: reference.actions }
        };
        let foreign_key = |key: &ForeignKey<'_>| {
            let target = resolve((key.target)());
            key.to(target.name(), |position| target.col(position))
        };
        Definition {
            table,
            fields: table
                .fields()
                .map(|field| FieldDef { reference: field.reference.map(reference), ..field })
                .collect(),
            foreign_keys: table.def.foreign_keys.iter().map(foreign_key).collect(),
        }
    }
}

/// What a `TableDef` with the current names borrows.
pub(crate) struct Definition<'n> {
    table: &'n Table,
    pub fields: Vec<FieldDef<'n>>,
    foreign_keys: Vec<ForeignKey<'n>>,
}

impl Definition<'_> {
    pub fn def(&self) -> TableDef<'_> {
        TableDef { name: self.table.name(), fields: &self.fields, foreign_keys: &self.foreign_keys, ..*self.table.def }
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

/// A retired name can go back only to what had it, which is called `owner` now.
pub(crate) fn check_not_retired(past: &Past, name: &str, owner: &str) -> Result<()> {
    past.successor(name).filter(|current| *current != owner).map_or(Ok(()), |current| Err(retired(name, current)))
}

fn retired(name: &str, current: &str) -> Error {
    let problem = format!("the name `{name}` is retired: programs that still use it are led to `{current}`");
    let cure =
        "; choose another, or once none of them runs, free it with `release_table`, `release_col` or `rowsmith names`";
    Error::new(ErrorKind::Schema, problem + cure).with_detail(Detail::StaleNames)
}
