//! The same writes on tables that Rowsmith did not make.

use rowsmith::prelude::*;
use rowsmith_tests::models::decimal;
use rowsmith_tests::refused;

use super::{Fixture, NewTag, Tag, tag};
use crate::Outcome;

fn make_tags(t: &Fixture, name: &str, uses: &str) -> Outcome {
    let key = t.pick("INTEGER", "BIGINT AUTO_INCREMENT", "BIGSERIAL");
    t.db.execute_script(&format!(
        "CREATE TABLE tag (id {key} PRIMARY KEY, name VARCHAR(40) {name}, uses INTEGER {uses})"
    ))?;
    Ok(())
}

fn a_row_that_cannot_be_read_back_is_undone_or_told_of(t: &Fixture) -> Outcome {
    let db = &t.db;
    make_tags(t, "UNIQUE", "")?;
    db.execute_script(t.pick(
        "CREATE TRIGGER a AFTER INSERT ON tag BEGIN UPDATE tag SET uses = NULL WHERE id = new.id; END",
        "CREATE TRIGGER a BEFORE INSERT ON tag FOR EACH ROW SET new.uses = NULL",
        "CREATE FUNCTION f() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN new.uses = NULL; RETURN new; END $$;
         CREATE TRIGGER a BEFORE INSERT ON tag FOR EACH ROW EXECUTE FUNCTION f()",
    ))?;
    refused(Tag::create_many(db, &[tag("a"), tag("b")]), ErrorKind::Decode, &["Tag.uses"]);
    assert_eq!(Tag::count(db)?, 0);
    let calls: [&dyn Fn() -> rowsmith::Result<Tag>; 3] =
        [&|| Tag::create(db, &tag("c")), &|| Tag::get_or_create(db, Tag::NAME, &tag("d")), &|| {
            Tag::upsert_by(db, Tag::NAME, &tag("e"))
        }];
    for call in calls {
        let before = Tag::count(db)?;
        let error = refused(call(), ErrorKind::Decode, &["Tag.uses"]);
        assert_eq!(Tag::count(db)? > before, error.to_string().contains("the write itself has happened"));
    }
    Ok(())
}

#[derive(Source, Debug, Clone, PartialEq)]
struct Timed {
    #[source(key)]
    at: NaiveDateTime,
    number: i32,
}

#[derive(Source, Debug, Clone, PartialEq)]
struct Priced {
    #[source(key)]
    price: Decimal,
}

#[derive(Source, Debug, Clone, PartialEq)]
struct Coded {
    #[source(key)]
    code: String,
    number: i32,
}

fn keys_that_the_column_makes_equal_are_one_row(t: &Fixture) -> Outcome {
    let db = &t.db;
    db.execute_script("CREATE TABLE coded (code INTEGER PRIMARY KEY, number INTEGER)")?;
    Coded::upsert_many(db, &[Coded { code: "1".into(), number: 1 }, Coded { code: "01".into(), number: 2 }])?;
    assert_eq!(db.fetch::<i32>("SELECT number FROM coded", ())?, [2]);
    if t.is_sqlite() {
        return Ok(());
    }
    db.execute_script(&format!(
        "DROP TABLE coded; CREATE TABLE coded (code CHAR(5) PRIMARY KEY, number INTEGER);
         CREATE TABLE timed (at {} PRIMARY KEY, number INTEGER); CREATE TABLE priced (price DECIMAL(5, 2) PRIMARY KEY)",
        t.pick("", "DATETIME", "TIMESTAMP(0)")
    ))?;
    let timed = |time: &str, number: i32| Timed { at: format!("2020-01-01T{time}").parse().unwrap(), number };
    Timed::upsert_many(db, &[timed("00:00:00.9", 1), timed("00:00:00.1", 2)])?;
    assert_eq!(Timed::all(db)?, [timed("00:00:00", 2)]);
    assert_eq!(Timed::create(db, &timed("00:00:01.7", 3))?, timed("00:00:01", 3));
    assert_eq!(Timed::get_or_create(db, Timed::AT, &timed("00:00:01.7", 4))?, timed("00:00:01", 3));
    assert_eq!(Timed::upsert_by(db, Timed::AT, &timed("00:00:01.7", 5))?, timed("00:00:01", 5));

    let padded = Coded { code: "c ".into(), number: 1 };
    assert_eq!(Coded::create(db, &padded)?, Coded::get_or_create(db, Coded::CODE, &padded)?);

    refused(Priced::create(db, &Priced { price: decimal("1.234") }), ErrorKind::InvalidValue, &["price", "2 digits"]);
    assert_eq!(Priced::create(db, &Priced { price: decimal("1.230") })?.price, decimal("1.23"));
    Ok(())
}

fn a_key_without_a_counter_is_told_or_refused(t: &Fixture) -> Outcome {
    let db = &t.db;
    db.execute_script(t.pick(
        "CREATE TABLE tag (id INT PRIMARY KEY, name TEXT UNIQUE, uses INTEGER)",
        "CREATE TABLE tag (id INT PRIMARY KEY DEFAULT 0, name VARCHAR(9) UNIQUE, uses INTEGER);
         CREATE TRIGGER a BEFORE INSERT ON tag FOR EACH ROW SET new.id = 100 + new.uses",
        "CREATE TABLE tag (id INT PRIMARY KEY, name TEXT UNIQUE, uses INTEGER);
         CREATE FUNCTION f() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN new.id = 100 + new.uses; RETURN new; END $$;
         CREATE TRIGGER a BEFORE INSERT ON tag FOR EACH ROW EXECUTE FUNCTION f()",
    ))?;
    let new = |uses: i32| NewTag { name: uses.to_string(), uses };
    let keys = [
        Tag::insert(db, &new(1)),
        Tag::insert_or_ignore(db, &new(2)).map(Option::unwrap_or_default),
        Tag::create(db, &new(3)).map(|tag| tag.id),
    ];
    if t.is_sqlite() || t.is_mysql() {
        for key in keys {
            refused(key, ErrorKind::Schema, &["Tag.id", "remove `auto`"]);
        }
        assert_eq!(Tag::count(db)?, 0);
    } else {
        assert_eq!(keys.into_iter().collect::<Result<Vec<_>, _>>()?, [101, 102, 103]);
    }
    Ok(())
}

fn a_clash_in_a_table_that_a_trigger_writes_is_not_ignored(t: &Fixture) -> Outcome {
    let db = &t.db;
    make_tags(t, "UNIQUE", "")?;
    db.execute_script("CREATE TABLE audit (id INTEGER PRIMARY KEY); INSERT INTO audit VALUES (1)")?;
    db.execute_script(t.pick(
        "CREATE TRIGGER a AFTER INSERT ON tag BEGIN INSERT INTO audit VALUES (1); END",
        "CREATE TRIGGER a AFTER INSERT ON tag FOR EACH ROW INSERT INTO audit VALUES (1)",
        "CREATE FUNCTION f() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO audit VALUES (1); RETURN new; END $$;
         CREATE TRIGGER a BEFORE INSERT ON tag FOR EACH ROW EXECUTE FUNCTION f()",
    ))?;
    for error in [Tag::insert(db, &tag("a")).unwrap_err(), Tag::insert_or_ignore(db, &tag("a")).unwrap_err()] {
        // MariaDB does not name the table.
        let cause = if db.dialect() == Dialect::MariaDb { "trigger" } else { "audit" };
        assert!(error.to_string().contains(cause), "{error}");
    }
    Ok(())
}

on_every_backend!(
    a_row_that_cannot_be_read_back_is_undone_or_told_of,
    keys_that_the_column_makes_equal_are_one_row,
    a_key_without_a_counter_is_told_or_refused,
    a_clash_in_a_table_that_a_trigger_writes_is_not_ignored,
);

mod of_postgres {
    use super::*;

    fn a_counter_that_is_behind_is_no_clash(t: &Fixture) -> Outcome {
        make_tags(t, "UNIQUE", "UNIQUE DEFERRABLE")?;
        t.db.execute_script("INSERT INTO tag VALUES (1, 'imported', 1)")?;
        refused(Tag::insert_or_ignore(&t.db, &tag("new")), ErrorKind::InvalidValue, &["counter"]);
        assert_eq!(Tag::insert_or_ignore(&t.db, &tag("new"))?, Some(2));
        assert_eq!(Tag::insert_or_ignore(&t.db, &NewTag { uses: 5, ..tag("new") })?, None);
        assert_eq!(Tag::insert_or_ignore(&t.db, &tag("same uses"))?, None);
        let whole = Tag { id: 50, name: "whole".into(), uses: 50 };
        assert_eq!([Tag::insert_or_ignore(&t.db, &whole)?, Tag::insert_or_ignore(&t.db, &whole)?], [Some(50), None]);
        Ok(())
    }

    fn a_row_that_a_trigger_moves_is_not_taken_for_ignored(t: &Fixture) -> Outcome {
        make_tags(t, "UNIQUE", "")?;
        t.db.execute_script(
            "CREATE TABLE part () INHERITS (tag);
             CREATE FUNCTION f() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO part SELECT new.*; RETURN NULL; END $$;
             CREATE TRIGGER a BEFORE INSERT ON tag FOR EACH ROW EXECUTE FUNCTION f()",
        )?;
        refused(Tag::insert_or_ignore(&t.db, &tag("a")), ErrorKind::Database, &["another table"]);
        assert_eq!(Tag::count(&t.db)?, 0);
        Ok(())
    }

    on_postgres!(a_counter_that_is_behind_is_no_clash, a_row_that_a_trigger_moves_is_not_taken_for_ignored);
}

mod of_sqlite {
    use super::*;

    #[derive(Source, Debug, Clone, PartialEq)]
    struct Device {
        #[source(key)]
        id: Uuid,
        number: i32,
    }

    fn a_key_in_another_form_is_the_same_key(t: &Fixture) -> Outcome {
        let db = &t.db;
        db.execute_script(
            "CREATE TABLE device (id TEXT PRIMARY KEY, number INTEGER);
             INSERT INTO device VALUES ('AAAAAAAA-0000-4000-8000-000000000001', 1);
             CREATE TABLE timed (at TEXT PRIMARY KEY, number INTEGER); INSERT INTO timed VALUES ('2020-01-01T08:00:00', 1)",
        )?;
        let stored = Device::all(db)?.remove(0);
        let with = |number: i32| Device { number, ..stored };
        assert_eq!(Device::insert_or_ignore(db, &with(2))?, None);
        assert_eq!(Device::upsert_by(db, Device::ID, &with(3))?, with(3));
        Device::upsert(db, &with(4))?;
        let other = Device { id: Uuid::max(), number: 9 };
        Device::upsert_many(db, &[with(5), other.clone()])?;
        assert_eq!(Device::all(db)?, [with(5), other]);

        let later = Timed { number: 2, ..Timed::all(db)?[0] };
        Timed::upsert_by(db, Timed::AT, &later)?;
        assert_eq!(Timed::all(db)?, [later]);
        Ok(())
    }

    fn a_rule_of_the_table_deletes_no_other_row(t: &Fixture) -> Outcome {
        let db = &t.db;
        make_tags(t, "UNIQUE ON CONFLICT REPLACE", "UNIQUE ON CONFLICT REPLACE")?;
        let first = Tag::create(db, &tag("a"))?;
        let other = Tag { id: 9, name: "b".into(), uses: 0 };
        refused(Tag::get_or_create(db, Tag::NAME, &tag("b")), ErrorKind::UniqueViolation, &["uses"]);
        refused(Tag::upsert_by(db, Tag::NAME, &tag("b")), ErrorKind::UniqueViolation, &["uses"]);
        refused(Tag::upsert_many(db, &[other.clone(), other]), ErrorKind::UniqueViolation, &["uses"]);
        assert_eq!(Tag::insert_or_ignore(db, &tag("b"))?, None);
        assert_eq!(Tag::all(db)?, [first]);
        Ok(())
    }

    on!(memory: a_key_in_another_form_is_the_same_key a_rule_of_the_table_deletes_no_other_row);
}
