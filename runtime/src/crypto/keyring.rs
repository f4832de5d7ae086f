//! Several keys, one of which encrypts.

use std::fmt;
use std::sync::Arc;

use hmac::Mac;
use zeroize::Zeroizing;

use super::cipher::{Algorithm, HmacSha256, Key, hmac};
use super::{failure, from_base64, random, to_base64};
use crate::def::secret::{Cipher, INDEX_SIZE, KeyMark, PREFIX_SIZE};
use crate::error::Result;

/// Keys with ids. The primary one encrypts, and each decrypts what it once encrypted. A further key serves the
/// blind indexes, and stays the same through rotations. Clones are cheap.
///
/// A label is authenticated with each value, and the same one must be given to decrypt it.
///
/// ```
/// use rowsmith::crypto::Keyring;
///
/// let keys = Keyring::generate()?;
/// let sealed = keys.encrypt(b"text", "notes")?;
/// assert_eq!(keys.decrypt(&sealed, "notes")?, b"text");
/// assert!(keys.decrypt(&sealed, "another label").is_err());
/// # Ok::<(), rowsmith::Error>(())
/// ```
#[derive(Clone)]
pub struct Keyring {
    pub(super) primary: Arc<Key>,
    /// With the primary one, in the order in which they were added.
    pub(super) keys: Vec<Arc<Key>>,
    pub(super) index: Arc<IndexKey>,
}

pub(super) struct IndexKey {
    pub bytes: Zeroizing<Vec<u8>>,
    keyed: HmacSha256,
    prefix: [u8; PREFIX_SIZE],
}

impl IndexKey {
    pub fn new(bytes: &[u8]) -> Result<Self> {
        let keyed = hmac(bytes)?;
        let print = keyed.clone().chain_update(b"\xfffingerprint").finalize().into_bytes();
        Ok(Self { bytes: Zeroizing::new(bytes.to_vec()), keyed, prefix: [1, print[0], print[1], print[2], print[3]] })
    }
}

impl Keyring {
    /// A keyring of one random key for the default algorithm. Keep it in a [`KeyStore`](super::KeyStore): without
    /// it, what it encrypted is lost.
    pub fn generate() -> Result<Self> {
        Self::generate_with(Algorithm::default())
    }

    /// As [`generate`](Self::generate), for this algorithm.
    pub fn generate_with(algorithm: Algorithm) -> Result<Self> {
        Ok(Self::of(random_key(algorithm)?, IndexKey::new(&*Zeroizing::new(random::<32>()?))?))
    }

    /// A keyring of one given key. The key for blind indexes is derived from it, so after a rotation either keep
    /// the whole keyring, or start from this same key again.
    pub fn from_key(id: u32, algorithm: Algorithm, bytes: &[u8]) -> Result<Self> {
        let key = Key::new(id, algorithm, bytes)?;
        let derived = hmac(bytes)?.chain_update(b"rowsmith blind index key 1").finalize();
        Ok(Self::of(key, IndexKey::new(derived.as_bytes())?))
    }

    pub(super) fn of(key: Key, index: IndexKey) -> Self {
        let primary = Arc::new(key);
        Self { keys: vec![Arc::clone(&primary)], primary, index: Arc::new(index) }
    }

    /// Adds a random key and returns its id. It only decrypts until [`set_primary`](Self::set_primary) names it,
    /// so that every program can be given it first.
    pub fn add_key(&mut self, algorithm: Algorithm) -> Result<u32> {
        loop {
            let key = random_key(algorithm)?;
            if self.key(key.id).is_err() {
                return self.insert_key(key.id, algorithm, &key.bytes).map(|()| key.id);
            }
        }
    }

    /// As [`add_key`](Self::add_key), with a given key. An id that is taken is refused.
    pub fn insert_key(&mut self, id: u32, algorithm: Algorithm, bytes: &[u8]) -> Result<()> {
        if self.key(id).is_ok() {
            return Err(failure(format!("the keyring has a key with the id {id} already; choose another id")));
        }
        self.keys.push(Arc::new(Key::new(id, algorithm, bytes)?));
        Ok(())
    }

    /// Makes a key the one that encrypts.
    pub fn set_primary(&mut self, id: u32) -> Result<()> {
        self.primary = Arc::clone(self.key(id)?);
        Ok(())
    }

    /// Removes a key that is not the primary one. [`Db::retire_key`](crate::Db::retire_key) first makes sure that
    /// no row needs it.
    pub fn remove_key(&mut self, id: u32) -> Result<()> {
        if self.key(id)?.id == self.primary.id {
            return Err(failure(format!("the key {id} is the primary one; make another one primary first")));
        }
        self.keys.retain(|key| key.id != id);
        Ok(())
    }

    /// The id of the key that encrypts.
    #[must_use]
    pub fn primary_id(&self) -> u32 {
        self.primary.id
    }

    /// The id and the algorithm of each key, oldest first.
    #[must_use]
    pub fn keys(&self) -> Vec<(u32, Algorithm)> {
        self.keys.iter().map(|key| (key.id, key.algorithm)).collect()
    }

    #[inline]
    pub(super) fn key(&self, id: u32) -> Result<&Arc<Key>> {
        let unknown =
            || failure(format!("the keyring has no key with the id {id}; is it out of date, or another keyring?"));
        self.keys.iter().find(|key| key.id == id).ok_or_else(unknown)
    }

    /// Encrypts under the primary key, with a fresh random IV.
    pub fn encrypt(&self, plain: impl AsRef<[u8]>, label: &str) -> Result<Vec<u8>> {
        self.primary.seal(label.as_bytes(), plain.as_ref())
    }

    /// Fails with [`ErrorKind::Crypto`](crate::ErrorKind::Crypto) if the value was changed or cut, has another
    /// label, or needs a key that is not here.
    pub fn decrypt(&self, sealed: impl AsRef<[u8]>, label: &str) -> Result<Vec<u8>> {
        self.open_with(label.as_bytes(), sealed.as_ref())
    }

    /// As [`encrypt`](Self::encrypt), from text to Base64.
    pub fn encrypt_text(&self, plain: impl AsRef<str>, label: &str) -> Result<String> {
        Ok(to_base64(&self.encrypt(plain.as_ref(), label)?))
    }

    /// As [`decrypt`](Self::decrypt), from Base64 to text.
    pub fn decrypt_text(&self, sealed: impl AsRef<str>, label: &str) -> Result<String> {
        self.open_text(label.as_bytes(), sealed.as_ref())
    }

    pub(super) fn open_text(&self, associated: &[u8], sealed: &str) -> Result<String> {
        let sealed = from_base64(sealed).ok_or_else(|| failure("the ciphertext is not Base64"))?;
        String::from_utf8(self.open_with(associated, &sealed)?)
            .map_err(|_| failure("what was encrypted is not text; use `decrypt`"))
    }

    #[inline]
    pub(super) fn open_with(&self, associated: &[u8], sealed: &[u8]) -> Result<Vec<u8>> {
        let Some(([1, id @ ..], body)) = sealed.split_first_chunk::<PREFIX_SIZE>() else {
            return Err(failure("the value is not a ciphertext; was it ever encrypted?"));
        };
        let opened = self.key(u32::from_be_bytes(*id))?.open(associated, body);
        opened.ok_or_else(|| {
            failure("the ciphertext is not authentic: it was changed, cut or moved, or has another label or key")
        })
    }
}

fn random_key(algorithm: Algorithm) -> Result<Key> {
    // Some readers of Tink's format take an id for a signed number.
    Key::new(u32::from_be_bytes(random()?) >> 1, algorithm, &Zeroizing::new(random::<64>()?)[..algorithm.key_size()])
}

impl Cipher for Keyring {
    fn seal(&self, label: &str, plain: &[u8]) -> Result<Vec<u8>> {
        self.encrypt(plain, label)
    }

    fn open(&self, label: &str, sealed: &[u8]) -> Result<Vec<u8>> {
        self.decrypt(sealed, label)
    }

    fn index(&self, label: &str, plain: &[u8]) -> [u8; INDEX_SIZE] {
        let mac = self
            .index
            .keyed
            .clone()
            .chain_update((label.len() as u64).to_be_bytes())
            .chain_update(label)
            .chain_update(plain);
        let mut index = [0; INDEX_SIZE];
        index[..PREFIX_SIZE].copy_from_slice(&self.index.prefix);
        index[PREFIX_SIZE..].copy_from_slice(mac.finalize().as_bytes());
        index
    }

    fn prefix(&self) -> [u8; PREFIX_SIZE] {
        self.primary.prefix()
    }

    fn index_prefix(&self) -> [u8; PREFIX_SIZE] {
        self.index.prefix
    }

    fn recognises(&self, sealed: &[u8]) -> bool {
        self.keys.iter().any(|key| sealed.starts_with(&key.prefix()))
    }

    fn marks(&self) -> Vec<KeyMark> {
        self.keys.iter().map(|key| KeyMark { id: key.id, fingerprint: key.fingerprint }).collect()
    }

    fn stamp(&self) -> u64 {
        let [_, of_index @ ..] = self.index.prefix;
        (self.primary.fingerprint ^ u64::from(u32::from_be_bytes(of_index))) | 1 << 63
    }
}

impl fmt::Debug for Keyring {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Keyring").field("primary", &self.primary.id).field("keys", &self.keys()).finish()
    }
}
