//! Encrypted fields.

use rowsmith::crypto::Keyring;
use rowsmith::prelude::*;
use rowsmith_tests::secrets::*;
use rowsmith_tests::{OwnServer, refused};

use super::super::handles::{Db, Fixture};
use super::keyed;
use crate::Outcome;
use crate::property::sample::{Colour, Random};

macro_rules! every_type {
    ($name:ident: $(#[$each:meta])?) => {
        every_type!(@ $name [$(#[$each])?]
            flag: bool, small: i8, large: i64, narrow: f32, wide: Option<f64>, exact: Decimal, text: String, bytes: Option<Vec<u8>>,
            day: NaiveDate, time: NaiveTime, instant: DateTime<Utc>, uuid: Uuid, colour: Colour);
    };
    (@ $name:ident $each:tt $($field:ident: $type:ty),*) => {
        every_type!(@fields $name $($each $field: $type),*);
    };
    (@fields $name:ident $([$($each:tt)*] $field:ident: $type:ty),*) => {
        #[derive(Source, Debug, Clone, PartialEq)]
        #[source(table = "every_type")]
        pub struct $name {
            #[source(key)]
            pub id: i32,
            $($($each)* pub $field: $type,)*
        }

        impl $name {
            /// The same values for the same number.
            pub fn numbered(id: i32) -> Self {
                let rng = &mut fastrand::Rng::with_seed(id as u64);
                Self { id, $($field: Random::random(rng),)* }
            }

            pub fn equal_in_all(&self) -> Filter<Self> {
                Self::FLAG.eq(self.flag)
                    .and(Self::SMALL.eq(self.small).and(Self::LARGE.eq(self.large)).and(Self::NARROW.eq(self.narrow)))
                    .and(Self::WIDE.eq(self.wide).and(Self::EXACT.eq(self.exact)).and(Self::TEXT.eq(&self.text)))
                    .and(Self::BYTES.eq(&self.bytes).and(Self::DAY.eq(self.day)).and(Self::TIME.eq(self.time)))
                    .and(Self::INSTANT.eq(self.instant).and(Self::UUID.eq(self.uuid)).and(Self::COLOUR.eq(self.colour)))
            }
        }
    };
}

every_type!(InPlain:);
every_type!(Sealed: #[source(encrypted = "every type", blind_index)]);

fn every_type_round_trips_and_is_found_on_every_path(t: &Fixture) -> Outcome {
    let db = keyed(t)?;
    db.sync(&schema![Sealed])?;
    assert!(db.plan(&schema![Sealed])?.is_empty());
    let mut rows: Vec<Sealed> = (0..100).map(Sealed::numbered).collect();
    Sealed::insert_many(db, &rows[1..])?;
    Sealed::insert(db, &rows[0])?;
    (rows[1], rows[2]) = (Sealed { id: 1, ..Sealed::numbered(501) }, Sealed { id: 2, ..Sealed::numbered(502) });
    Sealed::update(db, &rows[1])?;
    Sealed::upsert(db, &rows[2])?;
    (rows[3].text, rows[3].wide) = ("changed".into(), None);
    Sealed::update_where(Sealed::ID.eq(3)).set(Sealed::TEXT, "changed").set(Sealed::WIDE, None).run(db)?;
    let streamed = Sealed::query().order_by(Sealed::ID.asc()).stream(db)?.collect::<Result<_, _>>()?;
    for read in [
        Sealed::all(db)?,
        Sealed::get_many(db, 0..100)?,
        streamed,
        db.fetch("SELECT * FROM every_type ORDER BY id", ())?,
    ] {
        assert_eq!(read, rows);
    }
    for row in &rows {
        assert_eq!(
            Sealed::query().filter(row.equal_in_all()).select((Sealed::ID, Sealed::TEXT)).one(db)?,
            (row.id, row.text.clone())
        );
    }
    assert!(db.plan(&schema![Sealed])?.is_empty());
    Ok(())
}

/// Checks the row in the committed fixture.
pub fn read_committed_row(db: &Db) -> Outcome {
    let row = Sealed::query().one(db)?;
    let expected = "Sealed { id: 1, flag: true, small: -8, large: 9223372036854775807, narrow: 0.1, wide: Some(-2.5), exact: 12.5, text: \"é\", \
                    bytes: Some([0, 255]), day: 2024-02-29, time: 01:02:03.000400, instant: 2024-02-29T01:02:03Z, \
                    uuid: 00000000-0000-0000-0000-0000000000ab, colour: Green }";
    assert_eq!((format!("{row:?}").as_str(), Sealed::query().filter(row.equal_in_all()).count(db)?), (expected, 1));
    Ok(())
}

fn a_blind_index_serves_equality_finders_and_uniqueness(t: &Fixture) -> Outcome {
    let db = keyed(t)?;
    db.create_table::<Patient>()?;
    Patient::insert_many(
        db,
        &[patient(1), patient(2), NewPatient { ssn: None, ..patient(3) }, NewPatient { ssn: None, ..patient(4) }],
    )?;
    let ids = |filter: Filter<Patient>| {
        Patient::query().filter(filter).order_by(Patient::ID.asc()).select(Patient::ID).all(db)
    };
    assert_eq!(
        (ids(Patient::SSN.is_in(["secret-1", "x"]))?, ids(Patient::SSN.ne("secret-1"))?, ids(Patient::SSN.eq(None))?),
        (vec![1], vec![2, 3, 4], vec![3, 4])
    );
    assert_eq!((Patient::get_by_ssn(db, "secret-2")?.unwrap().id, Patient::get_by_ssn(db, "SECRET-2")?), (2, None));
    assert_eq!((Patient::find_by_town(db, "SECRÉT TOWN")?.len(), Patient::find_by_ssn(db, None)?.len()), (4, 2));
    refused(Patient::get_by_town(db, "secrét town"), ErrorKind::TooManyRows, &["find_by_"]);
    refused(Patient::insert(db, &patient(1)), ErrorKind::UniqueViolation, &["Patient.ssn"]);
    refused(
        Patient::query().order_by(Patient::field("ssn")?.asc()).all(db),
        ErrorKind::InvalidQuery,
        &["Patient.ssn", "encrypted"],
    );
    refused(Patient::query().select(Patient::NOTES).distinct().all(db), ErrorKind::InvalidQuery, &["encrypted"]);
    assert!(!format!("{:?}", patient(1)).contains("secr"));
    Ok(())
}

fn the_longest_plaintext_fits_and_a_longer_one_is_refused(t: &Fixture) -> Outcome {
    let db = keyed(t)?;
    db.create_table::<Patient>()?;
    let longest = NewPatient { ssn: Some("🦀".repeat(11)), notes: vec!["x".repeat(100_000)], ..patient(1) };
    let stored = Patient::get(db, Patient::insert(db, &longest)?)?.unwrap();
    assert!((stored.ssn, stored.notes, stored.fee.to_string()) == (longest.ssn, longest.notes, "1.50".to_owned()));
    refused(
        Patient::insert(db, &NewPatient { ssn: Some("x".repeat(12)), ..patient(2) }),
        ErrorKind::InvalidValue,
        &["Patient.ssn", "12 characters"],
    );
    Ok(())
}

fn a_missing_or_wrong_keyring_and_a_changed_value_each_have_their_error(t: &Fixture) -> Outcome {
    let db = t.with(schema![Patient]);
    refused(Patient::insert(db, &patient(1)), ErrorKind::Crypto, &["Patient.ssn", "no keyring"]);
    let keys = keyed(t)?.keyring().unwrap();
    Patient::insert(db, &patient(1))?;
    assert_eq!(keys.decrypt(&db.fetch::<Vec<u8>>("SELECT ssn FROM patient", ())?[0], "patient.ssn")?, b"secret-1");
    db.set_keyring(Keyring::generate()?);
    refused(Patient::get_by_ssn(db, "secret-1"), ErrorKind::Crypto, &["another keyring"]);
    refused(Patient::insert(db, &patient(1)), ErrorKind::Crypto, &["another keyring"]);
    let mut without_key = keys.clone();
    let new = without_key.add_key(Default::default())?;
    without_key.set_primary(new).and(without_key.remove_key(keys.primary_id()))?;
    db.set_keyring(without_key);
    refused(
        Patient::all(db),
        ErrorKind::Crypto,
        &["Patient.ssn", &format!("no key with the id {}", keys.primary_id())],
    );
    db.set_keyring(keys);
    db.execute("UPDATE patient SET town = ssn", ())?;
    assert!(
        !refused(Patient::all(db), ErrorKind::Crypto, &["Patient.town", "not authentic"]).to_string().contains("secr")
    );
    Ok(())
}

fn renames_take_the_blind_index_along_and_leave_values_readable(t: &Fixture) -> Outcome {
    #[derive(Source)]
    #[source(table = "people", ops(update))]
    struct Next {
        #[source(encrypted = "patient.ssn", blind_index, unique, size = 11, renamed_from = "number")]
        code: Option<String>,
    }
    let db = keyed(t)?;
    Patient::insert(t.with(schema![Patient]), &patient(1))?;
    db.rename_col(Patient::SSN, "number")?;
    db.rename_table::<Patient>("people")?;
    assert_eq!(db.fetch::<i64>("SELECT COUNT(number_bidx) FROM people", ())?, [1]);
    assert_eq!(db.sync(&schema![Next])?.steps().len(), 2);
    assert!(Patient::get_by_ssn(db, "secret-1")?.is_some() && Next::get_by_code(db, "secret-1")?.is_some());
    let mapped = db.with_suffix("_2")?;
    mapped.map_col(Patient::SSN, "mapped")?;
    mapped.create_table::<Patient>()?;
    assert_eq!(db.fetch::<i64>("SELECT COUNT(mapped_bidx) FROM patient_2", ())?, [0]);
    Ok(())
}

on_every_backend!(
    every_type_round_trips_and_is_found_on_every_path,
    a_blind_index_serves_equality_finders_and_uniqueness,
    the_longest_plaintext_fits_and_a_longer_one_is_refused,
    a_missing_or_wrong_keyring_and_a_changed_value_each_have_their_error,
    renames_take_the_blind_index_along_and_leave_values_readable,
);

/// Sends `secr..` down every path, and `visible` in plain to show that a search would find it.
fn use_every_path(t: &Fixture) -> Outcome {
    let db = keyed(t)?;
    db.sync(&schema![Patient])?;
    Patient::insert_many(db, &[patient(1), patient(2)])?;
    let row = Patient::get_by_ssn(db, "secret-1")?.unwrap();
    Patient::update(db, &row)?;
    Patient::upsert(db, &Patient { version: 2, ..row })?;
    Patient::update_where(Patient::SSN.is_in(["secret-2"])).set(Patient::NOTES, vec!["secret".to_owned()]).run(db)?;
    assert_eq!(Patient::query().filter(Patient::TOWN.eq("secrét town")).stream(db)?.count(), 2);
    super::rotation::begin(db)?;
    db.reencrypt::<Patient>()?;
    let store = rowsmith::crypto::KeyValueStore::open(db, "store")?;
    store.set_encrypted("secret name", "secret value")?;
    store.get("secret name")?;
    Ok(store.set("visible", "")?)
}

pub fn holds(path: &std::path::Path, text: &str) -> bool {
    std::fs::read(path).unwrap_or_default().windows(text.len()).any(|window| window == text.as_bytes())
}

#[test]
fn no_plaintext_reaches_the_sqlite_file() -> Outcome {
    let t = Fixture::sqlite();
    use_every_path(&t)?;
    let wal = t.file().with_extension("db-wal");
    assert!(holds(&wal, "visible") && !holds(&wal, "secr"));
    t.db.close()?;
    assert!(holds(&t.file(), "visible") && !holds(&t.file(), "secr"));
    Ok(())
}

fn no_plaintext_reaches_the_general_log(engine: &'static str) -> Outcome {
    let server = OwnServer::started(engine, &["--general-log", "--general-log-file=general.log"]);
    use_every_path(&Fixture::on_server(&server.url()))?;
    let log = server.folder.path().join("data/general.log");
    // So MySQL hides the password of an account.
    let said = String::from_utf8_lossy(&std::fs::read(log)?).replace("<secret>", "");
    assert!(said.contains("visible"));
    assert_eq!(said.lines().find(|line| line.contains("secr")), None);
    Ok(())
}

on_own_servers!(no_plaintext_reaches_the_general_log: mysql mariadb);
