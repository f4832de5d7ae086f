//! Encrypting a column that holds plaintext, and adding a blind index.

use rowsmith::Consent;
use rowsmith::prelude::*;
use rowsmith_tests::secrets::{self, Clear, Hidden};
use rowsmith_tests::{Fixture, refused};

use super::columns::{InPlain, Sealed, holds};
use super::keyed;
use crate::Outcome;
use crate::processes::kill_at_each_step;

fn columns_of_every_type_are_encrypted_in_place(t: &Fixture) -> Outcome {
    crate::property::sample::WITH_NUL.set(!t.is_postgres());
    let db = t.with(schema![InPlain]);
    let rows: Vec<InPlain> = (0..210).map(InPlain::numbered).collect();
    InPlain::insert_many(db, &rows)?;
    assert_eq!(InPlain::query().filter(rows[7].equal_in_all()).count(db)?, 1);
    let consent =
        Sealed::FIELDS[1..].iter().fold(Consent::new(), |consent, name| consent.encrypt(Sealed::field(name).unwrap()));
    refused(db.sync_with(&schema![Sealed], &consent), ErrorKind::Schema, &["no keyring"]);
    let plan = keyed(t)?.plan(&schema![Sealed])?;
    assert!(
        plan.to_string().contains("encrypt the values in `every_type`.`text`") && !plan.to_string().contains(": from "),
        "{plan}"
    );
    refused(db.sync(&schema![Sealed]), ErrorKind::Schema, &["Consent::encrypt(Sealed::TEXT)"]);
    refused(db.check(&schema![Sealed]), ErrorKind::Schema, &["encrypt"]);
    assert!(db.plan_with(&schema![Sealed], &consent)?.to_script().starts_with("-- Only a sync can encrypt"));
    db.sync_with(&schema![Sealed], &consent)?;
    assert!(db.plan(&schema![Sealed])?.is_empty(), "{}", db.plan(&schema![Sealed])?);
    for row in (0..210).map(Sealed::numbered) {
        assert_eq!(Sealed::query().filter(row.equal_in_all()).all(db)?, [row]);
    }
    refused(db.sync(&schema![InPlain]), ErrorKind::Schema, &["`every_type`.`text`", "`every_type`.`bytes`"]);
    Ok(())
}

fn a_blind_index_is_filled_before_it_is_used(t: &Fixture) -> Outcome {
    #[derive(Source)]
    #[source(table = "note")]
    struct Unindexed {
        #[source(key)]
        id: i32,
        #[source(encrypted = "note.text", size = 20)]
        text: String,
    }
    let db = keyed(t)?;
    let add = |id: i32| Unindexed::insert(db, &Unindexed { id, text: format!("secret-{id}") });
    db.create_table::<Unindexed>().and(add(1))?;
    db.sync(&schema![Hidden])?;
    add(2)?;
    refused(Hidden::get_by_text(&db.scoped(), "secret-2"), ErrorKind::Schema, &["Hidden.text", "`sync`"]);
    db.sync(&schema![Hidden])?;
    assert_eq!(Hidden::query().filter(Hidden::TEXT.is_in(["secret-1", "secret-2"])).count(db)?, 2);
    Ok(())
}

fn values_that_are_too_long_or_not_unique_are_found_first(t: &Fixture) -> Outcome {
    let db = keyed(t)?;
    db.execute_script("CREATE TABLE note (id INT PRIMARY KEY, text TEXT NOT NULL); INSERT INTO note VALUES (1, 'a'), (2, 'a'), (3, '123456789012345678901')")?;
    refused(
        db.sync_with(&schema![Hidden], &Consent::new().encrypt(Hidden::TEXT)),
        ErrorKind::Schema,
        &["2 rows are in the way", "1 row is in the way"],
    );
    Ok(())
}

on_every_backend!(
    columns_of_every_type_are_encrypted_in_place,
    a_blind_index_is_filled_before_it_is_used,
    values_that_are_too_long_or_not_unique_are_found_first
);

fn fill(db: &Db) -> Outcome {
    db.create_table::<Clear>()?;
    Ok(Clear::insert_many(db, &[1, 2, 3].map(|id| Clear { id, text: format!("secret-{id}") })).map(drop)?)
}

#[test]
fn no_plaintext_is_left_in_the_sqlite_file() -> Outcome {
    let t = Fixture::sqlite();
    fill(&t.db)?;
    keyed(&t)?.sync_with(&schema![Hidden], &Consent::new().encrypt(Hidden::TEXT))?;
    t.db.close()?;
    assert!(holds(&t.file(), "text_bidx") && !holds(&t.file(), "secret"));
    Ok(())
}

mod killed {
    use super::*;

    fn an_encryption_that_is_killed_at_any_step_is_completed_by_the_next(t: &Fixture) -> Outcome {
        kill_at_each_step(t, "encrypt", fill, |t| {
            t.db.set_keyring(secrets::rotated_keys());
            t.db.sync_with(&schema![Hidden], &Consent::new().encrypt(Hidden::TEXT))?;
            assert!(t.db.plan(&schema![Hidden])?.is_empty());
            for id in 1..=3 {
                assert_eq!(Hidden::get_by_text(&t.db, format!("secret-{id}"))?.map(|note| note.id), Some(id));
            }
            Ok(())
        })
    }

    on_shared_backends!(an_encryption_that_is_killed_at_any_step_is_completed_by_the_next);
}
