//! A set of sources.

use std::fmt;

use super::Script;
use crate::db::{Names, Table};
use crate::def::{SourceId, TableName};
use crate::dialect::Dialect;
use crate::error::{ErrorKind, Result};
use crate::query::Source;

/// Lists sources as a [`Schema`](crate::Schema), in any order.
///
/// ```
/// # use rowsmith::prelude::*;
/// # #[derive(Source)]
/// # struct User { name: String }
/// # #[derive(Source)]
/// # struct Post { text: String }
/// # let db = Db::open("sqlite::memory:")?;
/// db.create_tables(&schema![Post, User])?;
/// # Ok::<(), rowsmith::Error>(())
/// ```
#[macro_export]
macro_rules! schema {
    ($($source:ty),* $(,)?) => {
        $crate::Schema::new()$(.with::<$source>())*
    };
}

/// A set of sources, usually written with [`schema!`](crate::schema).
#[derive(Clone, Default)]
#[must_use]
pub struct Schema {
    sources: Vec<&'static SourceId>,
    pub(crate) scripts: Vec<Script>,
}

impl Schema {
    /// A schema with no sources.
    pub fn new() -> Self {
        Self::default()
    }

    /// This schema and one more source.
    pub fn with<S: Source>(mut self) -> Self {
        self.add(S::__id());
        self
    }

    /// This schema and SQL of your own, which takes the place of any with the same name and engine.
    pub fn with_script(mut self, script: Script) -> Self {
        match self
            .scripts
            .iter_mut()
            .find(|other| other.name.eq_ignore_ascii_case(&script.name) && other.dialect == script.dialect)
        {
            Some(other) => *other = script,
            None => self.scripts.push(script),
        }
        self
    }

    /// The scripts for an engine. One for MySQL is for MariaDB too, unless that has its own.
    pub(crate) fn scripts_for(&self, dialect: Dialect) -> impl Iterator<Item = &Script> {
        let has_own = move |name: &str| self.scripts.iter().any(|other| other.name == name && other.dialect == dialect);
        self.scripts.iter().filter(move |script| {
            script.dialect == dialect
                || (script.dialect, dialect) == (Dialect::MySql, Dialect::MariaDb) && !has_own(&script.name)
        })
    }

    /// The sources and scripts of both schemas.
    pub fn merge(mut self, other: &Self) -> Self {
        for source in &other.sources {
            self.add(source);
        }
        other.scripts.iter().cloned().fold(self, Self::with_script)
    }

    pub(crate) fn add(&mut self, source: &'static SourceId) {
        if !self.sources.contains(&source) {
            self.sources.push(source);
        }
    }

    pub(crate) fn sources(&self) -> &[&'static SourceId] {
        &self.sources
    }

    fn all<'n>(&self, names: &'n Names) -> Result<Vec<&'n Table>> {
        self.sources.iter().map(|source| names.table(source)).collect()
    }

    /// The sources that `tables` leaves out.
    pub(crate) fn second_views<'n>(&self, names: &'n Names) -> Result<Vec<&'n Table>> {
        let first = self.tables(names)?;
        let mut all = self.all(names)?;
        all.retain(|table| first.iter().all(|other| other.source != table.source));
        Ok(all)
    }

    /// One source for each table, and each after those that it refers to or reads, as far as cycles allow. A
    /// `read_only` source may be a second view of a table that another one defines.
    pub(crate) fn tables<'n>(&self, names: &'n Names) -> Result<Vec<&'n Table>> {
        let (read_only, writable): (Vec<_>, Vec<_>) =
            self.all(names)?.into_iter().partition(|table| table.def.read_only);
        let mut left: Vec<&Table> = Vec::new();
        for table in writable.into_iter().chain(read_only) {
            match left.iter().find(|other| other.name().is_same(table.name())) {
                None => left.push(table),
                Some(_) if table.def.read_only => {}
                Some(other) => {
                    // One of them may have been led there by a retired name.
                    for source in [other.source, table.source] {
                        names
                            .check_table_not_retired(TableName { table: &names.given(source), ..table.name() }, "")
                            .map_err(|error| error.about(source.def.source, &[]))?;
                    }
                    let problem = format!(
                        "`{}` has the table `{}` too; rename one, or make one `read_only`",
                        other.def.source,
                        table.name().table
                    );
                    return Err(table.def.error(ErrorKind::Schema, problem));
                }
            }
        }
        let mut ordered = Vec::with_capacity(left.len());
        while !left.is_empty() {
            let waits = |table: &Table| {
                let mut targets = table.def.all_foreign_keys().map(|(_, key)| (key.target)());
                targets.any(|target| target != table.source && left.iter().any(|other| other.source == target))
                    || table.def.extras.view.is_some()
                        && left.iter().any(|other| super::views::reads(names, table, other))
            };
            ordered.push(left.remove(left.iter().position(|table| !waits(table)).unwrap_or(0)));
        }
        Ok(ordered)
    }
}

impl fmt::Debug for Schema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.sources.iter().map(|source| source.def.source)).finish()
    }
}
