//! Changing keys.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};

use rowsmith::crypto::{Algorithm, Keyring};
use rowsmith::prelude::*;
use rowsmith_tests::secrets::*;
use rowsmith_tests::{Fixture, refused};

use super::keyed;
use crate::Outcome;
use crate::processes::Worker;

/// Makes a new key the primary one, and returns the old id and the new.
pub fn begin(db: &Db) -> rowsmith::Result<(u32, u32)> {
    let mut keys = db.keyring().unwrap();
    let (old, new) = (keys.primary_id(), keys.add_key(Algorithm::Aes256Gcm)?);
    keys.set_primary(new)?;
    db.set_keyring(keys);
    Ok((old, new))
}

fn fill(db: &Db, rows: i64) -> rowsmith::Result<Vec<Patient>> {
    db.create_table::<Patient>()?;
    Patient::insert_many(db, &(1..=rows).map(patient).collect::<Vec<_>>())?;
    Patient::all(db)
}

fn lookups_uniqueness_and_writes_hold_through_a_rotation(t: &Fixture) -> Outcome {
    let db = keyed(t)?;
    let mut rows = fill(db, 700)?;
    let (old, new) = begin(db)?;
    Patient::update_where(Patient::ID.eq(700)).set(Patient::TOWN, &rows[0].town).run(db)?;
    rows[699].version += 1;
    assert_eq!(db.key_usage::<Patient>()?, BTreeMap::from([(old, 700), (new, 1)]));
    refused(db.retire_key(&schema![Patient], old), ErrorKind::Crypto, &["Patient", "700 of its rows", "reencrypt"]);
    refused(db.retire_key(&schema![Patient], new), ErrorKind::Crypto, &["primary"]);
    let done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let rotation = scope.spawn(|| (db.reencrypt::<Patient>(), done.store(true, Ordering::Relaxed)).0);
        for at in (0..).map(|round| round * 37 % 700).take_while(|_| !done.load(Ordering::Relaxed)) {
            let row = &mut rows[at];
            assert_eq!(Patient::get_by_ssn(db, &row.ssn)?.as_ref(), Some(&*row));
            refused(Patient::insert(db, &patient(row.id)), ErrorKind::UniqueViolation, &["ssn"]);
            row.notes.push("more".into());
            Patient::update(db, row)?;
            row.version += 1;
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
        rotation.join().unwrap()
    })?;
    assert_eq!((db.key_usage::<Patient>()?, db.reencrypt::<Patient>()?), (BTreeMap::from([(new, 700)]), 0));
    db.retire_key(&schema![Patient], old)?;
    assert!(Patient::all(db)? == rows && db.keyring().unwrap().keys().len() == 1);
    Ok(())
}

fn a_source_without_a_key_rotates_too(t: &Fixture) -> Outcome {
    #[derive(Source, Debug, Clone, PartialEq)]
    struct Line {
        #[source(encrypted = "line")]
        number: Option<u64>,
    }
    let db = keyed(t)?;
    let rows = [Some(u64::MAX), Some(u64::MAX), None].map(|number| Line { number });
    Line::insert_many(t.with(schema![Line]), &rows)?;
    let (old, _) = begin(db)?;
    assert_eq!(db.reencrypt::<Line>()?, 2);
    db.retire_key(&schema![], old)?;
    assert_eq!(Line::all(db)?.iter().filter(|line| **line == rows[0]).count(), 2);
    Ok(())
}

on_every_backend!(lookups_uniqueness_and_writes_hold_through_a_rotation, a_source_without_a_key_rotates_too);

mod killed {
    use super::*;

    fn a_rotation_that_is_killed_loses_nothing_and_goes_on(t: &Fixture) -> Outcome {
        let db = &t.db;
        db.set_keyring(Keyring::from_key(1, Algorithm::Aes256CtrHmac, &[1; 64])?);
        let rows = fill(db, 500)?;
        db.set_keyring(rotated_keys());
        let mut left = Vec::new();
        // A batch has 200 rows of four fields, so the first dies within a batch and the others after one.
        for statements in ["300", "900", "900"] {
            assert_eq!(Worker::start(&["rotate", &t.url, statements])?.finish()?, None);
            assert!(Patient::all(db)? == rows);
            left.push(db.key_usage::<Patient>()?[&1]);
        }
        assert_eq!((left, db.reencrypt::<Patient>()?), (vec![500, 300, 100], 100));
        db.retire_key(&schema![Patient], 1)?;
        assert!(Patient::all(db)? == rows);
        Ok(())
    }

    on_shared_backends!(a_rotation_that_is_killed_loses_nothing_and_goes_on);
}
