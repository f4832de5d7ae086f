//! A `Db`'s keyring and login, and the rotation of its keys.

use std::any::Any;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::credentials::StoredCredentials;
use super::key_value::StoredEntry;
use super::{Credentials, Keyring, failure};
use crate::db::{Access, Handle};
use crate::def::SourceId;
use crate::def::secret::KeyMark;
use crate::dialect::{Runner, Sql};
use crate::error::{Detail, Result};
use crate::sync::reseal::Reseal;
use crate::{Db, DbBuilder, Schema, Source};

impl DbBuilder {
    /// The keyring for encrypted fields.
    pub fn keyring(mut self, keys: Keyring) -> Self {
        self.cipher = Some(Arc::new(keys));
        self
    }

    /// Logs in with these, in place of the URL's user name and password.
    pub fn credentials(self, credentials: &Credentials) -> Self {
        self.user(credentials.username()).password(credentials.password())
    }
}

impl Db {
    /// The keyring for encrypted fields, if there is one.
    #[must_use]
    pub fn keyring(&self) -> Option<Keyring> {
        (&*self.cipher()? as &dyn Any).downcast_ref().cloned()
    }

    /// Gives this `Db`, its clones and its scoped handles another keyring, for all later statements.
    pub fn set_keyring(&self, keys: Keyring) {
        self.set_cipher(Arc::new(keys));
    }

    /// Logs in with other credentials from now on. They are tried first, and if they fail, nothing changes.
    /// Calls and transactions in progress go on, and their connections are closed as they end.
    pub fn set_credentials(&self, credentials: &Credentials) -> Result<()> {
        self.log_in_as(credentials.username(), credentials.password())
    }

    /// Brings all encrypted values of a source under the primary key, and returns the number of rows that it changed.
    ///
    /// It commits small batches while others read and write. If it is cut off, call it again.
    pub fn reencrypt<S: Source>(&self) -> Result<u64> {
        let mut reseal = Reseal::rotation(S::__id());
        while !reseal.is_done() {
            let handle = Handle::of_db(self);
            handle.on_table(S::__id(), Access::Write, &mut |conn, table| reseal.batch(conn, &handle.names(), table))?;
            // SQLite's lock is not fair, and other writers need a moment to find it free.
            if self.syntax().has_one_writer() {
                std::thread::sleep(std::time::Duration::from_millis(2));
            }
        }
        Ok(reseal.changed)
    }

    /// For each key id, the number of rows of a source that hold a value under it. It reads the whole table.
    pub fn key_usage<S: Source>(&self) -> Result<BTreeMap<u32, u64>> {
        self.usage_of(S::__id())
    }

    fn usage_of(&self, source: &'static SourceId) -> Result<BTreeMap<u32, u64>> {
        let mut usage = BTreeMap::new();
        let encrypted: Vec<usize> =
            source.def.fields.iter().filter(|field| field.is_encrypted()).map(|field| field.position).collect();
        if encrypted.is_empty() {
            return Ok(usage);
        }
        Handle::of_db(self).on_table(source, Access::Read, &mut |conn, table| {
            conn.syntax.check_all_rows_are_seen(conn, table.name())?;
            let mut sql = Sql::new(conn.syntax);
            let ids = sql
                .list(&encrypted, ", ", |sql, &position| sql.push("SUBSTR(").name(table.col(position)).push(", 2, 4)"))
                .finish();
            sql.push("SELECT COUNT(*), ").push(&ids).push(" FROM ").table(table.name()).push(" GROUP BY ").push(&ids);
            for row in conn.rows(&sql.text, &[])? {
                let id = |at: usize| Some(u32::from_be_bytes(row.get::<Vec<u8>>(at).ok()?.try_into().ok()?));
                for id in (1..=encrypted.len()).filter_map(id).collect::<BTreeSet<_>>() {
                    *usage.entry(id).or_default() += row.get::<u64>(0)?;
                }
            }
            Ok(())
        })?;
        Ok(usage)
    }

    /// Removes a key from this `Db`'s keyring, unless a row needs it: a row of `schema`, or of any other table of the
    /// database, table backups included. It reads every column of bytes. Remove the key from the key store afterwards.
    pub fn retire_key(&self, schema: &Schema, id: u32) -> Result<()> {
        let mut keys = self.keyring().ok_or_else(|| failure("the `Db` has no keyring"))?;
        let retired = KeyMark { id, fingerprint: keys.key(id)?.fingerprint };
        keys.remove_key(id)?;
        let known = schema
            .clone()
            .with::<StoredCredentials>()
            .with::<StoredEntry>()
            .sources()
            .iter()
            .copied()
            .chain(Handle::of_db(self).names().seen())
            .collect::<Vec<_>>();
        for source in known {
            match self.usage_of(source).map(|usage| usage.get(&id).copied()) {
                Err(error) if *error.detail() == Detail::UnknownTable => {}
                Err(error) => return Err(error),
                Ok(Some(rows)) => {
                    return Err(failure(format!("{rows} of its rows still need the key {id}; call `reencrypt` first"))
                        .about(source.def.source, &[]));
                }
                Ok(None) => {}
            }
        }
        Handle::of_db(self).connect(Access::Read, &mut |conn| {
            let names = self.reload_on(conn)?;
            super::key_search::check_unused(conn, &names, retired)
        })?;
        self.set_keyring(keys);
        Ok(())
    }
}

/// Creates a built-in table. Where it exists, that takes no lock and no right to create one.
pub(super) fn ensure_table<S: Source>(db: &Db) -> Result<()> {
    if db.table_exists::<S>()? { Ok(()) } else { db.create_table::<S>() }
}
