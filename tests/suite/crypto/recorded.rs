//! The record of what an encrypted column holds: every change to its field is a step or a refusal.

use rowsmith::Consent;
use rowsmith::crypto::{Algorithm, Keyring};
use rowsmith::prelude::*;
use rowsmith_tests::{Fixture, refused};

use super::columns::Sealed;
use super::{committed, committed_keys, keyed, rotation};
use crate::Outcome;

/// A version of the table `t`, with these attributes on its one value.
macro_rules! version {
    ($name:ident: $type:ty $(, $($attribute:tt)*)?) => {
        #[derive(Source, Debug, Clone, PartialEq)]
        #[source(table = "t")]
        struct $name {
            #[source(key)]
            id: i64,
            $(#[source($($attribute)*)])?
            v: $type,
        }
    };
}

version!(Plain: String);
version!(PlainUnique: String, unique);
version!(PlainBytes: Vec<u8>);
version!(Unindexed: String, encrypted = "t.v");
version!(Exact: String, encrypted = "t.v", blind_index);
version!(Unique: String, encrypted = "t.v", blind_index, unique);
version!(Folded: String, encrypted = "t.v", blind_index, unique, nocase);
version!(Relabelled: String, encrypted = "another");
version!(Bytes: Vec<u8>, encrypted = "t.v");
version!(Small: i8, encrypted = "t.v", blind_index);
version!(Large: i64, encrypted = "t.v", blind_index);
version!(Real: f64, encrypted = "t.v", blind_index);

/// Another program with these keys. It has its own names, and has checked nothing yet.
fn program(t: &Fixture, keys: &Keyring) -> Db {
    let db = t.reopen();
    db.set_keyring(keys.clone());
    db
}

/// Makes the database as the first release left it.
fn forget(db: &Db) -> rowsmith::Result<()> {
    db.execute("DELETE FROM rowsmith_renames WHERE action = 'holds'", ()).map(drop)
}

/// More rows than any sample, in lower case but for the last.
fn fill_unique(db: &Db) -> Outcome {
    db.sync(&schema![Unique])?;
    Unique::insert_many(db, &(1..=50).map(|id| Unique { id, v: format!("name {id}") }).collect::<Vec<_>>())?;
    Ok(Unique::insert(db, &Unique { id: 51, v: "Ann".into() }).map(drop)?)
}

fn nocase_is_a_step_that_makes_the_index_anew(t: &Fixture) -> Outcome {
    let db = keyed(t)?;
    let keys = db.keyring().unwrap();
    let waiting = program(t, &keys);
    fill_unique(db)?;
    db.rename_col(Unique::V, "name")?;
    refused(Folded::get_by_v(db, "ann"), ErrorKind::Schema, &["Folded.v", "nocase"]);
    refused(db.sync(&schema![Folded]), ErrorKind::Schema, &["anew", "Consent::encrypt(Folded::V)"]);
    let consent = Consent::new().encrypt(Folded::V);
    Unique::insert(db, &Unique { id: 52, v: "ANN".into() })?;
    refused(db.sync_with(&schema![Folded], &consent), ErrorKind::Schema, &["2 rows are in the way"]);
    Unique::delete(db, 52)?;
    db.sync_with(&schema![Folded], &consent)?;
    assert_eq!(Folded::get_by_v(db, "ANN")?.map(|row| row.id), Some(51));
    assert!(db.plan_with(&schema![Folded], &consent)?.is_empty());
    refused(Unique::get_by_v(&waiting, "Ann"), ErrorKind::Schema, &["nocase"]);
    refused(waiting.sync(&schema![Unique]), ErrorKind::Schema, &["Consent::encrypt"]);
    Ok(())
}

fn a_column_without_a_record_is_read_whole_and_gains_one(t: &Fixture) -> Outcome {
    let db = keyed(t)?;
    fill_unique(db)?;
    forget(db)?;
    refused(db.check(&schema![Folded]), ErrorKind::Schema, &["anew"]);
    refused(db.sync(&schema![Relabelled]), ErrorKind::Schema, &["blind index"]);
    let stranger = program(t, &Keyring::generate()?);
    refused(
        stranger.sync_with(&schema![Unique], &Consent::new().encrypt(Unique::V)),
        ErrorKind::Schema,
        &["another keyring"],
    );
    assert!(t.reopen().sync(&schema![Unique])?.is_empty());
    assert!(db.sync(&schema![Unique])?.is_empty());
    db.sync(&schema![Unique])?;
    assert_eq!(db.fetch::<i64>("SELECT COUNT(*) FROM rowsmith_renames WHERE action = 'holds'", ())?, [1]);
    refused(Folded::get_by_v(db, "ann"), ErrorKind::Schema, &["nocase"]);
    Ok(())
}

fn another_type_is_a_step_or_a_refusal(t: &Fixture) -> Outcome {
    let db = keyed(t)?;
    db.sync(&schema![Small])?;
    Small::insert(db, &Small { id: 1, v: 7 })?;
    assert!(db.sync(&schema![Large])?.to_string().contains("holds number(i64), and no longer number(i8)"));
    Large::insert(db, &Large { id: 2, v: 1000 })?;
    assert!(db.sync(&schema![Small])?.is_empty(), "an older build can start");
    refused(db.check(&schema![Small]), ErrorKind::Schema, &["1 row", "`v` cannot hold"]);

    refused(Real::get_by_v(db, 7.0), ErrorKind::Schema, &["another type"]);
    db.sync_with(&schema![Real], &Consent::new().encrypt(Real::V))?;
    assert_eq!(Real::get_by_v(db, 7.0)?, Some(Real { id: 1, v: 7.0 }));
    Real::insert(db, &Real { id: 3, v: 0.5 })?;
    refused(db.sync_with(&schema![Large], &Consent::new().encrypt(Large::V)), ErrorKind::Schema, &["`v` cannot hold"]);
    Ok(())
}

fn another_label_or_none_is_refused(t: &Fixture) -> Outcome {
    let db = keyed(t)?;
    Unindexed::insert(t.with(schema![Unindexed]), &Unindexed { id: 1, v: "a".into() })?;
    let consent = Consent::new().encrypt(Relabelled::V);
    refused(db.sync_with(&schema![Relabelled], &consent), ErrorKind::Schema, &["label \"t.v\""]);
    refused(Relabelled::insert(db, &Relabelled { id: 2, v: "b".into() }), ErrorKind::Crypto, &["label \"t.v\""]);
    refused(db.sync(&schema![PlainBytes]), ErrorKind::Schema, &["no sync decrypts"]);
    forget(db)?;
    refused(db.sync_with(&schema![Relabelled], &consent), ErrorKind::Schema, &["not authentic"]);
    refused(Relabelled::insert(db, &Relabelled { id: 2, v: "b".into() }), ErrorKind::Crypto, &["label"]);

    // A new table of the same name has no past.
    db.sync(&schema![Unindexed])?;
    db.drop_table::<Unindexed>()?;
    db.sync(&schema![PlainBytes])?;
    db.check(&schema![PlainBytes])?;
    db.drop_table::<PlainBytes>()?;
    Relabelled::insert(t.with(schema![Relabelled]), &Relabelled { id: 2, v: "b".into() })?;
    Ok(())
}

fn a_build_without_the_blind_index_cannot_make_it_stale(t: &Fixture) -> Outcome {
    let db = keyed(t)?;
    Exact::insert(t.with(schema![Exact]), &Exact { id: 1, v: "a".into() })?;
    let changed = Unindexed { id: 1, v: "b".into() };
    for write in [
        Unindexed::update(db, &changed),
        Unindexed::upsert(db, &changed),
        Unindexed::update_where(Unindexed::ID.eq(1)).set(Unindexed::V, "b").run(db).map(drop),
        sql!("UPDATE Unindexed SET v = :value WHERE id = 1", value = "b").run(db).map(drop),
    ] {
        refused(write, ErrorKind::Schema, &["Unindexed.v", "blind_index"]);
    }
    refused(db.sync(&schema![Unindexed]), ErrorKind::Schema, &["Consent::drop_col::<Unindexed>(\"v_bidx\")"]);
    db.sync_with(&schema![Unindexed], &Consent::new().drop_col::<Unindexed>("v_bidx"))?;
    Unindexed::update(db, &changed)?;
    db.sync(&schema![Exact])?;
    assert!(Exact::get_by_v(db, "b")?.is_some());
    Ok(())
}

fn a_foreign_keyring_cannot_write_and_a_rotated_one_can(t: &Fixture) -> Outcome {
    let key = |id: u32, byte: u8| Keyring::from_key(id, Algorithm::Aes256Gcm, &[byte; 32]);
    let row = |id: i64| Unindexed { id, v: "a".into() };
    let own = program(t, &key(1, 1)?);
    own.sync(&schema![Unindexed])?;
    // One has the very id of the column's key.
    for (round, stranger) in [key(1, 9)?, Keyring::generate()?, key(1, 8)?].iter().enumerate() {
        let stranger = program(t, stranger);
        refused(Unindexed::insert(&stranger, &row(9)), ErrorKind::Crypto, &["another keyring"]);
        refused(
            sql!("INSERT INTO Unindexed (id, v) VALUES (9, :value)", value = "a").run(&stranger),
            ErrorKind::Crypto,
            &["another keyring"],
        );
        refused(stranger.sync(&schema![Unindexed]), ErrorKind::Schema, &["keyring"]);
        Unindexed::upsert(&own, &row(1))?;
        if round == 1 {
            forget(&own)?;
        }
    }
    own.sync(&schema![Unindexed])?;
    let mut next = key(2, 2)?;
    next.insert_key(1, Algorithm::Aes256Gcm, &[1; 32])?;
    program(t, &next).reencrypt::<Unindexed>()?;
    Unindexed::insert(&program(t, &key(2, 2)?), &row(2))?;
    refused(own.check(&schema![Unindexed]), ErrorKind::Schema, &["2 rows", "a key that this keyring lacks"]);
    Ok(())
}

fn plaintext_of_a_stale_build_is_found_and_mended(t: &Fixture) -> Outcome {
    let db = keyed(t)?;
    fill_unique(db)?;
    let stale = t.reopen();
    Plain::update(&stale, &Plain { id: 50, v: "changed".into() })?;
    Plain::insert(&stale, &Plain { id: 60, v: "new".into() })?;
    refused(db.check(&schema![Unique]), ErrorKind::Schema, &["2 rows of plaintext"]);
    refused(db.sync(&schema![Unique]), ErrorKind::Schema, &["Consent::encrypt(Unique::V)"]);
    db.sync_with(&schema![Unique], &Consent::new().encrypt(Unique::V))?;
    let ids = |value: &str| Unique::query().filter(Unique::V.eq(value)).select(Unique::ID).all(db);
    assert_eq!((ids("changed")?, ids("new")?, ids("name 50")?), (vec![50], vec![60], vec![]));
    assert_eq!(Unique::all(db)?.len(), 52);
    Ok(db.check(&schema![Unique])?)
}

fn bytes_that_look_encrypted_are_encrypted_or_refused(t: &Fixture) -> Outcome {
    let db = keyed(t)?;
    let consent = Consent::new().encrypt(Bytes::V);
    let token = |id: i64, first: u8| PlainBytes { id, v: vec![first; 40] };
    PlainBytes::insert(t.with(schema![PlainBytes]), &token(1, 1))?;
    refused(db.sync_with(&schema![Bytes], &consent), ErrorKind::Schema, &["another keyring", "if they are plaintext"]);
    PlainBytes::insert(db, &token(2, 2))?;
    db.sync_with(&schema![Bytes], &consent)?;
    assert_eq!(Bytes::all(db)?, [Bytes { id: 1, v: vec![1; 40] }, Bytes { id: 2, v: vec![2; 40] }]);
    Ok(())
}

fn a_unique_index_goes_only_with_consent(t: &Fixture) -> Outcome {
    let db = keyed(t)?;
    PlainUnique::insert(t.with(schema![PlainUnique]), &PlainUnique { id: 1, v: "a".into() })?;
    let consent = Consent::new().encrypt(Exact::V);
    let refusal =
        refused(db.sync_with(&schema![Exact], &consent), ErrorKind::Schema, &["Consent::drop_index::<Exact>"]);
    db.sync_with(&schema![Exact], &consent.drop_index::<Exact>(refusal.to_string().split('"').nth(1).unwrap()))?;
    Exact::insert(db, &Exact { id: 2, v: "a".into() })?;
    Ok(())
}

fn a_key_stays_while_any_table_or_backup_needs_it(t: &Fixture) -> Outcome {
    let db = keyed(t)?;
    fill_unique(db)?;
    db.backup_table::<Unique>("saved")?;
    let (old, _) = rotation::begin(db)?;
    let unaware = program(t, &db.keyring().unwrap());
    db.execute("ALTER TABLE saved RENAME TO z_saved", ())?;
    refused(unaware.retire_key(&schema![], old), ErrorKind::Crypto, &["51 of the values in `t`.`v`", "reencrypt"]);
    forget(db)?;
    refused(unaware.retire_key(&schema![], old), ErrorKind::Crypto, &["`t`.`v`"]);
    db.reencrypt::<Unique>()?;
    refused(unaware.retire_key(&schema![], old), ErrorKind::Crypto, &["`z_saved`.`v`", "backup"]);
    db.backup_table::<Unique>("z_saved")?;
    Ok(unaware.retire_key(&schema![], old)?)
}

fn a_wrong_blind_index_is_found_and_mended(t: &Fixture) -> Outcome {
    version!(Optional: Option<String>, encrypted = "t.v", blind_index);
    let db = keyed(t)?;
    db.sync(&schema![Optional])?;
    Optional::insert_many(db, &(1..=50).map(|id| Optional { id, v: Some(format!("name {id}")) }).collect::<Vec<_>>())?;
    let other: Vec<Vec<u8>> = db.fetch("SELECT v FROM t WHERE id = 1", ())?;
    db.execute(
        t.pick(
            "UPDATE t SET v = ? WHERE id = 50",
            "UPDATE t SET v = ? WHERE id = 50",
            "UPDATE t SET v = $1 WHERE id = 50",
        ),
        (&other[0],),
    )?;
    refused(db.check(&schema![Optional]), ErrorKind::Schema, &["anew", "Consent::encrypt"]);
    db.execute("UPDATE t SET v = NULL WHERE id = 49", ())?;
    refused(db.sync(&schema![Optional]), ErrorKind::Schema, &["anew"]);
    db.sync_with(&schema![Optional], &Consent::new().encrypt(Optional::V))?;
    let count = |value: &str| Optional::find_by_v(db, value).map(|rows| rows.len());
    assert_eq!([count("name 1")?, count("name 49")?, count("name 50")?], [2, 0, 0]);

    // The blind index of a column that was dropped by hand finds nothing in the next one.
    db.execute("ALTER TABLE t DROP COLUMN v", ())?;
    db.sync(&schema![Optional])?;
    assert_eq!(count("name 1")?, 0);
    #[derive(Source)]
    #[source(table = "t")]
    struct Without {
        #[source(key)]
        id: i64,
    }
    db.sync_with(&schema![Without], &Consent::new().drop_col::<Without>("v"))?;
    assert!(db.execute("SELECT t.v_bidx FROM t", ()).is_err());
    Ok(())
}

fn a_type_that_does_not_hold_the_values_is_not_recorded(t: &Fixture) -> Outcome {
    let db = keyed(t)?;
    Large::insert(t.with(schema![Large]), &Large { id: 1, v: 1000 })?;
    forget(db)?;
    refused(db.sync(&schema![Small]), ErrorKind::Schema, &["`v` cannot hold"]);
    assert!(db.sync(&schema![Large])?.is_empty());
    Ok(())
}

fn a_copy_has_the_records_of_its_original(t: &Fixture) -> Outcome {
    let db = keyed(t)?;
    fill_unique(db)?;
    let copy = t.another();
    program(t, &db.keyring().unwrap()).copy_to(keyed(&copy)?, &schema![Folded])?;
    refused(Unique::insert(&copy.db, &Unique { id: 99, v: "a".into() }), ErrorKind::Crypto, &["another keyring"]);
    let own = program(&copy, &db.keyring().unwrap());
    refused(Folded::get_by_v(&own, "ann"), ErrorKind::Schema, &["nocase"]);
    assert!(Unique::get_by_v(&own, "Ann")?.is_some());
    Ok(())
}

fn an_empty_column_can_become_plain(t: &Fixture) -> Outcome {
    let db = keyed(t)?;
    db.sync(&schema![Bytes])?;
    db.sync(&schema![PlainBytes])?;
    PlainBytes::insert(db, &PlainBytes { id: 1, v: vec![1] })?;
    Ok(db.check(&schema![PlainBytes])?)
}

#[test]
fn a_test_database_takes_any_keyring() -> Outcome {
    let db = rowsmith::TestDb::beside(Db::builder("sqlite::memory:"), &schema![Exact])?;
    db.set_keyring(Keyring::generate()?);
    Exact::insert(&db, &Exact { id: 1, v: "a".into() })?;
    assert!(Exact::get_by_v(&db, "a")?.is_some());
    Ok(())
}

fn an_account_that_may_only_insert_can_encrypt(t: &Fixture) -> Outcome {
    let db = keyed(t)?;
    fill_unique(db)?;
    let writer = t.as_account("INSERT", "t")?;
    writer.set_keyring(db.keyring().unwrap());
    writer.transaction(|tx| Unique::insert(tx, &Unique { id: 99, v: "new".into() }))?;
    assert!(Unique::get_by_v(db, "new")?.is_some());
    Ok(())
}

mod on_servers {
    use super::*;

    on_servers!(an_account_that_may_only_insert_can_encrypt);
}

fn a_key_stays_while_any_schema_may_need_it(t: &Fixture) -> Outcome {
    let db = keyed(t)?;
    fill_unique(db)?;
    db.execute_script(
        "CREATE MATERIALIZED VIEW kept AS SELECT v FROM t; CREATE SCHEMA old; CREATE TABLE old.t AS SELECT v FROM t",
    )?;
    let (old, _) = rotation::begin(db)?;
    db.reencrypt::<Unique>()?;
    refused(db.retire_key(&schema![], old), ErrorKind::Crypto, &["`kept`.`v`"]);
    db.execute("REFRESH MATERIALIZED VIEW kept", ())?;
    refused(db.retire_key(&schema![], old), ErrorKind::Crypto, &["`old`.`t`.`v`"]);
    let limited = t.as_account("SELECT", "t")?;
    limited.set_keyring(db.keyring().unwrap());
    refused(limited.retire_key(&schema![], old), ErrorKind::PermissionDenied, &[]);
    Ok(())
}

mod on_postgres {
    use super::*;

    on_postgres!(a_key_stays_while_any_schema_may_need_it);
}

fn records_of_version_1_are_written_and_read(t: &Fixture) -> Outcome {
    let db = program(t, &committed_keys()?);
    db.execute_script(&crate::formats::fixture("crypto-1/tables", db.dialect())?)?;
    assert!(db.sync(&schema![Sealed])?.is_empty());
    let sql = "SELECT col_name, detail FROM rowsmith_renames WHERE action = 'holds' AND format = 1 ORDER BY id";
    let lines = |db: &Db| -> rowsmith::Result<String> {
        Ok(db.fetch::<(String, String)>(sql, ())?.iter().map(|(col, detail)| format!("{col}: {detail}\n")).collect())
    };
    let expected = std::fs::read_to_string(committed("../holds-1.txt"))?;
    assert_eq!(lines(&db)?, expected);
    let later = program(t, &committed_keys()?);
    later.sync(&schema![Sealed])?;
    assert_eq!(lines(&later)?, expected);
    super::columns::read_committed_row(&later)?;
    db.execute("UPDATE rowsmith_renames SET detail = 'format=2' WHERE col_name = 'text'", ())?;
    refused(Sealed::all(&program(t, &committed_keys()?)), ErrorKind::Schema, &["Sealed.text", "format 2", "upgrade"]);
    Ok(())
}

on_shared_backends!(
    nocase_is_a_step_that_makes_the_index_anew,
    a_column_without_a_record_is_read_whole_and_gains_one,
    another_type_is_a_step_or_a_refusal,
    another_label_or_none_is_refused,
    a_build_without_the_blind_index_cannot_make_it_stale,
    a_foreign_keyring_cannot_write_and_a_rotated_one_can,
    plaintext_of_a_stale_build_is_found_and_mended,
    bytes_that_look_encrypted_are_encrypted_or_refused,
    a_unique_index_goes_only_with_consent,
    a_key_stays_while_any_table_or_backup_needs_it,
    a_wrong_blind_index_is_found_and_mended,
    a_type_that_does_not_hold_the_values_is_not_recorded,
    a_copy_has_the_records_of_its_original,
    an_empty_column_can_become_plain,
    records_of_version_1_are_written_and_read,
);
