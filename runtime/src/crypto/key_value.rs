//! Settings and tokens in a table.

use std::collections::BTreeMap;

use sha2::{Digest, Sha256};

use super::document::damaged;
use super::{check_format, failure, framed};
use crate::error::{ErrorKind, Result};
use crate::{Db, Isolation, Source};

const LABEL: &str = "rowsmith.entries";

#[derive(Source)]
#[source(table = "rowsmith_entries", crate = crate)]
pub(super) struct StoredEntry {
    #[source(key, size = 64)]
    store: String,
    /// The SHA-256 of a plain entry's name, or the blind index of an encrypted entry's.
    #[source(key, size = 37)]
    lookup: Vec<u8>,
    format: u8,
    name: Option<String>,
    value: Option<String>,
    /// The store, the name and the value.
    #[source(json, encrypted = "rowsmith.entries")]
    sealed: Option<(String, String, String)>,
}

/// Text under names, each entry a row of the table `rowsmith_entries`. An encrypted entry hides its name too,
/// and needs the keyring of the `Db`.
///
/// ```
/// # use rowsmith::{Db, crypto::*};
/// # let db = Db::builder("sqlite::memory:").keyring(Keyring::generate()?).open()?;
/// let settings = KeyValueStore::open(&db, "settings")?;
/// settings.set("theme", "dark")?;
/// settings.set_encrypted("api token", "t0k3n")?;
/// assert_eq!(settings.get("api token")?.as_deref(), Some("t0k3n"));
/// assert_eq!(settings.list()?.len(), 2);
/// # Ok::<(), rowsmith::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct KeyValueStore {
    db: Db,
    store: String,
}

impl KeyValueStore {
    /// The store with this name, of at most 64 characters. The table is created if it is missing.
    pub fn open(db: &Db, store: &str) -> Result<Self> {
        db.dialect().check_name(store)?;
        super::db::ensure_table::<StoredEntry>(db).map(|()| Self { db: db.clone(), store: store.to_owned() })
    }

    /// Sets a plain entry.
    pub fn set(&self, name: &str, value: &str) -> Result<()> {
        self.set_many([(name, value)])
    }

    /// Sets an encrypted entry.
    pub fn set_encrypted(&self, name: &str, value: &str) -> Result<()> {
        self.set_many_encrypted([(name, value)])
    }

    /// Sets plain entries, all or none.
    pub fn set_many(&self, entries: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>) -> Result<()> {
        self.write(
            &entries.into_iter().map(|(name, value)| (name.as_ref().to_owned(), value.as_ref().to_owned())).collect(),
            false,
        )
    }

    /// Sets encrypted entries, all or none.
    pub fn set_many_encrypted(
        &self,
        entries: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
    ) -> Result<()> {
        self.write(
            &entries.into_iter().map(|(name, value)| (name.as_ref().to_owned(), value.as_ref().to_owned())).collect(),
            true,
        )
    }

    /// The value of an entry, plain or encrypted.
    pub fn get(&self, name: &str) -> Result<Option<String>> {
        Ok(self.get_many([name])?.remove(name))
    }

    /// Those of these entries that exist.
    pub fn get_many(&self, names: impl IntoIterator<Item: AsRef<str>>) -> Result<BTreeMap<String, String>> {
        let names: Vec<String> = names.into_iter().map(|name| name.as_ref().to_owned()).collect();
        let keys =
            names.iter().flat_map(|name| self.lookups(name)).flatten().map(|lookup| (self.store.as_str(), lookup));
        let found = self.entries(StoredEntry::get_many(&self.db, keys)?)?;
        if names.iter().any(|name| !found.contains_key(name)) {
            self.check_can_find_encrypted()?;
        }
        Ok(found)
    }

    /// All entries.
    pub fn list(&self) -> Result<BTreeMap<String, String>> {
        self.entries(StoredEntry::query().filter(StoredEntry::STORE.eq(&self.store)).all(&self.db)?)
    }

    /// Removes an entry, and says whether there was one.
    pub fn remove(&self, name: &str) -> Result<bool> {
        Ok(self.remove_many([name])? > 0)
    }

    /// Removes entries, all or none, and returns how many there were.
    pub fn remove_many(&self, names: impl IntoIterator<Item: AsRef<str>>) -> Result<u64> {
        let lookups: Vec<_> = names.into_iter().map(|name| self.lookups(name.as_ref())).collect();
        let listed = StoredEntry::LOOKUP.is_in(lookups.iter().flatten().flatten());
        let removed = StoredEntry::delete_where(&self.db, StoredEntry::STORE.eq(&self.store).and(listed))?;
        if removed == 0 {
            self.check_can_find_encrypted()?;
        }
        Ok(removed)
    }

    /// Brings the encrypted entries of all stores in this table under the primary key, and returns how many were not.
    pub fn reencrypt(&self) -> Result<u64> {
        self.db.reencrypt::<StoredEntry>()
    }

    /// Where the entry is if it is plain, and where if it is encrypted.
    fn lookups(&self, name: &str) -> [Option<Vec<u8>>; 2] {
        let hidden = self
            .db
            .cipher()
            .map(|cipher| cipher.index(LABEL, &framed(&[self.store.as_bytes(), name.as_bytes()])).to_vec());
        [Some(Sha256::digest(name).to_vec()), hidden]
    }

    /// Without the keyring that hid their names, entries would seem not to be there.
    fn check_can_find_encrypted(&self) -> Result<()> {
        let encrypted =
            StoredEntry::query().filter(StoredEntry::STORE.eq(&self.store).and(StoredEntry::SEALED.is_not_null()));
        match (encrypted.select(StoredEntry::LOOKUP).first(&self.db)?, self.db.cipher()) {
            (Some(_), None) => Err(failure(
                "the store has encrypted entries, but the `Db` has no keyring to look for this one among them",
            )),
            (Some(lookup), Some(cipher)) if !lookup.starts_with(&cipher.index_prefix()) => {
                Err(failure("the store's encrypted entries were written with another keyring"))
            }
            _ => Ok(()),
        }
    }

    fn entries(&self, mut rows: Vec<StoredEntry>) -> Result<BTreeMap<String, String>> {
        // Only a program without the keyring leaves an encrypted entry beside a plain one, so the plain one is newer.
        rows.sort_by_key(|row| row.sealed.is_none());
        let entry = |row: StoredEntry| {
            check_format("an entry of the store", row.format.into())?;
            match (row.sealed, row.name, row.value) {
                (Some((_, name, value)), ..) if self.lookups(&name)[1].as_ref() == Some(&row.lookup) => {
                    Ok((name, value))
                }
                (None, Some(name), Some(value)) => Ok((name, value)),
                _ => Err(damaged("an entry of the store")),
            }
        };
        rows.into_iter().map(entry).collect()
    }

    fn write(&self, entries: &BTreeMap<String, String>, encrypted: bool) -> Result<()> {
        if encrypted {
            self.check_can_find_encrypted()?;
        }
        let write = |tx: &crate::Tx| {
            for (name, value) in entries {
                let mut lookups = self.lookups(name);
                lookups.rotate_left(encrypted.into());
                let [Some(lookup), other_form] = lookups else {
                    return Err(failure(
                        "an encrypted entry needs a keyring; open the `Db` with `Db::builder(url).keyring(keys)`",
                    ));
                };
                let store = self.store.clone();
                let plain = |text: &String| (!encrypted).then(|| text.clone());
                let sealed = encrypted.then(|| (store.clone(), name.clone(), value.clone()));
                StoredEntry::upsert(
                    tx,
                    &StoredEntry { store, lookup, format: 1, name: plain(name), value: plain(value), sealed },
                )?;
                other_form.map(|lookup| StoredEntry::delete(tx, (&self.store, lookup))).transpose()?;
            }
            Ok(())
        };
        // At this level, deleting a row that is not there locks nothing.
        let mut attempts_left = 10;
        loop {
            match self.db.transaction_with(Isolation::ReadCommitted, write) {
                Err(error) if error.kind() == ErrorKind::Conflict && attempts_left > 0 => attempts_left -= 1,
                done => return done,
            }
        }
    }
}
