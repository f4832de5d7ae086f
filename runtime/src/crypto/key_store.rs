//! Keeping keyrings, by id, in a folder or in a table.

use std::fmt;
use std::path::PathBuf;

use zeroize::Zeroizing;

use super::disk::Folder;
use super::{Keyring, document, failure};
use crate::error::{Error, ErrorKind, Result};
use crate::{Db, Source};

#[derive(Source)]
#[source(table = "rowsmith_keys", crate = crate)]
pub(super) struct StoredKeyring {
    #[source(key, size = 64)]
    id: String,
    document: String,
    #[source(version)]
    version: i64,
}

/// Keyrings by id. A key that is in it is never overwritten.
///
/// ```
/// # let folder = std::env::temp_dir().join(format!("rowsmith-keys-{}", std::process::id()));
/// let store = rowsmith::crypto::KeyStore::folder(&folder);
/// let keys = store.load_or_create("app")?;
/// assert_eq!(store.load("app")?.primary_id(), keys.primary_id());
/// # std::fs::remove_dir_all(folder).unwrap();
/// # Ok::<(), rowsmith::Error>(())
/// ```
#[derive(Clone)]
pub struct KeyStore {
    place: Place,
    passphrase: Option<Zeroizing<String>>,
}

#[derive(Debug, Clone)]
enum Place {
    Folder(Folder),
    Table(Db),
}

impl KeyStore {
    /// Keeps each keyring in a file `<id>.keys.json` that only its owner can read. The folder is created when
    /// the first is written.
    pub fn folder(path: impl Into<PathBuf>) -> Self {
        Self { place: Place::Folder(Folder { path: path.into(), extension: ".keys.json" }), passphrase: None }
    }

    /// Keeps keyrings in the table `rowsmith_keys`, which is created if it is missing. They are always wrapped.
    pub fn table(db: &Db, passphrase: &str) -> Result<Self> {
        super::db::ensure_table::<StoredKeyring>(db)?;
        Ok(Self { place: Place::Table(db.clone()), passphrase: None }.with_passphrase(passphrase))
    }

    /// Wraps what is written with a key that Argon2id derives from `passphrase`, and reads only what is so wrapped.
    #[must_use]
    pub fn with_passphrase(self, passphrase: &str) -> Self {
        Self { passphrase: Some(Zeroizing::new(passphrase.to_owned())), ..self }
    }

    /// The ids, in order.
    pub fn list(&self) -> Result<Vec<String>> {
        match &self.place {
            Place::Folder(folder) => folder.names(),
            Place::Table(db) => {
                StoredKeyring::query().order_by(StoredKeyring::ID.asc()).select(StoredKeyring::ID).all(db)
            }
        }
    }

    /// The keyring with this id. If there is none, that is an [`ErrorKind::NotFound`].
    pub fn load(&self, id: &str) -> Result<Keyring> {
        self.read(id)?.map(|(keys, _)| keys).ok_or_else(|| self.missing(id))
    }

    /// The keyring with this id, which is generated if there is none. Programs that do so at once get the same one.
    pub fn load_or_create(&self, id: &str) -> Result<Keyring> {
        if let Some((keys, _)) = self.read(id)? {
            return Ok(keys);
        }
        let keys = Keyring::generate()?;
        match self.create(id, &keys) {
            Err(error) if error.kind() == ErrorKind::UniqueViolation => self.load(id),
            created => created.map(|()| keys),
        }
    }

    /// Stores a keyring under a new id. One that is taken is an [`ErrorKind::UniqueViolation`].
    pub fn create(&self, id: &str, keys: &Keyring) -> Result<()> {
        check_id(id)?;
        let json = document::write(keys, self.passphrase())?;
        let taken = || {
            Error::new(ErrorKind::UniqueViolation, format!("{} exists, and is never overwritten", self.describe(id)))
        };
        match &self.place {
            Place::Folder(folder) => {
                let _lock = folder.lock()?;
                if folder.read(id)?.is_some() { Err(taken()) } else { folder.write(id, &json) }
            }
            Place::Table(db) => match StoredKeyring::insert(
                db,
                &NewStoredKeyring { id: id.to_owned(), document: String::from_utf8_lossy(&json).into_owned() },
            ) {
                Err(error) if error.kind() == ErrorKind::UniqueViolation => Err(taken()),
                inserted => inserted.map(drop),
            },
        }
    }

    /// Changes a stored keyring atomically, and returns the result. `change` may be run again if another program
    /// was first. It may add and remove keys and choose the primary one; to replace a key is refused.
    pub fn update(&self, id: &str, mut change: impl FnMut(&mut Keyring) -> Result<()>) -> Result<Keyring> {
        self.rewrite(id, self.passphrase(), &mut change)
    }

    /// Wraps a stored keyring with another passphrase. It is then read through a store that has that one.
    pub fn change_passphrase(&self, id: &str, passphrase: &str) -> Result<()> {
        self.rewrite(id, Some(passphrase), &mut |_| Ok(())).map(drop)
    }

    fn rewrite(
        &self,
        id: &str,
        passphrase: Option<&str>,
        change: &mut dyn FnMut(&mut Keyring) -> Result<()>,
    ) -> Result<Keyring> {
        let _lock = if let Place::Folder(folder) = &self.place { Some(folder.lock()?) } else { None };
        loop {
            let (before, version) = self.read(id)?.ok_or_else(|| self.missing(id))?;
            let mut keys = before.clone();
            change(&mut keys)?;
            let replaced = keys.keys.iter().any(|key| before.key(key.id).is_ok_and(|old| old.bytes != key.bytes));
            if replaced || keys.index.bytes != before.index.bytes {
                return Err(failure(format!(
                    "that would replace a key of {}; store another keyring under another id",
                    self.describe(id)
                )));
            }
            let json = document::write(&keys, passphrase)?;
            let written = match &self.place {
                Place::Folder(folder) => folder.write(id, &json),
                Place::Table(db) => StoredKeyring::update(
                    db,
                    &StoredKeyring {
                        id: id.to_owned(),
                        document: String::from_utf8_lossy(&json).into_owned(),
                        version,
                    },
                ),
            };
            if written.as_ref().err().is_none_or(|error| error.kind() != ErrorKind::Conflict) {
                return written.map(|()| keys);
            }
        }
    }

    /// With the version of its row.
    fn read(&self, id: &str) -> Result<Option<(Keyring, i64)>> {
        check_id(id)?;
        let stored = match &self.place {
            Place::Folder(folder) => folder.read(id)?.map(|json| (json, 0)),
            Place::Table(db) => {
                StoredKeyring::get(db, id)?.map(|row| (Zeroizing::new(row.document.into_bytes()), row.version))
            }
        };
        stored
            .map(|(json, version)| Ok((document::read(&json, self.passphrase(), &self.describe(id))?, version)))
            .transpose()
    }

    fn passphrase(&self) -> Option<&str> {
        self.passphrase.as_deref().map(String::as_str)
    }

    fn describe(&self, id: &str) -> String {
        match &self.place {
            Place::Folder(folder) => format!("the key file {}", folder.file(id).display()),
            Place::Table(_) => format!("the keyring `{id}` in the database"),
        }
    }

    fn missing(&self, id: &str) -> Error {
        Error::new(
            ErrorKind::NotFound,
            format!("{} does not exist; `load_or_create` would make a new keyring", self.describe(id)),
        )
    }
}

/// An id is part of a file's name.
fn check_id(id: &str) -> Result<()> {
    if (1..=64).contains(&id.len())
        && !id.starts_with('.')
        && id.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))
    {
        return Ok(());
    }
    Err(Error::new(
        ErrorKind::InvalidValue,
        "a keyring's id has 1 to 64 ASCII letters, digits, `-`, `_` or `.`, and does not start with `.`",
    ))
}

impl fmt::Debug for KeyStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("KeyStore")
            .field("place", &self.place)
            .field("has_passphrase", &self.passphrase.is_some())
            .finish()
    }
}
