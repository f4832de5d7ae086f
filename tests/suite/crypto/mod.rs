//! Keyrings, their stores, and what they protect.

mod columns;
mod in_place;
mod keyring;
mod recorded;
pub mod rotation;
mod stores;

use rowsmith::Db;
use rowsmith::crypto::Keyring;
use rowsmith_tests::Fixture;

/// The fixture's database, with a new keyring.
pub fn keyed(t: &Fixture) -> rowsmith::Result<&Db> {
    t.db.set_keyring(Keyring::generate()?);
    Ok(&t.db)
}

fn committed(name: &str) -> std::path::PathBuf {
    std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/crypto-1").join(name)
}

/// The keyring that the committed files were written with.
fn committed_keys() -> rowsmith::Result<Keyring> {
    rowsmith::crypto::KeyStore::folder(committed("")).load("plain")
}
