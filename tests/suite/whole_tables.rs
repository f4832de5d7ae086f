//! A call that means all rows gets all rows and columns, or fails.

use rowsmith::crypto::Keyring;
use rowsmith::prelude::*;
use rowsmith_tests::models::{Item, item};
use rowsmith_tests::{Fixture, OwnServer, refused};

use crate::Outcome;

#[derive(Source, Debug, Clone, PartialEq)]
struct Letter {
    #[source(key)]
    id: i64,
    #[source(encrypted = "letters.body")]
    body: String,
}

fn row_security_is_an_error_and_not_an_empty_table(t: &Fixture) -> Outcome {
    let mut keys = Keyring::generate()?;
    let old = keys.primary_id();
    t.db.set_keyring(keys.clone());
    Letter::insert(t.with(schema![Letter]), &Letter { id: 1, body: "dear".to_owned() })?;
    let db = t.as_account("ALL", "letter")?;
    t.db.execute_script("ALTER TABLE letter ENABLE ROW LEVEL SECURITY; GRANT CREATE ON SCHEMA public TO PUBLIC")?;
    let new = keys.add_key(Default::default())?;
    keys.set_primary(new)?;
    db.set_keyring(keys);
    let empty = Fixture::memory();
    for call in [
        db.backup_table::<Letter>("letter_before").map(drop),
        db.copy_to(&empty.db, &schema![Letter]).map(drop),
        empty.db.copy_to(&db, &schema![Letter]).map(drop),
        db.key_usage::<Letter>().map(drop),
        db.reencrypt::<Letter>().map(drop),
        db.retire_key(&schema![Letter], old),
    ] {
        refused(call, ErrorKind::PermissionDenied, &["row security", "`letter`"]);
    }
    // It does not bind the table's owner.
    assert_eq!(t.db.backup_table::<Letter>("letter_before")?, 1);
    Ok(())
}

on_postgres!(row_security_is_an_error_and_not_an_empty_table);

fn a_table_backup_has_the_invisible_columns(t: &Fixture) -> Outcome {
    #[derive(Source)]
    struct Scan {
        id: i64,
    }
    t.db.execute_script(
        "CREATE TABLE scan (id BIGINT, origin VARCHAR(9) INVISIBLE); INSERT INTO scan (id, origin) VALUES (1, 'attic')",
    )?;
    t.db.backup_table::<Scan>("scan_before")?;
    assert_eq!(t.db.fetch::<(i64, String)>("SELECT id, origin FROM scan_before", ())?, [(1, "attic".to_owned())]);
    Ok(())
}

on_mysql_and_mariadb!(a_table_backup_has_the_invisible_columns);

fn a_table_backup_has_a_key_where_the_server_wants_one(engine: &'static str) -> Outcome {
    let server = OwnServer::started(engine, &["--sql-require-primary-key=ON"]);
    let t = Fixture::on_server(&server.url());
    Item::insert(t.with(schema![Item]), &item(1))?;
    assert_eq!(t.db.backup_table::<Item>("item_before")?, 1);
    assert_eq!(t.db.fetch::<(i64, String)>("SELECT * FROM item_before", ())?, [(1, item(1).text)]);
    Ok(())
}

on_own_servers!(a_table_backup_has_a_key_where_the_server_wants_one: mysql);
