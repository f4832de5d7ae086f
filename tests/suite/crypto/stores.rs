//! Key stores, credentials and the key-value store.

use std::collections::BTreeMap;
use std::fs;
use std::sync::Mutex;

use rowsmith::crypto::{Algorithm, CredentialStore, Credentials, KeyStore, KeyValueStore, Keyring};
use rowsmith::prelude::*;
use rowsmith_tests::models::*;
use rowsmith_tests::{Fixture, logged, refused};

use super::{committed, committed_keys, keyed};
use crate::Outcome;
use crate::concurrency::in_threads;
use crate::processes::Worker;

fn keeps_one_keyring_for_each_id(store: &KeyStore) -> Outcome {
    refused(store.load("app"), ErrorKind::NotFound, &["app", "load_or_create"]);
    refused(store.load("../app"), ErrorKind::InvalidValue, &["id"]);
    let ids = Mutex::new(Vec::new());
    in_threads(3, |_| {
        let first = store.load_or_create("app")?.keys()[0].0;
        ids.lock().unwrap().push(first);
        store.update("app", |keys| keys.add_key(Algorithm::Aes256Gcm).map(drop)).map(drop)
    })?;
    let other = Keyring::generate()?;
    refused(store.create("app", &other), ErrorKind::UniqueViolation, &["never overwritten"]);
    let replace = |keys: &mut Keyring| {
        keys.clone_from(&other);
        Ok(())
    };
    refused(store.update("app", replace), ErrorKind::Crypto, &["replace"]);
    let keys = store.load("app")?;
    assert_eq!(
        (ids.into_inner()?, keys.keys().len(), store.list()?),
        (vec![keys.primary_id(); 3], 4, vec!["app".to_owned()])
    );
    Ok(())
}

#[test]
fn a_folder_keeps_keys_for_its_owner_alone() -> Outcome {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("new/keys");
    keeps_one_keyring_for_each_id(&KeyStore::folder(&path))?;
    #[cfg(unix)]
    for (path, mode) in [(path.join("app.keys.json"), 0o600), (path.clone(), 0o700)] {
        assert_eq!(std::os::unix::fs::PermissionsExt::mode(&path.metadata()?.permissions()) & 0o777, mode);
    }
    let path = path.to_str().unwrap();
    let mut workers =
        (0..6).map(|_| Worker::start(&["create-keys", "sqlite::memory:", path])).collect::<Result<Vec<_>, _>>()?;
    let expected = |store: KeyStore| store.load("raced").map(|keys| Some(vec![keys.primary_id().to_string()]));
    for worker in &mut workers {
        assert_eq!(worker.finish()?, expected(KeyStore::folder(path))?);
    }
    Ok(())
}

#[test]
fn a_wrong_passphrase_and_a_damaged_file_are_told_apart() -> Outcome {
    let folder = tempfile::tempdir()?;
    let plain = KeyStore::folder(folder.path());
    let wrapped = plain.clone().with_passphrase("open sesame");
    let keys = plain.load_or_create("a")?;
    refused(wrapped.load("a"), ErrorKind::Crypto, &["not wrapped"]);
    let path = folder.path().join("a.keys.json");
    let whole = fs::read_to_string(&path)?;
    for at in 0..whole.len() {
        let mut changed = whole.clone().into_bytes();
        changed[at] = if changed[at] == b'2' { b'3' } else { b'2' };
        for damaged in [&changed, &changed[..at]] {
            fs::write(&path, damaged)?;
            refused(plain.load_or_create("a"), ErrorKind::Crypto, &["a.keys.json"]);
        }
    }
    fs::write(&path, format!("\u{feff}{}\r\n", whole.replace(',', ",\r\n  ")))?;
    plain.change_passphrase("a", "open sesame")?;
    assert_eq!(wrapped.load("a")?.keys(), keys.keys());
    refused(plain.load("a"), ErrorKind::Crypto, &["none was given"]);
    refused(plain.clone().with_passphrase("hunter2").load("a"), ErrorKind::Crypto, &["passphrase", "is wrong"]);
    fs::write(&path, fs::read_to_string(&path)?.replace("\"passes\":3", "\"passes\":4"))?;
    refused(wrapped.load("a"), ErrorKind::Crypto, &["damaged"]);
    assert!(!format!("{wrapped:?}").contains("sesame"));
    Ok(())
}

fn a_table_keeps_keys_wrapped(t: &Fixture) -> Outcome {
    keeps_one_keyring_for_each_id(&KeyStore::table(&t.db, "open sesame")?)?;
    assert!(!t.db.fetch::<String>("SELECT document FROM rowsmith_keys", ())?[0].contains("index_key"));
    refused(KeyStore::table(&t.db, "")?.load_or_create("b"), ErrorKind::Crypto, &["empty"]);
    Ok(())
}

fn credentials_are_kept_encrypted_in_their_place(t: &Fixture) -> Outcome {
    let db = keyed(t)?;
    let (first, second) = (Credentials::new("ada", "hunter2"), Credentials::new("bob", "pässword"));
    let folder = t.folder.path().join("credentials");
    let stores = |keys: Keyring| [CredentialStore::folder(&folder, keys), CredentialStore::table(db).unwrap()];
    for store in stores(db.keyring().unwrap()) {
        for (id, user, credentials) in
            [("a/b", "c", &second), ("a/b", "c", &first), ("a", "b/c", &second), ("gone", "", &first)]
        {
            store.set(id, user, credentials)?;
        }
        assert_eq!((store.remove("gone", "")?, store.remove("gone", "")?, store.get("gone", "")?), (true, false, None));
        assert_eq!((store.get("a/b", "c")?.as_ref(), store.list()?.len()), (Some(&first), 2));
        assert!(!format!("{store:?} {first:?}").contains("hunter2"));
    }
    let mut keys = db.keyring().unwrap();
    let (old, new) = (keys.primary_id(), keys.add_key(Algorithm::Aes256Gcm)?);
    keys.set_primary(new)?;
    db.set_keyring(keys.clone());
    refused(db.retire_key(&schema![], old), ErrorKind::Crypto, &["2 of its rows"]);
    assert_eq!(stores(keys).map(|store| store.reencrypt().unwrap()), [2, 2]);
    db.retire_key(&schema![], old)?;
    let moved = db.fetch::<Vec<u8>>("SELECT contents FROM rowsmith_credentials WHERE id = 'a'", ())?;
    db.execute("UPDATE rowsmith_credentials SET contents = ?", moved)?;
    let [in_folder, in_table] = stores(db.keyring().unwrap());
    assert_eq!(in_folder.get("a", "b/c")?, Some(second));
    refused(in_table.get("a/b", "c"), ErrorKind::Crypto, &["damaged"]);
    Ok(())
}

fn entries_are_plain_or_encrypted_and_each_is_one_row(t: &Fixture) -> Outcome {
    let store = KeyValueStore::open(&t.db, "settings")?;
    store.set("token", "plain at first")?;
    refused(store.set_encrypted("token", "x"), ErrorKind::Crypto, &["keyring"]);
    let db = keyed(t)?;
    store.set_many((0..50).map(|number| (format!("n{number}"), "")))?;
    store.set_many_encrypted([("token", "hunter2"), ("n1", "hunter3")])?;
    assert_eq!(
        logged(|| store.set("n1", "plain again"))?.iter().filter(|line| line.contains("rows_written=1")).count(),
        2
    );
    KeyValueStore::open(db, "other")?.set_encrypted("token", "another")?;
    let expected =
        BTreeMap::from([("n1".to_owned(), "plain again".to_owned()), ("token".to_owned(), "hunter2".to_owned())]);
    assert_eq!((store.get_many(["token", "n1", "none"])?, store.list()?.len()), (expected, 51));
    assert_eq!(
        db.fetch::<i64>("SELECT COUNT(*) FROM rowsmith_entries WHERE name = 'token' OR value LIKE 'hunter%'", ())?,
        [0]
    );
    in_threads(4, |thread| {
        (0..10).try_for_each(|round| {
            if (thread + round) % 2 == 0 { store.set("raced", "a") } else { store.set_encrypted("raced", "a") }
        })
    })?;
    assert_eq!(
        (store.remove("raced")?, store.remove("raced")?, store.remove_many(["n2", "n3", "none"])?),
        (true, false, 2)
    );

    let keys = db.keyring().unwrap();
    db.set_keyring(Keyring::generate()?);
    refused(store.get("token"), ErrorKind::Crypto, &["another keyring"]);
    db.set_keyring(keys);
    assert_eq!((store.remove("token")?, store.get("token")?), (true, None));
    Ok(())
}

fn stores_of_version_1_keep_opening(t: &Fixture) -> Outcome {
    let keys = committed_keys()?;
    assert_eq!(
        KeyStore::folder(committed("")).with_passphrase("passphrase").load("wrapped")?.export()?,
        keys.export()?
    );
    assert_eq!(Keyring::import(&fs::read_to_string(committed("exported.txt"))?)?.keys(), keys.keys());
    t.db.set_keyring(keys.clone());
    t.db.execute_script(&crate::formats::fixture("crypto-1/tables", t.db.dialect())?)?;
    for store in [CredentialStore::folder(committed(""), keys.clone()), CredentialStore::table(&t.db)?] {
        assert_eq!(store.get("id", "user")?, Some(Credentials::new("name", "password")));
    }
    let entries = KeyValueStore::open(&t.db, "store")?.get_many(["plain", "hidden"])?;
    assert_eq!(Vec::from_iter(entries.values()), ["2", "1"]);
    assert_eq!(KeyStore::table(&t.db, "passphrase")?.load("id")?.keys(), keys.keys());
    super::columns::read_committed_row(&t.db)
}

on_every_backend!(
    a_table_keeps_keys_wrapped,
    credentials_are_kept_encrypted_in_their_place,
    entries_are_plain_or_encrypted_and_each_is_one_row,
    stores_of_version_1_keep_opening,
);

mod server {
    use super::*;

    fn new_credentials_are_taken_without_dropping_work(t: &Fixture) -> Outcome {
        t.with(schema![Item]);
        let name = t.database.as_deref().unwrap();
        let [first, second] = ["a", "b"].map(|letter| Credentials::new(format!("{name}{letter}"), letter));
        for login in [&first, &second] {
            t.add_account(login.username(), login.password(), "SELECT, INSERT", "item")?;
        }
        let store = CredentialStore::folder(t.folder.path(), Keyring::generate()?);
        store.set("database", "app", &first)?;
        let db = Db::builder(&t.url).credentials(&store.get("database", "app")?.unwrap()).open()?;
        refused(
            db.set_credentials(&Credentials::new(second.username(), "wrong")),
            ErrorKind::Connection,
            &["check the user name"],
        );
        let during = db.transaction(|tx| {
            Item::insert(tx, &item(1))?;
            db.set_credentials(&second)?;
            Item::insert(tx, &item(2)).and(tx.fetch::<String>("SELECT CURRENT_USER", ()))
        })?;
        assert!(
            during[0].starts_with(first.username())
                && db.fetch::<String>("SELECT CURRENT_USER", ())?[0].starts_with(second.username())
        );
        assert_eq!(Item::all(&db)?, items([1, 2]));
        Ok(())
    }

    on_servers!(new_credentials_are_taken_without_dropping_work);
}
