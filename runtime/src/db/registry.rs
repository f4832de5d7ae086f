//! Changing the names that one `Db` uses, without touching the database.

use std::sync::{Arc, Mutex, OnceLock};

use arc_swap::ArcSwap;

use super::names::Rules;
use super::rename_log::Log;
use super::{Access, Conn, Db, Handle, Names, lock};
use crate::def::SourceId;
use crate::dialect::Dialect;
use crate::error::{ErrorKind, Result};

pub(super) struct Registry {
    pub names: ArcSwap<Names>,
    /// Held while `names` is replaced, so that no change is lost and no older log follows a newer one.
    changing: Mutex<()>,
    /// That of the replicas has the same rules, and a log of its own, since they may not have seen a rename yet.
    of_replicas: OnceLock<Arc<Registry>>,
}

impl Registry {
    pub fn new(dialect: Dialect) -> Self {
        Self::of(Names::new(dialect, Arc::default()))
    }

    fn of(names: Names) -> Self {
        Self { names: ArcSwap::from_pointee(names), changing: Mutex::default(), of_replicas: OnceLock::new() }
    }

    pub fn of_replicas(&self) -> Arc<Self> {
        Arc::clone(self.of_replicas.get().unwrap_or_else(|| {
            let _changing = lock(&self.changing);
            let names = self.names.load();
            self.of_replicas.get_or_init(|| Arc::new(Self::of(names.with(names.rules.clone(), Arc::clone(&names.log)))))
        }))
    }

    /// Reads the log, and returns the names that follow from it.
    pub fn reload(&self, conn: &mut Conn) -> Result<Arc<Names>> {
        let syntax = conn.syntax;
        loop {
            // No lock is held meanwhile: a task may need that thread's runtime to get its answer.
            let before = self.names.load_full();
            let log = Log::load(conn, syntax, before.rules.database.as_deref())?;
            let _changing = lock(&self.changing);
            let names = self.names.load_full();
            if log == *names.log {
                return Ok(names);
            }
            // Another reader may have stored a newer one.
            if Arc::ptr_eq(&names.log, &before.log) {
                self.names.store(Arc::new(names.with(names.rules.clone(), Arc::new(log))));
                return Ok(self.names.load_full());
            }
        }
    }

    fn change(&self, change: impl FnOnce(&Names, &mut Rules) -> Result<()>) -> Result<()> {
        let _changing = lock(&self.changing);
        let names = self.names.load();
        let mut rules = names.rules.clone();
        change(&names, &mut rules)?;
        self.set_rules(&rules);
        if let Some(replicas) = self.of_replicas.get() {
            let _changing = lock(&replicas.changing);
            replicas.set_rules(&rules);
        }
        Ok(())
    }

    fn set_rules(&self, rules: &Rules) {
        let names = self.names.load();
        self.names.store(Arc::new(names.with(rules.clone(), Arc::clone(&names.log))));
    }
}

impl Db {
    /// A handle with the same connections and a copy of the names, whose mappings are then its own.
    #[must_use]
    pub fn scoped(&self) -> Self {
        let names = self.registry.names.load();
        self.scope(names.rules.clone(), Arc::clone(&names.log))
    }

    /// A [scoped](Self::scoped) handle in which every table's name starts with `prefix`.
    pub fn with_prefix(&self, prefix: &str) -> Result<Self> {
        self.with_affixes(prefix, "")
    }

    /// A [scoped](Self::scoped) handle in which every table's name ends with `suffix`.
    pub fn with_suffix(&self, suffix: &str) -> Result<Self> {
        self.with_affixes("", suffix)
    }

    fn with_affixes(&self, prefix: &str, suffix: &str) -> Result<Self> {
        let names = self.registry.names.load();
        let mut rules = names.rules.clone();
        rules.prefix.insert_str(0, prefix);
        rules.suffix.push_str(suffix);
        self.dialect().check_name(&rules.affixed("t"))?;
        for (_, name) in &mut rules.tables {
            *name = format!("{prefix}{name}{suffix}");
        }
        Ok(self.scope(rules, Arc::clone(&names.log)))
    }

    /// A [scoped](Self::scoped) handle whose tables are in another database, with that database's renames.
    ///
    /// On a server it must exist; on PostgreSQL it is a schema. On SQLite it is a file beside the first, `app.<name>.db` for `app.db`, with
    /// connections of its own.
    pub fn with_database(&self, name: &str) -> Result<Self> {
        self.dialect().check_name(name)?;
        let rules = self.registry.names.load().rules.clone();
        let scoped = match self.pool.sibling(name)? {
            Some(pool) => Self { pool, ..self.scope(rules, Arc::default()) },
            None => self.scope(Rules { database: Some(name.to_owned()), ..rules }, Arc::default()),
        };
        scoped.reload_names().map(|()| scoped)
    }

    fn scope(&self, rules: Rules, log: Arc<Log>) -> Self {
        Self { registry: Arc::new(Registry::of(self.registry.names.load().fresh().with(rules, log))), ..self.clone() }
    }

    /// Reads the log of renames now. Queries do so by themselves when they meet a name that is gone, so this is
    /// only for [`table_name`](Self::table_name), [`col_name`](Self::col_name) and raw SQL.
    pub fn reload_names(&self) -> Result<()> {
        Handle::of_db(self).connect(Access::Read, &mut |conn| self.registry.reload(conn).map(drop))
    }

    /// Drops what was learned of the tables, after a statement that may have changed them.
    pub(crate) fn forget_facts(&self) {
        let _changing = lock(&self.registry.changing);
        self.registry.set_rules(&self.registry.names.load().rules);
    }

    /// Reads the log through a connection that is at hand.
    pub(crate) fn reload_on(&self, conn: &mut Conn) -> Result<Arc<Names>> {
        self.registry.reload(conn)
    }

    pub(crate) fn map_source(&self, source: &'static SourceId, name: &str) -> Result<()> {
        self.registry.change(|names, rules| {
            let table = names.resolve(source);
            self.dialect()
                .check_name(name)
                .and_then(|()| names.check_table_is_free(table, name))
                .map_err(|error| error.about(source.def.source, &[]))?;
            rules.tables.retain(|(other, _)| *other != source);
            rules.tables.push((source, name.to_owned()));
            Ok(())
        })
    }

    pub(crate) fn map_field(&self, source: &'static SourceId, position: usize, name: &str) -> Result<()> {
        self.registry.change(|names, rules| {
            let field = &source.def.fields[position];
            for (position, name) in field.with_blind_index(name) {
                let free = self
                    .dialect()
                    .check_name(&name)
                    .and_then(|()| names.check_col_is_free(names.resolve(source), position, &name));
                free.map_err(|error| field.error(ErrorKind::Schema, error))?;
                rules.cols.retain(|(other, at, _)| (*other, *at) != (source, position));
                rules.cols.push((source, position, name));
            }
            Ok(())
        })
    }
}
