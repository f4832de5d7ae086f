//! Tables that were made without Rowsmith, and all that the structs do not mention.

use rowsmith::prelude::*;
use rowsmith_tests::{Fixture, refused};

use super::converge;
use crate::Outcome;

fn equivalent_spellings_are_no_difference(t: &Fixture) -> Outcome {
    version!(#[source(index(code))] Theirs {
        #[source(key, auto)] id: i32,
        #[source(default = true)] flag: bool,
        #[source(size = 2, default = "gb")] code: String,
        #[source(unique)] free_text: Option<String>,
        #[source(precision = 8, scale = 2, default = 1.5)] price: Decimal,
        #[source(default = now)] at: NaiveDateTime,
        #[source(default = 0)] ratio: f64,
        document: Option<serde_json::Value>,
        #[source(references = Self)] parent: Option<i32>,
    });
    t.db.execute_script(&format!(
        "create table t (ID integer primary key {}, flag bool not null default true, code nchar(2) not null default 'gb',
           free_text varchar(70) default null unique, price numeric(8, 2) not null default '1.50', at timestamp not null default current_timestamp,
           ratio double precision not null default 0.0, document json, parent int,
           foreign key (parent) references t (id) on delete cascade on update cascade);
         create index theirs on t (code, price)",
        t.pick("", "auto_increment", "generated always as identity")
    ))?;
    let plan = t.db.plan(&schema![Theirs])?;
    assert!(plan.is_empty() && plan.notes().is_empty(), "{plan}");
    Ok(())
}

fn what_the_structs_do_not_mention_survives_a_change(t: &Fixture) -> Outcome {
    version!(Ours { #[source(key)] id: i32, #[source(size = 30)] name: Option<String>, #[source(default = now)] seen: NaiveDateTime });
    let (nocase, counting, generated) = t.pick(
        ("NOCASE", "BEGIN UPDATE tally SET n = n + 1; END", "VIRTUAL"),
        ("utf8mb4_general_ci", "UPDATE tally SET n = n + 1", "VIRTUAL"),
        ("theirs", "EXECUTE FUNCTION counting()", "STORED"),
    );
    if t.is_postgres() {
        t.db.execute_script(
"CREATE COLLATION theirs (provider = icu, locale = 'und-u-ks-level1', deterministic = false);
             CREATE FUNCTION counting() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN UPDATE tally SET n = n + 1; RETURN NULL; END $$")?;
    }
    t.db.execute_script(&format!(
        "CREATE TABLE t (
           id INT PRIMARY KEY, -- the key, (with) a comment
           name VARCHAR(9) COLLATE {nocase} NOT NULL DEFAULT 'a, 🦀' CHECK (name <> 'bad'),
           theirs INT DEFAULT 5, doubled INT GENERATED ALWAYS AS (theirs * 2) {generated},
           CONSTRAINT small CHECK (theirs < 10)
         );
         CREATE TABLE child (t INT, FOREIGN KEY (t) REFERENCES t (id) ON DELETE CASCADE);
         CREATE TABLE tally (n INT); INSERT INTO tally VALUES (0);
         CREATE UNIQUE INDEX their_index ON t (name, theirs);
         CREATE TRIGGER counting AFTER INSERT ON t FOR EACH ROW {counting};
         CREATE VIEW names AS SELECT name FROM t;
         INSERT INTO t (id, name, theirs) VALUES (1, 'Ada', 7); INSERT INTO child VALUES (1)"
    ))?;
    let db = &t.db;
    if t.is_postgres() {
        refused(db.sync(&schema![Ours]), ErrorKind::Schema, &["view names holds its type"]);
        db.execute("DROP VIEW names", ())?;
        converge(db, &schema![Ours])?;
        db.execute("CREATE VIEW names AS SELECT name FROM t", ())?;
    }
    converge(db, &schema![Ours])?;
    db.execute("INSERT INTO t (id) VALUES (2)", ())?;
    assert_eq!(
        db.fetch::<(String, i32, i32)>("SELECT name, theirs, doubled FROM t ORDER BY id", ())?,
        [("Ada".into(), 7, 14), ("a, 🦀".into(), 5, 10)]
    );
    for (sql, rows) in [
        ("SELECT COUNT(*) FROM child", 1),
        ("SELECT n FROM tally", 2),
        ("SELECT COUNT(*) FROM names WHERE name = 'ADA'", 1),
    ] {
        assert_eq!(db.fetch::<i32>(sql, ())?, [rows], "{sql}");
    }
    for values in ["'bad', 1", "'x', 10", "'ADA', 7"] {
        assert!(db.execute(&format!("INSERT INTO t (id, name, theirs) VALUES (3, {values})"), ()).is_err(), "{values}");
    }
    Ours::upsert(db, &Ours { id: 2, name: None, seen: NaiveDateTime::default() })?;
    Ours::delete(db, 1)?;
    assert_eq!(db.fetch::<i32>("SELECT COUNT(*) FROM child", ())?, [0]);
    Ok(())
}

fn views_and_read_only_sources_are_checked_and_never_changed(t: &Fixture) -> Outcome {
    version!(Owner { a: i32, b: Option<i32> });
    version!(#[source(read_only)] Reader { #[source(unique)] b: Option<i64> });
    #[derive(Source)]
    struct Seen {
        a: i64,
        b: Option<i32>,
    }
    t.db.execute_script("CREATE TABLE t (a INT NOT NULL); CREATE VIEW seen AS SELECT a FROM t")?;
    refused(t.db.sync(&schema![Reader]), ErrorKind::Schema, &["`t`.`b`", "read-only"]);
    refused(t.db.sync(&schema![Seen]), ErrorKind::Schema, &["`seen`.`b`", "view"]);
    assert_eq!(converge(&t.db, &schema![Reader, Owner])?.steps().len(), 1);
    assert!(converge(&t.db, &schema![Reader])?.is_empty());
    Ok(())
}

fn a_type_that_a_foreign_key_from_elsewhere_holds_is_not_changed(t: &Fixture) -> Outcome {
    version!(Wider {
        #[source(key)]
        id: i64
    });
    t.db.execute_script(
        "CREATE TABLE t (id INT PRIMARY KEY); CREATE TABLE child (t INT, FOREIGN KEY (t) REFERENCES t (id))",
    )?;
    match t.db.sync(&schema![Wider]) {
        // Its integers all have 64 bits.
        plan if t.is_sqlite() => assert!(plan?.is_empty()),
        refusal => drop(refused(refusal, ErrorKind::Schema, &["foreign key of `child`"])),
    }
    Ok(())
}

fn a_reference_to_a_text_key_takes_its_collation(t: &Fixture) -> Outcome {
    #[derive(Source)]
    struct Country {
        #[source(key, size = 2)]
        code: String,
    }
    #[derive(Source)]
    struct City {
        #[source(references = Country)]
        country: String,
    }
    version!(Before {
        #[source(size = 2)]
        from: String
    });
    version!(After { #[source(references = Country)] from: String, #[source(references = Country)] to: Option<String> });
    t.db.execute("CREATE TABLE country (code VARCHAR(2) PRIMARY KEY)", ())?;
    converge(t.with(schema![Before]), &schema![Country, City, After])?;
    refused(City::insert(&t.db, &City { country: "xx".into() }), ErrorKind::ForeignKeyViolation, &[]);
    Ok(())
}

on_every_backend!(
    a_reference_to_a_text_key_takes_its_collation,
    equivalent_spellings_are_no_difference,
    what_the_structs_do_not_mention_survives_a_change,
    views_and_read_only_sources_are_checked_and_never_changed,
    a_type_that_a_foreign_key_from_elsewhere_holds_is_not_changed,
);

#[test]
fn a_rebuild_keeps_rowids_and_whatever_sqlite_lets_a_definition_say() -> Outcome {
    use rowsmith_tests::models::Item;
    version!(Ours { #[source(key)] id: i64, v: Option<String>, #[source(references = Item, on_delete = cascade)] a: Option<i64>, new: Option<Decimal> });
    for (id_type, option) in [("BIGINT", ""), ("INT", "STRICT")] {
        let t = Fixture::memory();
        let db = t.with(schema![Item]);
        db.execute_script(&format!(
            "CREATE TABLE t (id {id_type} PRIMARY KEY, v TEXT NOT NULL CHECK (length(t.v) > 0), a INT, b INT,
               FOREIGN KEY (a) REFERENCES item (id) DEFERRABLE INITIALLY DEFERRED UNIQUE (b) CONSTRAINT positive CHECK (b > 0)) {option};
             INSERT INTO t (rowid, id, v, b) VALUES (7, 1, 'pear', 1);
             CREATE TABLE mismatched (v TEXT REFERENCES t (v))"
        ))?;
        converge(db, &schema![Ours])?;
        assert_eq!(db.fetch::<i64>("SELECT rowid FROM t", ())?, [7]);
        db.execute("DROP TABLE mismatched", ())?;
        for values in ["'', 2", "'x', 1", "'x', 0"] {
            assert!(db.execute(&format!("INSERT INTO t (id, v, b) VALUES (2, {values})"), ()).is_err(), "{values}");
        }
        db.execute_script("BEGIN; UPDATE t SET a = 5; INSERT INTO item VALUES (5, ''); COMMIT")?;
    }
    Ok(())
}

#[test]
fn sqlite_tables_that_give_no_key_for_a_row_are_noticed() -> Outcome {
    version!(Ours {
        #[source(key, auto)]
        id: i64,
        v: i32
    });
    let t = Fixture::memory();
    t.db.execute("CREATE TABLE t (id INTEGER PRIMARY KEY DESC, v INT NOT NULL UNIQUE ON CONFLICT IGNORE)", ())?;
    refused(t.db.check(&schema![Ours]), ErrorKind::Schema, &["number new rows"]);
    converge(&t.db, &schema![Ours])?;
    assert_eq!(Ours::insert(&t.db, &NewOurs { v: 1 })?, 1);
    refused(Ours::insert(&t.db, &NewOurs { v: 1 }), ErrorKind::Database, &["dropped the row"]);
    Ok(())
}

fn a_reference_is_refused_where_the_storage_engine_would_forget_it(t: &Fixture) -> Outcome {
    use rowsmith_tests::models::Item;
    version!(Ours {
        #[source(references = Item)]
        item: i64
    });
    t.db.execute("CREATE TABLE t (item BIGINT NOT NULL) ENGINE = MyISAM", ())?;
    refused(t.db.sync(&schema![Ours, Item]), ErrorKind::Schema, &["InnoDB"]);
    Ok(())
}

mod storage_engines {
    use super::*;

    on_mysql_and_mariadb!(a_reference_is_refused_where_the_storage_engine_would_forget_it);
}
