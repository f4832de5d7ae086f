//! The scripts that a schema carries.

use rowsmith::prelude::*;
use rowsmith::{Script, TestDb};
use rowsmith_tests::{Fixture, refused};

use super::converge;
use crate::Outcome;

version!(Item {
    #[source(key)]
    id: i64
});

/// A trigger that refuses the keys above a limit.
fn guarded(limit: i64) -> Schema {
    let sqlite = format!(
        "DROP TRIGGER IF EXISTS guard; CREATE TRIGGER guard BEFORE INSERT ON t WHEN new.id > {limit} BEGIN SELECT RAISE(ABORT, 'too high'); END"
    );
    let mysql = format!(
        "DROP TRIGGER IF EXISTS guard; CREATE TRIGGER guard BEFORE INSERT ON t FOR EACH ROW
         BEGIN IF new.id > {limit} THEN SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'too high'; END IF; END;"
    );
    let postgres = format!(
        "CREATE OR REPLACE FUNCTION guard() RETURNS trigger LANGUAGE plpgsql AS $$
         BEGIN IF new.id > {limit} THEN RAISE 'too high'; END IF; RETURN new; END $$;
         CREATE OR REPLACE TRIGGER guard BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION guard(); -- the end"
    );
    let scripts = [(Dialect::Sqlite, sqlite), (Dialect::MySql, mysql), (Dialect::Postgres, postgres)];
    scripts
        .into_iter()
        .fold(schema![Item], |schema, (dialect, sql)| schema.with_script(Script::new("guard", dialect, sql)))
}

fn assert_limit(db: &Db, limit: i64) -> Outcome {
    refused(Item::insert(db, &Item { id: limit + 1 }), ErrorKind::InvalidValue, &["too high"]);
    Item::upsert(db, &Item { id: limit })?;
    Ok(())
}

fn it_runs_once_and_again_when_it_changes_or_its_table_is_new(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item]);
    refused(db.check(&guarded(5)), ErrorKind::Schema, &["run the script `guard`"]);
    converge(db, &guarded(5))?;
    assert_limit(db, 5)?;
    db.execute_script(&db.plan(&guarded(9))?.to_script())?;
    assert!(converge(db, &guarded(9))?.is_empty());
    assert!(converge(db, &guarded(5))?.notes()[0].contains("newer build"));
    assert_limit(db, 9)?;
    db.drop_table::<Item>()?;
    converge(db, &guarded(9))?;
    assert_limit(db, 9)?;
    refused(db.with_prefix("acme_")?.sync(&guarded(7)), ErrorKind::Schema, &["raw SQL"]);
    assert_limit(&*TestDb::beside(Db::builder(&t.url), &guarded(3))?, 3)
}

fn one_that_fails_is_not_recorded_and_one_that_is_proven_does_not_run(t: &Fixture) -> Outcome {
    let wrong = Script::new("wrong", t.db.dialect(), "DROP TABLE no_such_table");
    for _ in 0..2 {
        refused(
            t.db.sync(&schema![Item].with_script(wrong.clone())),
            ErrorKind::Schema,
            &["script `wrong`", "no_such_table"],
        );
    }
    converge(&t.db, &schema![].with_script(wrong.unless("SELECT 1")))?;
    Ok(())
}

#[test]
fn names_and_hashes_are_as_they_were_first_stored() -> Outcome {
    version!(
        #[source(check = "id > 0", unique(id(desc), expr = "-id", filter = "id < 9"))]
        Marked {
            #[source(key)]
            id: i64
        }
    );
    #[derive(Source)]
    #[source(view = "SELECT id FROM t")]
    struct Seen {
        id: i64,
    }
    let db = Db::open("sqlite::memory:")?;
    db.sync(&schema![Marked, Seen].with_script(Script::new("nothing", Dialect::Sqlite, "SELECT 1")))?;
    let stored = "SELECT sql FROM sqlite_master WHERE tbl_name = 't' \
                  UNION ALL SELECT concat_ws(' ', action, table_name, col_name, detail) FROM rowsmith_renames";
    assert_eq!(db.fetch::<String>(stored, ())?.join("\n"), include_str!("../../fixtures/marks-1.txt").trim_end());
    Ok(())
}

on_every_backend!(
    it_runs_once_and_again_when_it_changes_or_its_table_is_new,
    one_that_fails_is_not_recorded_and_one_that_is_proven_does_not_run
);

mod of_postgres {
    use super::*;

    fn an_early_one_brings_what_a_check_needs(t: &Fixture) -> Outcome {
        version!(
            #[source(check = "is_even(id)")]
            Even {
                #[source(key)]
                id: i64
            }
        );
        let function = "CREATE FUNCTION is_even(BIGINT) RETURNS BOOLEAN IMMUTABLE RETURN $1 % 2 = 0";
        let schema = schema![Even].with_script(Script::new("is_even", Dialect::Postgres, function).before_tables());
        let db = t.with(schema![Item]);
        assert_eq!(converge(db, &schema)?.steps().len(), 2);
        let copy = t.another();
        db.copy_to(&copy.db, &schema)?;
        refused(Even::insert(&copy.db, &Even { id: 1 }), ErrorKind::InvalidValue, &["is_even(id)"]);
        Ok(())
    }

    on_postgres!(an_early_one_brings_what_a_check_needs);
}
