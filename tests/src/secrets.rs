//! Sources with encrypted fields.

use rowsmith::crypto::{Algorithm, Keyring};
use rowsmith::prelude::*;

#[derive(Source, Debug, Clone, PartialEq)]
pub struct Patient {
    #[source(key, auto)]
    pub id: i64,
    #[source(encrypted = "patient.ssn", blind_index, unique, size = 11)]
    pub ssn: Option<String>,
    #[source(encrypted = "patient.town", blind_index, nocase)]
    pub town: String,
    #[source(encrypted = "patient.notes", json)]
    pub notes: Vec<String>,
    #[source(encrypted = "patient.fee", scale = 2)]
    pub fee: Decimal,
    #[source(version)]
    pub version: i32,
}

pub fn patient(number: i64) -> NewPatient {
    NewPatient {
        ssn: Some(format!("secret-{number}")),
        town: "secrét town".into(),
        notes: vec!["secret note".into()],
        fee: Decimal::new(15, 1),
    }
}

#[derive(Source)]
#[source(table = "note")]
pub struct Clear {
    #[source(key)]
    pub id: i32,
    #[source(unique, size = 20, default = "none")]
    pub text: String,
}

#[derive(Source, Debug)]
#[source(table = "note")]
pub struct Hidden {
    #[source(key)]
    pub id: i32,
    #[source(encrypted = "note.text", blind_index, unique, size = 20)]
    pub text: String,
}

/// The key 1, and the primary key 2.
pub fn rotated_keys() -> Keyring {
    let mut keys = Keyring::from_key(1, Algorithm::Aes256CtrHmac, &[1; 64]).unwrap();
    keys.insert_key(2, Algorithm::Aes256Gcm, &[2; 32]).and(keys.set_primary(2)).unwrap();
    keys
}
