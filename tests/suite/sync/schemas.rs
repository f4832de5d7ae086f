//! `schema = ".."`.

use rowsmith::prelude::*;
use rowsmith_tests::{Fixture, refused};

use super::converge;
use crate::Outcome;

version!(Own { #[source(key)] id: i64, #[source(references = Audit)] last: Option<i64>, #[source(nocase, size = 9)] name: String });
version!(#[source(schema = "audit", check = "own > 0")] Audit {
    #[source(key, auto)] id: i64,
    #[source(references = Own)] own: Option<i64>,
    #[source(unique, nocase, size = 9)] name: String,
    #[source(encrypted = "audit.secret")] secret: Option<String>,
});

fn a_table_of_another_schema_is_apart_from_one_of_its_name(t: &Fixture) -> Outcome {
    let db = &t.db;
    db.set_keyring(rowsmith::crypto::Keyring::generate()?);
    let schema = schema![Own, Audit];
    converge(db, &schema)?;
    Own::insert(db, &Own { id: 1, last: None, name: "A".into() })?;
    let new = NewAudit { own: Some(1), name: "a".into(), secret: Some("hush".into()) };
    let audit = Audit::create(db, &new)?;
    let raw = t.pick("audit_t", "audit_t", "audit.t");
    assert_eq!(db.fetch::<i64>(&format!("SELECT COUNT(*) FROM {raw} a JOIN t ON t.name = a.name"), ())?, [1]);

    let other = db.scoped();
    db.rename_col(Audit::NAME, "title")?;
    db.rename_table::<Audit>("entries")?;
    assert_eq!(Audit::all(&other)?, [audit]);
    assert_eq!((other.table_name::<Own>().as_str(), other.col_name(Own::NAME).as_str()), ("t", "name"));
    assert_eq!(refused(Audit::insert(&other, &new), ErrorKind::UniqueViolation, &[]).fields(), ["name"]);
    assert!(converge(db, &schema)?.is_empty());
    db.rename_col_by_name(t.pick("entries", "entries", "audit.entries"), "title", "label")?;
    assert_eq!(sql!("SELECT a.name FROM Audit a JOIN Own o ON o.id = a.own").one(&other)?.name, "a");
    assert_eq!(db.copy_to(&t.another().db, &schema)?, 2);
    db.drop_tables(&schema)?;
    assert!(!db.table_exists::<Audit>()?);
    Ok(())
}

fn the_constant_and_a_sync_that_renames_know_the_schema(t: &Fixture) -> Outcome {
    version!(
        #[source(schema = "audit")]
        Before {
            #[source(key)]
            id: i64,
            #[source(index)]
            n: i32
        }
    );
    version!(Pointing {
        #[source(references = Before)]
        to: i64
    });
    #[derive(Source)]
    #[source(schema = "audit", renamed_from = "t")]
    struct After {
        #[source(key)]
        id: i64,
        #[source(renamed_from = "n")]
        count: i64,
    }
    let db = &t.db;
    db.execute_script(&[Before::DDL, Pointing::DDL].map(|ddl| ddl.of(db.dialect())).join(";"))?;
    assert!(db.plan(&schema![Before, Pointing])?.is_empty());
    converge(db, &schema![After])?;
    Before::insert(db, &Before { id: 1, n: 2 })?;
    assert_eq!(After::all(db)?[0].count, 2);
    assert!(db.plan(&schema![Before, Pointing])?.is_empty());
    Ok(())
}

on_every_backend!(
    a_table_of_another_schema_is_apart_from_one_of_its_name,
    the_constant_and_a_sync_that_renames_know_the_schema
);
