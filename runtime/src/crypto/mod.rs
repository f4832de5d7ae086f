//! Keyrings, the places that keep them, and what they protect: values, files, columns, credentials and settings.
//!
//! ```
//! use rowsmith::crypto::Keyring;
//! use rowsmith::prelude::*;
//!
//! #[derive(Source)]
//! struct User {
//!     #[source(key)]
//!     id: i64,
//!     #[source(encrypted = "users.ssn", blind_index)]
//!     ssn: Option<String>,
//! }
//!
//! let db = Db::builder("sqlite::memory:").keyring(Keyring::generate()?).open()?;
//! db.create_table::<User>()?;
//! User::insert(&db, &User { id: 1, ssn: Some("078-05-1120".into()) })?;
//! assert!(User::get_by_ssn(&db, "078-05-1120")?.is_some());
//! # Ok::<(), rowsmith::Error>(())
//! ```

mod cipher;
mod collections;
mod credentials;
mod db;
mod disk;
mod document;
mod files;
mod key_search;
mod key_store;
mod key_value;
mod keyring;

pub use cipher::Algorithm;
pub use credentials::{CredentialStore, Credentials};
pub use key_store::KeyStore;
pub use key_value::KeyValueStore;
pub use keyring::Keyring;

use crate::error::{Error, ErrorKind, Result};

#[cold]
fn failure(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Crypto, message)
}

fn random<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(|error| failure(format!("the system gave no random bytes: {error}")))?;
    Ok(bytes)
}

fn to_base64(bytes: &[u8]) -> String {
    base64::Engine::encode(&base64::prelude::BASE64_STANDARD, bytes)
}

// The decoder's own message would quote a byte.
fn from_base64(text: &str) -> Option<Vec<u8>> {
    base64::Engine::decode(&base64::prelude::BASE64_STANDARD, text).ok()
}

/// Refuses a stored format that this build does not know.
fn check_format(what: &str, format: u64) -> Result<()> {
    if format == 1 { Ok(()) } else { Err(failure(format!("{what} has format {format}; upgrade Rowsmith to read it"))) }
}

/// Parts as one sequence of bytes, each after its length, so that no two lists give the same.
fn framed(parts: &[&[u8]]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(parts.iter().map(|part| part.len() + 8).sum());
    for part in parts {
        bytes.extend((part.len() as u64).to_be_bytes());
        bytes.extend(*part);
    }
    bytes
}

/// What is authenticated with a piece of something larger. No label can equal it, since none holds this first byte.
fn context(parts: &[&[u8]]) -> Vec<u8> {
    [&[0xff], framed(parts).as_slice()].concat()
}

pub(crate) fn built_in_tables() -> crate::Schema {
    crate::Schema::new()
        .with::<key_store::StoredKeyring>()
        .with::<credentials::StoredCredentials>()
        .with::<key_value::StoredEntry>()
}
