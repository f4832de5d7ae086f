//! Changing the names that one `Db` uses, without touching the database.

use std::sync::{Arc, Mutex};

use arc_swap::ArcSwap;

use super::log::Log;
use super::names::Rules;
use super::{Access, Conn, Db, Handle, Names, check_name, lock};
use crate::def::SourceId;
use crate::error::{ErrorKind, Result};

#[derive(Default)]
pub(super) struct Registry {
    pub names: ArcSwap<Names>,
    /// Held while `names` is replaced, so that no change is lost and no older log follows a newer one.
    changing: Mutex<()>,
}

impl Registry {
    /// Reads the log, and returns the names that follow from it.
    pub fn reload(&self, conn: &mut Conn) -> Result<Arc<Names>> {
        let _changing = lock(&self.changing);
        let names = self.names.load_full();
        let syntax = conn.syntax;
        let log = Log::load(conn, syntax, names.rules.database.as_deref())?;
        if log != *names.log {
            self.names.store(Arc::new(names.with(names.rules.clone(), Arc::new(log))));
        }
        Ok(self.names.load_full())
    }

    fn change(&self, change: impl FnOnce(&Names, &mut Rules) -> Result<()>) -> Result<()> {
        let _changing = lock(&self.changing);
        let names = self.names.load();
        let mut rules = names.rules.clone();
        change(&names, &mut rules)?;
        self.names.store(Arc::new(names.with(rules, Arc::clone(&names.log))));
        Ok(())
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
        check_name(&rules.affixed("t"))?;
        rules.tables.iter_mut().for_each(|(_, name)| *name = format!("{prefix}{name}{suffix}"));
        Ok(self.scope(rules, Arc::clone(&names.log)))
    }

    /// A [scoped](Self::scoped) handle whose tables are in another database, with that database's renames.
    ///
    /// On a server it must exist. On SQLite it is a file beside the first, `app.<name>.db` for `app.db`, with
    /// connections of its own.
    pub fn with_database(&self, name: &str) -> Result<Self> {
        check_name(name)?;
        let rules = self.registry.names.load().rules.clone();
        let scoped = match self.pool.sibling(name)? {
            Some(pool) => Self { pool, ..self.scope(rules, Arc::default()) },
            None => self.scope(Rules { database: Some(name.to_owned()), ..rules }, Arc::default()),
        };
        scoped.reload_names().map(|()| scoped)
    }

    fn scope(&self, rules: Rules, log: Arc<Log>) -> Self {
        let names = ArcSwap::from_pointee(self.registry.names.load().fresh().with(rules, log));
        Self { pool: Arc::clone(&self.pool), registry: Arc::new(Registry { names, changing: Mutex::default() }) }
    }

    /// Reads the log of renames now. Queries do so by themselves when they meet a name that is gone, so this is
    /// only for [`table_name`](Self::table_name), [`col_name`](Self::col_name) and raw SQL.
    pub fn reload_names(&self) -> Result<()> {
        Handle::of_db(self).connect(Access::Read, &mut |conn| self.registry.reload(conn).map(drop))
    }

    /// Reads the log through a connection that is at hand.
    pub(crate) fn reload_on(&self, conn: &mut Conn) -> Result<Arc<Names>> {
        self.registry.reload(conn)
    }

    pub(crate) fn map_source(&self, source: &'static SourceId, name: &str) -> Result<()> {
        self.registry.change(|names, rules| {
            let table = names.resolve(source);
            check_name(name)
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
                let free =
                    check_name(&name).and_then(|()| names.check_col_is_free(names.resolve(source), position, &name));
                free.map_err(|error| field.error(ErrorKind::Schema, error))?;
                rules.cols.retain(|(other, at, _)| (*other, *at) != (source, position));
                rules.cols.push((source, position, name));
            }
            Ok(())
        })
    }
}
