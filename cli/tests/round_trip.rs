//! From a database to structs to a fresh database, whose catalogue is the same but for what the warnings name.

use std::collections::BTreeSet;

use rowsmith_tests::Fixture;
use rowsmith_tests::samples::load_sakila;

use crate::adopted::{Adopted, adopt, adopt_with};
use crate::{Outcome, fails, succeeds};

const IDIOMATIC: [&str; 5] = ["--singular", "--shared-enums", "--rich-types", "--modules", "tables"];

/// Each fact as the name of what it is about, and a text. Indexes and constraints are told without their names.
fn catalogue(t: &Fixture) -> BTreeSet<(String, String)> {
    let script =
        t.pick("", include_str!("schemas/catalogue-mysql.sql"), include_str!("schemas/catalogue-postgres.sql"));
    let (queries, _) = t.db.dialect().split(script);
    let facts = queries.iter().flat_map(|query| t.db.fetch::<(String, String)>(query, ()).unwrap());
    let own = t.database.as_ref().map_or(String::new(), |name| format!("`{name}`."));
    facts
        .filter(|(name, _)| !name.starts_with("rowsmith_"))
        .map(|(name, fact)| (name, fact.replace(&own, "")))
        .collect()
}

/// Returns the names of what differs.
#[track_caller]
fn differences(t: &Fixture, adopted: &Adopted) -> Vec<String> {
    let fresh = t.another();
    let rows = adopted.sync(t, &[&fresh]);
    assert_eq!(adopted.rows(&fresh, &[]), rows);
    let before = catalogue(t);
    let after = catalogue(&fresh);
    let differing: Vec<_> = before.symmetric_difference(&after).collect();
    let unnamed: Vec<_> =
        differing.iter().filter(|(name, _)| !adopted.warnings.contains(&format!("{name:?} is left out"))).collect();
    assert!(unnamed.is_empty(), "{unnamed:#?}\n{}", adopted.code);
    assert!(before.len() > 50, "{before:?}");
    differing.into_iter().map(|(name, _)| name.clone()).collect::<BTreeSet<_>>().into_iter().collect()
}

fn sakila_makes_the_round_trip(t: &Fixture) -> Outcome {
    load_sakila(t)?;
    let postgres = Fixture::postgres();
    let mut adopted = adopt(t);
    adopted.rows(t, &[&postgres]);
    for is_idiomatic in [false, true] {
        if is_idiomatic {
            adopted = adopt_with(t, &IDIOMATIC);
        }
        let lost = differences(t, &adopted);
        assert!(lost.contains(&"ins_film".to_owned()) && lost.len() == 12, "six triggers and six routines: {lost:?}");
    }
    assert_eq!(differences(&postgres, &adopt_with(&postgres, &IDIOMATIC)), [""; 0]);
    Ok(())
}

mod sakila {
    use super::*;

    on_mysql_and_mariadb_with_samples!(sakila_makes_the_round_trip);
}

fn a_schema_with_all_that_a_struct_can_say_makes_the_round_trip(t: &Fixture) -> Outcome {
    t.db.execute_script(t.pick("", include_str!("schemas/all-mysql.sql"), include_str!("schemas/all-postgres.sql")))?;
    if t.is_mysql() {
        t.db.execute("CREATE UNIQUE INDEX by_name ON shop_people ((lower(name)))", ())?;
    }
    let schemas: &[&str] = if t.is_postgres() { &["--schema", "public", "--schema", "audit"] } else { &[] };
    let plain = adopt_with(t, &[schemas, &["--output", "tables.rs"]].concat());
    let lost = t.pick(&[][..], &["guard", "tidy"], &["guard", "no_overlap"]);
    assert_eq!(differences(t, &plain), lost);
    plain.has(&["pub struct ShopPeople {", "/// Those who buy.", "rename_all = \"PascalCase\""], &["CREATE TRIGGER"]);

    let idiomatic = adopt_with(t, &[schemas, &IDIOMATIC, &["--strip-prefix", "shop_"]].concat());
    assert_eq!(differences(t, &idiomatic), lost);
    idiomatic.has(
        &[
            "pub struct Person {",
            "pub struct Category {",
            "pub mood: Mood,",
            "pub mood: Option<Mood>,",
            "#[column(native",
        ],
        &[],
    );
    if t.is_postgres() {
        idiomatic.has(
            &[
                "pub tags: Vec<String>",
                "Vec<Option<i32>>",
                "std::net::IpAddr",
                "std::time::Duration",
                "pub struct AuditEntry",
            ],
            &[],
        );
    }
    Ok(())
}

on_servers!(a_schema_with_all_that_a_struct_can_say_makes_the_round_trip);

const SHARED: &str = "
    CREATE TABLE shelf (code INT PRIMARY KEY, minutes INT, hours DECIMAL(6,2) GENERATED ALWAYS AS (minutes / 60.0) STORED);
    CREATE TABLE book (id INT PRIMARY KEY, shelf INT, pages INT CHECK (pages > 0), state VARCHAR(9) CHECK (state IN ('new', 'old')),
                       title VARCHAR(40) NOT NULL CHECK (length(trim(title)) > 0), FOREIGN KEY (shelf) REFERENCES shelf (code) ON UPDATE CASCADE);
    CREATE INDEX book_longest ON book (shelf, pages DESC);
    CREATE VIEW thick AS SELECT b.id, s.hours FROM book b JOIN shelf s ON s.code = b.shelf WHERE b.pages > 10;
    INSERT INTO shelf (code, minutes) VALUES (1, 100); INSERT INTO book VALUES (1, 1, 20, 'new', 'a');
";

fn the_other_engines_refuse_the_same_rows_and_have_the_view(t: &Fixture) -> Outcome {
    t.db.execute_script(SHARED)?;
    if !t.pick(false, true, false) {
        t.db.execute_script(
            "CREATE TABLE mark (a TEXT, b TEXT, c TEXT, d TEXT, UNIQUE (a, b, c, d));
             CREATE UNIQUE INDEX one_new ON book (lower(title)) WHERE state = 'new'",
        )?;
    }
    let copies = [Fixture::sqlite(), Fixture::mariadb(), Fixture::postgres()];
    adopt(t).sync(t, &copies.each_ref());
    for copy in &copies {
        assert_eq!(copy.db.fetch::<f64>("SELECT round(hours, 2) FROM thick", ())?, [1.67]);
        copy.db.execute_script("UPDATE shelf SET code = 2; INSERT INTO book VALUES (2, 2, 1, 'old', 'A')")?;
        let wrong = ["pages = 0", "state = 'lost'", "title = ' '", "shelf = 1", "state = 'new'"];
        for change in &wrong[..t.pick(5, 4, 5)] {
            assert!(
                copy.db.execute(&format!("UPDATE book SET {change}"), ()).is_err(),
                "{change} on {:?}",
                copy.db.dialect()
            );
        }
    }
    Ok(())
}

mod across {
    use super::*;

    on_servers!(the_other_engines_refuse_the_same_rows_and_have_the_view);

    #[test]
    #[cfg_attr(not(servers), ignore = "needs a server: run scripts/test")]
    fn from_sqlite() -> Outcome {
        the_other_engines_refuse_the_same_rows_and_have_the_view(&Fixture::sqlite())
    }
}

fn tables_and_schemas_are_chosen(t: &Fixture) -> Outcome {
    t.db.execute_script(SHARED)?;
    let code = succeeds(t, &["introspect", "--table", "*O*", "--table", "thick", "--without-table", "t*k"], "");
    assert!(code.matches("pub struct").count() == 1 && code.contains("its target is not here"), "{code}");
    fails(t, &["introspect", "--table", "books"], "", &["no table or view matches `books`"]);
    fails(
        t,
        &["introspect", "--schema", "audit"],
        "",
        &[t.pick("only PostgreSQL", "only PostgreSQL", "no schema `audit`")],
    );
    Ok(())
}

mod choosing {
    use super::*;

    on_shared_backends!(tables_and_schemas_are_chosen);
}

fn what_only_postgresql_has_is_copied_once_or_named(t: &Fixture) -> Outcome {
    t.db.execute_script(
        "CREATE TABLE animal (id INT PRIMARY KEY); CREATE TABLE dog (breed TEXT) INHERITS (animal); INSERT INTO dog VALUES (1, 'pug');
         CREATE TABLE page (id INT PRIMARY KEY, body TEXT); CREATE INDEX ON page USING hash (body); INSERT INTO page VALUES (1, repeat('x', 300));
         CREATE SCHEMA audit; CREATE TABLE audit.entry (id INT PRIMARY KEY)",
    )?;
    let adopted = adopt(t);
    adopted.has(&[], &["INHERITS (animal)", "the schema \"audit\" is left out"]);
    let copy = Fixture::mariadb();
    adopted.rows(t, &[&copy]);
    assert_eq!(copy.db.fetch::<String>("SELECT id FROM animal UNION ALL SELECT breed FROM dog", ())?, ["pug"]);
    Ok(())
}

mod of_postgres {
    use super::*;

    on_postgres!(what_only_postgresql_has_is_copied_once_or_named);
}

fn a_fresh_database_gives_the_same_answers(t: &Fixture) -> Outcome {
    t.db.execute_script(t.pick(
        // Only an older SQLite lets a text have double quotes in a new table.
        r#"CREATE TABLE item (id INTEGER PRIMARY KEY, price DECIMAL(8,2), kind TEXT CHECK (kind IN ('bug', 'task')), CHECK (item.id < 10));
           CREATE VIEW seen AS SELECT id FROM item WHERE price > 9; INSERT INTO item VALUES (1, 100, 'bug'), (2, 2, 'task');
           PRAGMA writable_schema = ON; UPDATE sqlite_master SET sql = replace(sql, '''', '"') WHERE name = 'item'"#,
        "CREATE TABLE item (id INT PRIMARY KEY, mark VARCHAR(8), day DATE, leaves DATE, CHECK (leaves >= day + INTERVAL 1 DAY)) COLLATE utf8mb4_bin;
         CREATE VIEW seen AS SELECT id FROM item WHERE mark = '👍'; INSERT INTO item (id, mark) VALUES (1, '👍'), (2, '?')",
        "CREATE TEXT SEARCH CONFIGURATION own (COPY = english);
         CREATE TABLE item (id INT PRIMARY KEY, at TIMESTAMPTZ, zone TEXT, CHECK (at > '2000-01-01'::timestamp with time zone));
         CREATE INDEX ON item (((at AT TIME ZONE 'UTC')::date)); CREATE INDEX ON item USING gin (to_tsvector('own', zone));
         CREATE VIEW seen AS SELECT id FROM item WHERE to_tsvector('own', zone) @@ 'run'; INSERT INTO item (id, zone) VALUES (1, 'running'), (2, 'x')",
    ))?;
    let fresh = t.another();
    adopt(t).sync(t, &[&fresh]);
    assert_eq!(fresh.db.fetch::<i64>("SELECT id FROM seen", ())?, [1]);
    Ok(())
}

fn a_sequence_is_the_fresh_databases_own_or_named(t: &Fixture) -> Outcome {
    t.db.execute_script(
        "CREATE SEQUENCE tick START WITH 50; CREATE TABLE a (id INT PRIMARY KEY DEFAULT nextval(tick), x INT);
         CREATE TABLE b (id INT PRIMARY KEY DEFAULT nextval(tick))"
            .replace("(tick)", t.pick("", "(tick)", "('tick')"))
            .as_str(),
    )?;
    let adopted = adopt(t);
    let fresh = t.another();
    adopted.sync(t, &[&fresh]);
    for db in [&fresh.db, &t.db] {
        db.execute("INSERT INTO a (x) VALUES (1)", ())?;
    }
    assert_eq!(t.db.fetch::<i64>("SELECT id FROM a", ())?, [50]);
    if t.is_postgres() {
        adopted.has(&[], &["the shared sequence of \"id\" is left out"]);
    } else {
        assert_eq!(fresh.db.fetch::<i64>("SELECT id FROM a", ())?, [50]);
    }
    Ok(())
}

mod answers {
    use super::*;

    on_shared_backends!(a_fresh_database_gives_the_same_answers);

    mod sequences {
        use super::*;

        on_mariadb!(a_sequence_is_the_fresh_databases_own_or_named);
        on_postgres!(a_sequence_is_the_fresh_databases_own_or_named);
    }
}
