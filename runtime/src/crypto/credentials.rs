//! User names and passwords, encrypted in files or in a table.

use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use zeroize::Zeroize;

use super::disk::Folder;
use super::document::{damaged, from_json, to_json};
use super::{Keyring, failure, framed};
use crate::def::secret::{Cipher, PREFIX_SIZE};
use crate::error::{Error, ErrorKind, Result};
use crate::value::hex;
use crate::{Db, Source};

const LABEL: &str = "rowsmith.credentials";
const LONGEST_NAME: usize = 255;
const LONGEST_SECRET: usize = 64 * 1024;

/// A user name and a password. `Debug` shows neither, and both are wiped when this is dropped.
#[derive(Clone, PartialEq, Eq)]
pub struct Credentials {
    username: String,
    password: String,
}

impl Credentials {
    /// These credentials.
    pub fn new(username: impl Into<String>, password: impl Into<String>) -> Self {
        Self { username: username.into(), password: password.into() }
    }

    /// The user name.
    #[must_use]
    pub fn username(&self) -> &str {
        &self.username
    }

    /// The password.
    #[must_use]
    pub fn password(&self) -> &str {
        &self.password
    }
}

impl Drop for Credentials {
    fn drop(&mut self) {
        self.username.zeroize();
        self.password.zeroize();
    }
}

impl fmt::Debug for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Credentials").finish_non_exhaustive()
    }
}

/// What is encrypted. It repeats its place, so that it cannot be moved to another.
#[derive(Serialize, Deserialize)]
struct Contents {
    format: u64,
    id: String,
    user: String,
    username: String,
    password: String,
}

#[derive(Source)]
#[source(table = "rowsmith_credentials", crate = crate)]
pub(super) struct StoredCredentials {
    #[source(key)]
    id: String,
    #[source(key)]
    user: String,
    #[source(encrypted = "rowsmith.credentials")]
    contents: Vec<u8>,
}

/// [`Credentials`] under an id, such as a service, and a user, such as a role there.
///
/// ```
/// # use rowsmith::{Db, crypto::*};
/// # let db = Db::builder("sqlite::memory:").keyring(Keyring::generate()?).open()?;
/// let store = CredentialStore::table(&db)?;
/// store.set("billing", "reports", &Credentials::new("reporter", "correct horse"))?;
/// assert_eq!(store.get("billing", "reports")?.unwrap().username(), "reporter");
/// # Ok::<(), rowsmith::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct CredentialStore(Place);

#[derive(Debug, Clone)]
enum Place {
    Folder(Folder, Keyring),
    Table(Db),
}

fn file_name(id: &str, user: &str) -> String {
    hex(&Sha256::digest(framed(&[id.as_bytes(), user.as_bytes()])))
}

fn read_file(folder: &Folder, keys: &Keyring, name: &str) -> Result<Option<Contents>> {
    let Some(sealed) = folder.read(name)? else { return Ok(None) };
    let what = folder.file(name).display().to_string();
    let json = keys.decrypt(&*sealed, LABEL).map_err(|error| failure(format!("{what}: {error}")))?;
    from_json(&zeroize::Zeroizing::new(json), &what).map(Some)
}

impl CredentialStore {
    /// Keeps each in a file that only its owner can read, encrypted with `keys`.
    pub fn folder(path: impl Into<PathBuf>, keys: Keyring) -> Self {
        Self(Place::Folder(Folder { path: path.into(), extension: ".credentials" }, keys))
    }

    /// Keeps them in the table `rowsmith_credentials`, which is created if it is missing, encrypted with the
    /// keyring of `db`.
    pub fn table(db: &Db) -> Result<Self> {
        super::db::ensure_table::<StoredCredentials>(db).map(|()| Self(Place::Table(db.clone())))
    }

    /// Stores credentials, in place of any that are there.
    pub fn set(&self, id: &str, user: &str, credentials: &Credentials) -> Result<()> {
        if [id, user].iter().any(|name| name.chars().count() > LONGEST_NAME)
            || credentials.username.len() + credentials.password.len() > LONGEST_SECRET
        {
            let limits = format!(
                "an id and a user have at most {LONGEST_NAME} characters each, and credentials {LONGEST_SECRET} bytes"
            );
            return Err(Error::new(ErrorKind::InvalidValue, limits));
        }
        let username = credentials.username.clone();
        let password = credentials.password.clone();
        let mut contents = Contents { format: 1, id: id.to_owned(), user: user.to_owned(), username, password };
        let json = to_json(&contents);
        contents.password.zeroize();
        match &self.0 {
            Place::Folder(folder, keys) => {
                let _lock = folder.lock()?;
                folder.write(&file_name(id, user), &keys.encrypt(&*json?, LABEL)?)
            }
            Place::Table(db) => StoredCredentials::upsert(
                db,
                &StoredCredentials { id: contents.id, user: contents.user, contents: json?.to_vec() },
            ),
        }
    }

    /// The credentials, if there are any.
    pub fn get(&self, id: &str, user: &str) -> Result<Option<Credentials>> {
        let what = format!("the entry for `{id}` and `{user}`");
        let contents = match &self.0 {
            Place::Folder(folder, keys) => read_file(folder, keys, &file_name(id, user))?,
            Place::Table(db) => StoredCredentials::get(db, (id, user))?
                .map(|row| from_json(&zeroize::Zeroizing::new(row.contents), &what))
                .transpose()?,
        };
        match contents {
            Some(contents) if contents.id != id || contents.user != user => Err(damaged(&what)),
            contents => Ok(contents.map(|contents| Credentials::new(contents.username, contents.password))),
        }
    }

    /// Removes credentials, and says whether there were any.
    pub fn remove(&self, id: &str, user: &str) -> Result<bool> {
        match &self.0 {
            Place::Folder(folder, _) => folder.lock().and_then(|_lock| folder.remove(&file_name(id, user))),
            Place::Table(db) => StoredCredentials::delete(db, (id, user)),
        }
    }

    /// Each id and user, in order.
    pub fn list(&self) -> Result<Vec<(String, String)>> {
        let mut pairs = match &self.0 {
            Place::Folder(folder, keys) => {
                let all =
                    folder.names()?.iter().map(|name| read_file(folder, keys, name)).collect::<Result<Vec<_>>>()?;
                all.into_iter().flatten().map(|contents| (contents.id, contents.user)).collect()
            }
            Place::Table(db) => {
                StoredCredentials::query().select((StoredCredentials::ID, StoredCredentials::USER)).all(db)?
            }
        };
        pairs.sort();
        Ok(pairs)
    }

    /// For each key id, the number of entries under it, whichever keyring that key is in.
    pub fn key_usage(&self) -> Result<BTreeMap<u32, u64>> {
        let folder = match &self.0 {
            Place::Folder(folder, _) => folder,
            Place::Table(db) => return db.key_usage::<StoredCredentials>(),
        };
        let mut usage = BTreeMap::new();
        for name in folder.names()? {
            let Some(sealed) = folder.read(&name)? else { continue };
            let Some([1, id @ ..]) = sealed.first_chunk::<PREFIX_SIZE>() else {
                return Err(damaged(&folder.file(&name).display().to_string()));
            };
            *usage.entry(u32::from_be_bytes(*id)).or_default() += 1;
        }
        Ok(usage)
    }

    /// Brings the entries under the primary key, and returns how many were not. Those of other keyrings stay as they are.
    pub fn reencrypt(&self) -> Result<u64> {
        let (folder, keys) = match &self.0 {
            Place::Folder(folder, keys) => (folder, keys),
            Place::Table(db) => return db.reencrypt::<StoredCredentials>(),
        };
        let _lock = folder.lock()?;
        let mut changed = 0;
        for name in folder.names()? {
            let Some(sealed) = folder.read(&name)? else { continue };
            if keys.recognises(&sealed) && !sealed.starts_with(&keys.primary.prefix()) {
                folder.write(&name, &keys.encrypt(zeroize::Zeroizing::new(keys.decrypt(&*sealed, LABEL)?), LABEL)?)?;
                changed += 1;
            }
        }
        Ok(changed)
    }
}
