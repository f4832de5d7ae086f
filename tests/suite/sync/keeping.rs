//! A sync keeps what the structs do not mention, and `check` finds the rows that they cannot read.

use rowsmith::prelude::*;
use rowsmith_tests::models::decimal;
use rowsmith_tests::{Fixture, eventually, refused};

use crate::Outcome;

#[derive(Source, Debug)]
struct Tariff {
    #[source(key)]
    id: i64,
    #[source(precision = 14, scale = 2)]
    price: Decimal,
}

fn with_tariffs(t: &Fixture, default: &str) -> rowsmith::Result<()> {
    t.db.execute_script(&format!(
        "DROP TABLE IF EXISTS tariff; CREATE TABLE tariff (id BIGINT PRIMARY KEY, price DECIMAL(10,4) NOT NULL DEFAULT {default})"
    ))
}

fn a_default_outlasts_a_change_of_type_or_holds_it_up(t: &Fixture) -> Outcome {
    with_tariffs(t, "-7.5")?;
    assert!(!t.db.sync(&schema![Tariff])?.is_empty());
    t.db.execute("INSERT INTO tariff (id) VALUES (1)", ())?;
    assert_eq!(Tariff::query().one(&t.db)?.price, decimal("-7.5"));

    with_tariffs(t, "0.125")?;
    refused(t.db.sync(&schema![Tariff]), ErrorKind::Schema, &["nothing was changed", "default does not fit"]);
    Ok(())
}

fn a_row_that_is_committed_after_the_count_is_not_rounded(t: &Fixture) -> Outcome {
    race_a_sync(t, t.reopen())?;
    if !t.is_postgres() {
        // It has no right to lock tables.
        let limited = t.as_account("SELECT, INSERT, CREATE, ALTER", "*")?;
        race_a_sync(t, limited.clone())?;
        t.db.execute("DELETE FROM tariff", ())?;
        limited.sync(&schema![Tariff])?;
        let (_, definition) = t.db.fetch::<(String, String)>("SHOW CREATE TABLE tariff", ())?.remove(0);
        assert!(definition.contains("decimal(14,2)") && !definition.contains("CHECK"), "{definition}");
    }
    Ok(())
}

fn race_a_sync(t: &Fixture, db: Db) -> Outcome {
    with_tariffs(t, "0")?;
    let waiting = t.pick(
        "",
        "SELECT count(*) FROM information_schema.processlist WHERE db = DATABASE() AND state LIKE '%metadata lock'",
        "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'",
    );
    let watcher = t.reopen();
    let sync = t.db.transaction(|tx| {
        tx.execute("INSERT INTO tariff VALUES (1, 0.125)", ())?;
        let sync = std::thread::spawn(move || db.sync(&schema![Tariff]));
        eventually(|| watcher.fetch::<i64>(waiting, ()).unwrap() == [1]);
        rowsmith::ok(sync)
    })?;
    refused(sync.join().unwrap(), ErrorKind::Schema, &["written meanwhile"]);
    assert_eq!(t.db.fetch::<Decimal>("SELECT price FROM tariff", ())?, [decimal("0.125")]);
    Ok(())
}

#[derive(Source)]
struct Shelf {
    #[source(key)]
    id: i64,
}

#[derive(Source)]
struct Book {
    #[source(key)]
    id: i64,
    #[source(references = Shelf)]
    shelf: i64,
}

fn a_reference_is_put_back_as_it_was(t: &Fixture) -> Outcome {
    let more = t.pick("", "ON UPDATE CASCADE", "MATCH FULL ON UPDATE SET DEFAULT DEFERRABLE INITIALLY DEFERRED");
    t.db.execute_script(&format!(
        "CREATE TABLE shelf (id INT PRIMARY KEY);
         CREATE TABLE book (id INT PRIMARY KEY, shelf INT NOT NULL,
                            CONSTRAINT stands_on FOREIGN KEY (shelf) REFERENCES shelf (id) {more})"
    ))?;
    let references = t.pick(
        "",
        "SELECT concat_ws(' ', constraint_name, update_rule, delete_rule) FROM information_schema.referential_constraints
         WHERE constraint_schema = DATABASE()",
        "SELECT conname || pg_get_constraintdef(oid) FROM pg_constraint WHERE contype = 'f'",
    );
    let before = t.db.fetch::<String>(references, ())?;
    t.db.sync(&schema![Shelf, Book])?;
    Shelf::insert(&t.db, &Shelf { id: i64::MAX })?;
    assert_eq!(t.db.fetch::<String>(references, ())?, before);
    assert!(before[0].starts_with("stands_on"));
    Ok(())
}

fn a_reference_outlasts_a_sync_that_fails_while_it_is_dropped(t: &Fixture) -> Outcome {
    t.db.execute_script(
        "CREATE TABLE shelf (id INT PRIMARY KEY); CREATE TABLE tariff (id INT PRIMARY KEY, price DECIMAL(14,2) NOT NULL);
         CREATE TABLE book (id BIGINT PRIMARY KEY, shelf INT NOT NULL,
                            CONSTRAINT stands_on FOREIGN KEY (shelf) REFERENCES shelf (id) ON DELETE CASCADE ON UPDATE CASCADE)",
    )?;
    let schema = schema![Tariff, Shelf, Book];
    let hasty = Db::builder(&t.url).lock_timeout(std::time::Duration::from_secs(1)).open()?;
    t.db.transaction(|tx| {
        Tariff::count(tx)?;
        refused(hasty.sync(&schema), ErrorKind::Timeout, &["tariff"]);
        rowsmith::ok(())
    })?;
    t.db.rename_table::<Shelf>("rack")?;
    t.db.sync(&schema)?;
    t.db.execute_script("INSERT INTO rack VALUES (1); INSERT INTO book VALUES (1, 1); UPDATE rack SET id = 2")?;
    assert_eq!(t.db.fetch::<i64>("SELECT shelf FROM book", ())?, [2]);
    Shelf::delete(&t.db, 2)?;
    assert_eq!(Book::count(&t.db)?, 0);
    Ok(())
}

on_servers!(
    a_reference_outlasts_a_sync_that_fails_while_it_is_dropped,
    a_default_outlasts_a_change_of_type_or_holds_it_up,
    a_row_that_is_committed_after_the_count_is_not_rounded,
    a_reference_is_put_back_as_it_was,
);

mod on_postgres {
    use super::*;

    fn a_column_that_leaves_its_domain_keeps_the_rules(t: &Fixture) -> Outcome {
        t.db.execute_script(
            "CREATE DOMAIN place AS INT NOT NULL DEFAULT 7 CHECK (VALUE > 0) CHECK (VALUE::text <> 'VALUE');
             CREATE TABLE shelf (id place PRIMARY KEY)",
        )?;
        assert!(t.db.sync(&schema![Shelf])?.to_string().contains("the domain place"));
        t.db.execute("INSERT INTO shelf DEFAULT VALUES", ())?;
        Shelf::insert(&t.db, &Shelf { id: i64::MAX })?;
        refused(Shelf::insert(&t.db, &Shelf { id: 0 }), ErrorKind::InvalidValue, &[]);
        assert_eq!(t.db.fetch::<i64>("SELECT id FROM shelf ORDER BY id", ())?, [7, i64::MAX]);
        Ok(())
    }

    fn a_reference_that_is_not_enforced_does_not_count(t: &Fixture) -> Outcome {
        // Before version 18 a reference is always enforced, and this one passes.
        let is_new = t.db.fetch::<bool>("SELECT current_setting('server_version_num')::int >= 180000", ())?[0];
        t.db.execute_script(&format!(
            "CREATE TABLE shelf (id BIGINT PRIMARY KEY);
             CREATE TABLE book (id BIGINT PRIMARY KEY, shelf BIGINT NOT NULL REFERENCES shelf {})",
            if is_new { "NOT ENFORCED" } else { "" }
        ))?;
        assert_eq!(t.db.check(&schema![Shelf, Book]).is_err(), is_new);
        t.db.sync(&schema![Shelf, Book])?;
        refused(Book::insert(&t.db, &Book { id: 1, shelf: 1 }), ErrorKind::ForeignKeyViolation, &[]);
        Ok(())
    }

    on_postgres!(a_column_that_leaves_its_domain_keeps_the_rules, a_reference_that_is_not_enforced_does_not_count);
}

mod on_mysql {
    use super::*;

    fn a_rename_that_the_server_would_refuse_is_refused_in_the_plan(t: &Fixture) -> Outcome {
        #[derive(Source)]
        struct Stock {
            #[source(renamed_from = "qty")]
            amount: i32,
        }
        for (rest, holder) in [
            (", CONSTRAINT enough CHECK (qty >= 0)", Some("the check `enough`")),
            (", twice INT AS (qty * 2)", Some("the column `twice`")),
            (", KEY by_sign ((sign(qty)))", Some("the index `by_sign`")),
            (", note VARCHAR(9) DEFAULT '`qty`', KEY plain (qty)", None),
        ] {
            t.db.execute_script(&format!("DROP TABLE IF EXISTS stock; CREATE TABLE stock (qty INT NOT NULL{rest})"))?;
            match holder {
                Some(holder) => {
                    _ = refused(t.db.sync(&schema![Stock]), ErrorKind::Schema, &["nothing was changed", holder])
                }
                None => _ = t.db.sync(&schema![Stock])?,
            }
        }
        Ok(())
    }

    on_mysql!(a_rename_that_the_server_would_refuse_is_refused_in_the_plan);
}

mod stored_values {
    use super::*;

    fn a_name_that_no_variant_has_is_in_the_way(t: &Fixture) -> Outcome {
        #[derive(Column, Debug, Clone, PartialEq)]
        enum Cover {
            Soft,
            Hard,
        }
        #[derive(Source)]
        struct Print {
            cover: Option<Cover>,
        }
        let db = t.with(schema![Print]);
        Print::insert_many(db, &[Print { cover: Some(Cover::Soft) }, Print { cover: None }])?;
        db.check(&schema![Print])?;
        db.execute("INSERT INTO print VALUES ('Leather'), ('hard')", ())?;
        refused(db.check(&schema![Print]), ErrorKind::Schema, &["`print`.`cover`", "2 rows", "no variant"]);
        refused(db.sync(&schema![Print]), ErrorKind::Schema, &["2 rows"]);
        Ok(())
    }

    fn a_null_that_a_newer_build_wrote_fails_the_check(t: &Fixture) -> Outcome {
        #[derive(Source)]
        struct Print {
            pages: i64,
        }
        #[derive(Source)]
        #[source(table = "print")]
        struct Newer {
            pages: Option<i64>,
        }
        let db = t.with(schema![Print]);
        db.sync(&schema![Newer])?;
        db.check(&schema![Print])?;
        Newer::insert(db, &Newer { pages: None })?;
        db.sync(&schema![Print])?;
        refused(db.check(&schema![Print]), ErrorKind::Schema, &["`print`.`pages`", "1 row", "NULL"]);
        Ok(())
    }

    on_every_backend!(a_name_that_no_variant_has_is_in_the_way, a_null_that_a_newer_build_wrote_fails_the_check);
}
