//! Encrypted fields, a lookup through a blind index, a token in the key-value store, and a change of keys.
//!
//! It runs on SQLite in memory, with its keys in a temporary folder.

use rowsmith::crypto::{Algorithm, KeyStore, KeyValueStore};
use rowsmith::prelude::*;

#[derive(Source)]
struct Patient {
    #[source(key, auto)]
    id: i64,
    name: String,
    #[source(encrypted = "patient.ssn", blind_index, unique, size = 11)]
    ssn: String,
    #[source(encrypted = "patient.born")]
    born: NaiveDate,
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = std::env::temp_dir().join(format!("rowsmith-example-keys-{}", std::process::id()));
    let store = KeyStore::folder(&folder);
    let keys = store.load_or_create("clinic")?;
    let old = keys.primary_id();
    let db = Db::builder("sqlite::memory:").keyring(keys).open()?;
    let schema = schema![Patient];
    db.sync(&schema)?;

    Patient::insert(&db, &NewPatient { name: "Ada".into(), ssn: "078-05-1120".into(), born: "1815-12-10".parse()? })?;
    println!("The database holds {}", db.fetch::<String>("SELECT hex(ssn) FROM patient", ())?[0]);
    let tokens = KeyValueStore::open(&db, "tokens")?;
    tokens.set_encrypted("laboratory", "a token")?;

    db.set_keyring(store.update("clinic", |keys| {
        let new = keys.add_key(Algorithm::default())?;
        keys.set_primary(new)
    })?);
    println!("Rows under each key: {:?}", db.key_usage::<Patient>()?);
    db.reencrypt::<Patient>()?;
    tokens.reencrypt()?;
    db.retire_key(&schema, old)?;
    store.update("clinic", |keys| keys.remove_key(old))?;
    println!("After the rotation:  {:?}", db.key_usage::<Patient>()?);

    if let Some(patient) = Patient::get_by_ssn(&db, "078-05-1120")? {
        println!("Found {}, born {}.", patient.name, patient.born);
    }
    Ok(std::fs::remove_dir_all(folder)?)
}
