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
