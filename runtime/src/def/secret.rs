//! Encrypted fields. A table's definition has them as they are stored, as bytes; this is the rest.

use super::FieldDef;
use crate::error::{Error, ErrorKind, Result};
use crate::value::{Kind, Value};

/// The most bytes that any algorithm adds to a value.
const OVERHEAD: u32 = 53;
/// The ciphertext of no bytes, by the algorithm that adds the fewest.
pub(crate) const SHORTEST: usize = 33;
/// No number, date or UUID is longer than this.
const LONGEST_FIXED: u32 = 75;
pub(crate) const INDEX_SIZE: usize = 37;
/// A format's version, and the id of a key or the fingerprint of an index key.
pub(crate) const PREFIX_SIZE: usize = 5;
pub(crate) const INDEX_SUFFIX: &str = "_bidx";

/// A keyring, as queries see it.
pub(crate) trait Cipher: std::any::Any + Send + Sync {
    fn seal(&self, label: &str, plain: &[u8]) -> Result<Vec<u8>>;

    fn open(&self, label: &str, sealed: &[u8]) -> Result<Vec<u8>>;

    fn index(&self, label: &str, plain: &[u8]) -> [u8; INDEX_SIZE];

    /// What every value that it seals starts with.
    fn prefix(&self) -> [u8; PREFIX_SIZE];

    /// What every blind index that it makes starts with.
    fn index_prefix(&self) -> [u8; PREFIX_SIZE];

    /// Whether a value starts as those of one of its keys do.
    fn recognises(&self, sealed: &[u8]) -> bool;

    fn marks(&self) -> Vec<KeyMark>;

    /// A number that changes with the primary key and with the index key, and is not 0.
    fn stamp(&self) -> u64;
}

/// Tells a key from another of the same id, and reveals nothing of it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct KeyMark {
    pub id: u32,
    pub fingerprint: u64,
}

impl KeyMark {
    pub fn prefix(self) -> [u8; PREFIX_SIZE] {
        prefix_of(self.id)
    }
}

/// What the ciphertexts of a key start with.
pub(crate) fn prefix_of(id: u32) -> [u8; PREFIX_SIZE] {
    let [a, b, c, d] = id.to_be_bytes();
    [1, a, b, c, d]
}

/// The bytes of a value that has the form of a ciphertext. Plaintext can have it too.
pub(crate) fn as_ciphertext<'v>(value: &'v Value<'_>) -> Option<&'v [u8]> {
    match value {
        Value::Bytes(bytes) if bytes.len() >= SHORTEST && bytes[0] == 1 => Some(bytes),
        _ => None,
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Secret {
    pub label: &'static str,
    kind: Kind,
    size: Option<u32>,
    digits: Option<(u8, u8)>,
    nocase: bool,
    /// The position of the field that is encrypted, and that of its blind index. Both fields have this `Secret`.
    pub value: usize,
    pub index: Option<usize>,
}

impl Secret {
    /// Whether its column has values of several keyrings. Those of the built-in tables do.
    pub fn is_shared(&self) -> bool {
        matches!(self.label, "rowsmith.credentials" | "rowsmith.entries")
    }
}

impl<'a> FieldDef<'a> {
    pub(super) const fn encrypted(self, label: &'static str, index: Option<usize>) -> Self {
        let longest = match (self.kind, self.size) {
            (Kind::Text, Some(size)) => Some(size.saturating_mul(4)),
            (Kind::Text | Kind::Bytes | Kind::Json, size) => size,
            _ => Some(LONGEST_FIXED),
        };
        let size = match longest {
            Some(longest) => longest.checked_add(OVERHEAD),
            None => None,
        };
        let secret = Secret {
            label,
            kind: self.kind,
            size: self.size,
            digits: self.digits,
            nocase: self.nocase,
            value: self.position,
            index,
        };
        Self { kind: Kind::Bytes, size, sized: true, digits: None, nocase: false, secret: Some(secret), ..self }
    }

    /// The hidden field that holds this one's blind index. It allows NULL so that it can be filled in later.
    pub const fn blind_index(self, position: usize, col: &'a str, renamed_from: &'static [&'static str]) -> Self {
        Self { position, col, renamed_from, size: Some(INDEX_SIZE as u32), nullable: true, indexed: true, ..self }
    }

    /// The field as Rust sees it.
    pub const fn plain(&self) -> Self {
        match self.secret {
            Some(Secret { kind, size, digits, nocase, .. }) => {
                Self { kind, size, digits, nocase, secret: None, ..*self }
            }
            None => *self,
        }
    }

    /// The position of this field with a name for its column, and the same for its blind index if it has one.
    pub(crate) fn with_blind_index(&self, col: &str) -> Vec<(usize, String)> {
        let index =
            self.secret.and_then(|secret| secret.index).map(|position| (position, format!("{col}{INDEX_SUFFIX}")));
        [(self.position, col.to_owned())].into_iter().chain(index).collect()
    }

    pub(crate) fn is_encrypted(&self) -> bool {
        self.secret.is_some_and(|secret| secret.value == self.position)
    }

    #[inline]
    pub(crate) fn cipher<'c>(&self, cipher: Option<&'c dyn Cipher>) -> Result<&'c dyn Cipher> {
        cipher.ok_or_else(|| {
            self.error(
                ErrorKind::Crypto,
                "it is encrypted, but the `Db` has no keyring; open it with `Db::builder(url).keyring(keys)`",
            )
        })
    }

    fn through(
        &self,
        cipher: Option<&dyn Cipher>,
        value: &Value<'_>,
        work: impl FnOnce(&dyn Cipher, &Secret, &[u8]) -> Result<Vec<u8>>,
    ) -> Result<Value<'static>> {
        let (false, Some(secret)) = (value.is_null(), &self.secret) else { return Ok(value.clone().into_owned()) };
        let cipher = self.cipher(cipher)?;
        let bytes = match value {
            Value::Bytes(bytes) => work(cipher, secret, bytes),
            Value::Uuid(bytes) => work(cipher, secret, bytes),
            other => work(cipher, secret, other.to_text().as_bytes()),
        };
        Ok(Value::Bytes(bytes.map_err(|error| error.about(self.source, &[self.name]))?.into()))
    }

    /// What is stored for a checked value.
    pub(crate) fn seal(&self, cipher: Option<&dyn Cipher>, value: &Value<'_>) -> Result<Value<'static>> {
        self.through(cipher, value, |cipher, secret, plain| cipher.seal(secret.label, plain))
    }

    /// What the blind index holds for a checked value.
    pub(crate) fn blind(&self, cipher: Option<&dyn Cipher>, value: &Value<'_>) -> Result<Value<'static>> {
        self.through(cipher, value, |cipher, secret, plain| {
            let folded = secret.nocase.then(|| String::from_utf8_lossy(plain).to_lowercase());
            Ok(cipher.index(secret.label, folded.as_ref().map_or(plain, String::as_bytes)).to_vec())
        })
    }

    #[inline]
    pub(crate) fn open(&self, cipher: Option<&dyn Cipher>, stored: &Value<'_>) -> Result<Value<'static>> {
        let about = |error: Error| error.about(self.source, &[self.name]);
        match (stored, &self.secret) {
            (Value::Null, _) => Ok(Value::Null),
            (Value::Bytes(sealed), Some(secret)) => {
                let plain = self.cipher(cipher)?.open(secret.label, sealed).map_err(about)?;
                let plain = Value::Bytes(plain.into());
                if secret.kind == Kind::Bytes { Ok(plain) } else { self.interpret_plain(plain) }
            }
            _ => Err(self.error(
                ErrorKind::Crypto,
                "the stored value is not encrypted; `plan` shows the step that encrypts the column",
            )),
        }
    }

    #[inline]
    pub(crate) fn with_plain_scale<'v>(&self, value: Value<'v>) -> Value<'v> {
        if self.secret.as_ref().is_some_and(|secret| secret.digits.is_some()) {
            self.plain().with_scale(value)
        } else {
            value
        }
    }

    /// A decrypted value, or one of a column that is about to be encrypted, in the one form that is sealed.
    pub(crate) fn interpret_plain(&self, value: Value<'_>) -> Result<Value<'static>> {
        let kind = self.secret.map_or(self.kind, |secret| secret.kind);
        let value = self.variety.usual_form(value).map_err(|reason| self.error(ErrorKind::Decode, reason))?;
        let text = match (value, kind) {
            (Value::Bytes(bytes), Kind::Bytes) => return Ok(Value::Bytes(bytes.into_owned().into())),
            (Value::Bytes(bytes), Kind::Uuid) if bytes.len() == 16 => {
                return Ok(Value::Bytes(bytes.into_owned().into()));
            }
            (Value::Bytes(bytes), Kind::Bool) if matches!(*bytes, [0 | 1]) => Some(bytes[0].to_string()),
            (Value::Bytes(bytes), _) => String::from_utf8(bytes.into_owned()).ok(),
            (Value::Uuid(bytes), _) => Some(crate::value::hyphenated(&bytes)),
            (Value::Float(number), _) => Some(number.to_string()),
            (other, _) => Some(other.to_text().into_owned()),
        };
        let interpreted = text.and_then(|text| kind.parse(text));
        interpreted.ok_or_else(|| self.error(ErrorKind::Decode, format!("the stored value is not {}", kind.describe())))
    }
}
