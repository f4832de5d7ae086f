//! A keyring as JSON: plain, or wrapped by a passphrase.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use zeroize::{Zeroize, Zeroizing};

use super::cipher::{Algorithm, Key};
use super::keyring::IndexKey;
use super::{Keyring, check_format, failure, from_base64, random, to_base64};
use crate::error::{Error, Result};
use crate::value::hex;

const WRAP_LABEL: &[u8] = b"rowsmith.keyring";

/// The checksum tells damage from a wrong passphrase, and finds a changed digit in a plain key.
#[derive(Serialize, Deserialize)]
struct Document {
    format: u64,
    #[serde(flatten)]
    body: Body,
    checksum: String,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Body {
    Plain { primary: u32, keys: Vec<StoredKey>, index_key: Hidden },
    Wrapped { argon2id: Argon2id, sealed: String },
}

#[derive(Serialize, Deserialize)]
struct StoredKey {
    id: u32,
    algorithm: String,
    key: Hidden,
}

#[derive(Serialize, Deserialize)]
struct Hidden(String);

impl Hidden {
    fn bytes(&self) -> Option<Zeroizing<Vec<u8>>> {
        from_base64(&self.0).map(Zeroizing::new)
    }
}

impl Drop for Hidden {
    fn drop(&mut self) {
        self.0.zeroize();
    }
}

#[derive(Serialize, Deserialize)]
struct Argon2id {
    memory_kib: u32,
    passes: u32,
    lanes: u32,
    salt: String,
}

impl Argon2id {
    fn key(&self, passphrase: &str) -> Option<Key> {
        const MOST_MEMORY_KIB: u32 = 2 << 20;
        const MOST_PASSES: u32 = 32;
        let params = argon2::Params::new(self.memory_kib, self.passes, self.lanes, None).ok();
        let params = params.filter(|_| self.memory_kib <= MOST_MEMORY_KIB && self.passes <= MOST_PASSES)?;
        let mut bytes = Zeroizing::new([0; 64]);
        let argon2 = argon2::Argon2::new(argon2::Algorithm::Argon2id, argon2::Version::V0x13, params);
        argon2.hash_password_into(passphrase.as_bytes(), &from_base64(&self.salt)?, &mut *bytes).ok()?;
        Key::new(0, Algorithm::Aes256CtrHmac, &*bytes).ok()
    }
}

pub(super) fn to_json(value: &impl Serialize) -> Result<Zeroizing<Vec<u8>>> {
    // With room enough, no copy is left behind by growing.
    let mut json = Zeroizing::new(Vec::with_capacity(4096));
    serde_json::to_writer(&mut *json, value).map_err(|error| failure(format!("JSON could not be written: {error}")))?;
    Ok(json)
}

pub(super) fn damaged(what: &str) -> Error {
    failure(format!("{what} is damaged; restore it from a backup"))
}

/// Reads JSON that has a `format`, as an editor may have saved it. serde's messages are dropped, since they quote the text.
pub(super) fn from_json<T: DeserializeOwned>(json: &[u8], what: &str) -> Result<T> {
    #[derive(Deserialize)]
    struct Versioned {
        format: u64,
    }
    let json = json.strip_prefix(b"\xef\xbb\xbf").unwrap_or(json);
    check_format(what, serde_json::from_slice::<Versioned>(json).map_err(|_| damaged(what))?.format)?;
    serde_json::from_slice(json).map_err(|_| damaged(what))
}

fn checksum(body: &Body) -> Result<String> {
    Ok(hex(&Sha256::digest(&*to_json(body)?)[..16]))
}

pub(super) fn write(keys: &Keyring, passphrase: Option<&str>) -> Result<Zeroizing<Vec<u8>>> {
    let body = match passphrase {
        Some("") => return Err(failure("the passphrase is empty")),
        Some(passphrase) => {
            let argon2id = Argon2id { memory_kib: 64 * 1024, passes: 3, lanes: 4, salt: to_base64(&random::<16>()?) };
            let key = argon2id.key(passphrase).ok_or_else(|| failure("no key could be derived from the passphrase"))?;
            Body::Wrapped { argon2id, sealed: to_base64(&key.seal(WRAP_LABEL, &write(keys, None)?)?) }
        }
        None => {
            let name = |algorithm: Algorithm| {
                Algorithm::NAMES.iter().filter(|(known, _)| *known == algorithm).map(|(_, name)| *name).collect()
            };
            let stored = keys.keys.iter().map(|key| StoredKey {
                id: key.id,
                algorithm: name(key.algorithm),
                key: Hidden(to_base64(&key.bytes)),
            });
            Body::Plain {
                primary: keys.primary.id,
                keys: stored.collect(),
                index_key: Hidden(to_base64(&keys.index.bytes)),
            }
        }
    };
    to_json(&Document { format: 1, checksum: checksum(&body)?, body })
}

/// `what` says where it is from.
pub(super) fn read(json: &[u8], passphrase: Option<&str>, what: &str) -> Result<Keyring> {
    let document: Document = from_json(json, what)?;
    if document.checksum != checksum(&document.body)? {
        return Err(damaged(what));
    }
    match (&document.body, passphrase) {
        (Body::Plain { primary, keys, index_key }, None) => {
            assemble(*primary, keys, index_key).ok_or_else(|| damaged(what))
        }
        // Whoever can write there could otherwise plant keys of their own.
        (Body::Plain { .. }, Some(_)) => {
            Err(failure(format!("{what} is not wrapped by a passphrase, although the store has one")))
        }
        (Body::Wrapped { .. }, None) => Err(failure(format!("{what} is wrapped by a passphrase, and none was given"))),
        (Body::Wrapped { argon2id, sealed }, Some(passphrase)) => {
            let (key, sealed) = argon2id.key(passphrase).zip(from_base64(sealed)).ok_or_else(|| damaged(what))?;
            let plain = sealed.strip_prefix(&key.prefix()).and_then(|body| key.open(WRAP_LABEL, body));
            read(
                &Zeroizing::new(plain.ok_or_else(|| failure(format!("the passphrase for {what} is wrong")))?),
                None,
                what,
            )
        }
    }
}

fn assemble(primary: u32, stored: &[StoredKey], index_key: &Hidden) -> Option<Keyring> {
    let algorithm = |key: &StoredKey| {
        Algorithm::NAMES.iter().find(|(_, name)| *name == key.algorithm).map(|(algorithm, _)| *algorithm)
    };
    let (first, rest) = stored.split_first()?;
    let mut keys = Keyring::of(
        Key::new(first.id, algorithm(first)?, &first.key.bytes()?).ok()?,
        IndexKey::new(&index_key.bytes()?).ok()?,
    );
    rest.iter().try_for_each(|key| keys.insert_key(key.id, algorithm(key)?, &key.key.bytes()?).ok())?;
    keys.set_primary(primary).ok().map(|()| keys)
}

impl Keyring {
    /// All keys as one line of Base64, for an environment variable or a secret manager. Whoever has it can decrypt.
    pub fn export(&self) -> Result<String> {
        Ok(to_base64(&write(self, None)?))
    }

    /// Reads what [`export`](Self::export) gave.
    pub fn import(text: &str) -> Result<Self> {
        Self::import_from(text, "the exported keyring")
    }

    /// Reads what [`export`](Self::export) gave from an environment variable.
    pub fn from_env(variable: &str) -> Result<Self> {
        let text = std::env::var_os(variable).filter(|text| !text.is_empty());
        let text = text.ok_or_else(|| {
            failure(format!("there is no keyring, since the environment variable {variable} is not set"))
        })?;
        Self::import_from(
            &Zeroizing::new(text.into_string().unwrap_or_default()),
            &format!("the keyring in {variable}"),
        )
    }

    fn import_from(text: &str, what: &str) -> Result<Self> {
        let joined = Zeroizing::new(text.replace(char::is_whitespace, ""));
        read(
            &Zeroizing::new(from_base64(joined.trim_matches(['"', '\'', '\u{feff}'])).ok_or_else(|| damaged(what))?),
            None,
            what,
        )
    }
}
