//! Locks, views, indexes, routines, and databases for tests.

use std::process::Command;
use std::time::Duration;

use rowsmith::prelude::*;
use rowsmith::{TestDb, ValueError};
use rowsmith_tests::models::*;
use rowsmith_tests::{Fixture, eventually, refused};

use crate::Outcome;
use crate::concurrency::in_threads;

fn an_advisory_lock_has_one_holder_until_it_is_dropped(t: &Fixture) -> Outcome {
    let db = Db::builder(&t.url).max_connections(1).lock_timeout(Duration::from_millis(200)).open()?;
    let name = "any 'text' / of any length ".repeat(9);
    let held = db.lock(&name)?;
    assert!(held.is_held() && db.try_lock(&name)?.is_none() && db.try_lock("other")?.is_some());
    assert!(t.another().db.try_lock(&name)?.is_some());
    refused(db.lock(&name), ErrorKind::Timeout, &["lock_timeout"]);
    db.ping()?;
    drop(held);
    assert!(db.try_lock(&name)?.is_some());
    Ok(())
}

fn either_lock_makes_a_read_and_a_write_one_step(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item, User]);
    in_threads(4, |_| {
        (0..5).try_for_each(|_| {
            let locked = db.lock_tables(&schema![Item])?;
            Item::insert(&locked, &item(Item::count(&locked)? as i64)).and(User::count(&locked))?;
            locked.commit()
        })
    })?;
    in_threads(4, |_| {
        (0..5).try_for_each(|_| {
            let _held = db.lock("next")?;
            Item::insert(db, &item(Item::count(db)? as i64)).map(drop)
        })
    })?;
    Item::delete(&db.lock_tables(&schema![Item])?, 0)?;
    assert_eq!(Item::all(db)?, items(0..40));
    refused(db.lock_tables(&schema![Post]), ErrorKind::Schema, &["Post"]);
    Ok(())
}

fn a_view_is_replaced_and_dropped_but_a_table_never(t: &Fixture) -> Outcome {
    #[derive(Source, Debug, PartialEq)]
    #[source(read_only)]
    struct Named {
        #[source(col = "the text")]
        text: String,
    }
    let db = t.with(schema![Item]);
    Item::insert_many(db, &items(1..=2))?;
    db.create_view::<Named>("SELECT text FROM item")?;
    db.create_view::<Named>("SELECT text FROM item WHERE id = 2")?;
    for wrong in
        ["SELECT missing FROM item", "SELECT id, text FROM item", "DROP TABLE item", "SELECT 1; DROP TABLE item"]
    {
        assert!(db.create_view::<Named>(wrong).is_err(), "{wrong}");
    }
    assert_eq!(Named::all(db)?, [Named { text: "item 2".into() }]);
    refused(db.drop_view::<Item>(), ErrorKind::Schema, &["is a table"]);
    refused(db.create_view::<Item>("SELECT 1, 'a'"), ErrorKind::Schema, &["is a table"]);
    db.drop_view::<Named>().and(db.drop_view::<Named>())?;
    assert!(!db.table_exists::<Named>()?);
    Ok(())
}

fn an_index_is_created_once_and_dropped(t: &Fixture) -> Outcome {
    let db = t.with(schema![User]);
    User::insert(db, &user("ada", 1))?;
    (0..2).try_for_each(|_| db.create_unique_index("one of \"each\"", User::AGE))?;
    db.create_index("by time", (User::JOINED, User::ID))?;
    refused(User::insert(db, &user("bob", 1)), ErrorKind::UniqueViolation, &["User.age"]);
    refused(db.create_index("by time", User::ID), ErrorKind::Schema, &["another index"]);
    assert!(db.plan(&schema![User])?.is_empty());
    (0..2).try_for_each(|_| db.drop_index::<User>("one of \"each\""))?;
    User::insert(db, &user("bob", 1))?;
    refused(db.create_unique_index("again", User::AGE), ErrorKind::UniqueViolation, &[]);
    Ok(())
}

fn each_test_database_is_its_own_and_goes_when_it_is_dropped(t: &Fixture) -> Outcome {
    let existing = |name: &str| match t.database {
        Some(_) => {
            t.db.fetch::<String>(t.pick("", "SHOW DATABASES", "SELECT datname FROM pg_database"), ())
                .unwrap()
                .iter()
                .any(|known| known == name)
        }
        None => std::fs::read_dir(t.folder.path())
            .unwrap()
            .any(|file| file.unwrap().file_name().to_string_lossy().contains(name)),
    };
    let [first, second] = [0; 2].map(|_| TestDb::beside(Db::builder(&t.url), &schema![Item]).unwrap());
    Item::insert(&first, &item(1))?;
    assert_eq!((Item::count(&first)?, Item::count(&second)?, t.db.table_exists::<Item>()?), (1, 0, false));
    if let Some(name) = format!("{first:?}").split(['/', '.', '"']).find(|part| part.starts_with("rowsmith_test_")) {
        assert!(existing(name));
        drop(first);
        assert!(!existing(name));
    }
    Ok(())
}

on_every_backend!(
    an_advisory_lock_has_one_holder_until_it_is_dropped,
    either_lock_makes_a_read_and_a_write_one_step,
    a_view_is_replaced_and_dropped_but_a_table_never,
    an_index_is_created_once_and_dropped,
    each_test_database_is_its_own_and_goes_when_it_is_dropped,
);

mod shared {
    use super::*;

    fn a_lock_ends_with_its_process(t: &Fixture) -> Outcome {
        let db = t.with(schema![Item]);
        let mut holder = Command::new(env!("CARGO_BIN_EXE_worker")).args(["lock", &t.url]).spawn()?;
        eventually(|| Item::exists(db, 2).unwrap());
        let taken = db.try_lock("job");
        holder.kill().and_then(|()| holder.wait())?;
        assert!(taken?.is_none() && db.lock("job")?.is_held());
        Ok(())
    }

    fn a_locked_table_can_be_read_and_not_written(t: &Fixture) -> Outcome {
        Item::insert(t.with(schema![Item]), &item(1))?;
        let (other, locked) = (Db::open(format!("{}?lock_timeout=100ms", t.url))?, t.db.lock_tables(&schema![Item])?);
        refused(Item::insert(&other, &item(2)), ErrorKind::Timeout, &[]);
        refused(Item::delete(&other, 1), ErrorKind::Timeout, &[]);
        assert_eq!(Item::all(&other)?, items([1]));
        drop(locked);
        Item::insert(&other, &item(2))?;
        Ok(())
    }

    fn the_key_of_a_lock_is_that_of_version_1(t: &Fixture) -> Outcome {
        let _held = t.db.lock("job")?;
        let known = match t.db.dialect() {
            Dialect::Sqlite => t.folder.path().join("test.db-lock-64083a6a6d4b3b4d").exists(),
            _ => t.db.fetch::<bool>(
                t.pick(
                    "",
                    "SELECT NOT IS_FREE_LOCK(CONCAT('rowsmith:64083a6a6d4b3b4d ', DATABASE()))",
                    "SELECT NOT pg_try_advisory_lock(x'64083a6a6d4b3b4d'::bigint)",
                ),
                (),
            )?[0],
        };
        assert!(known);
        Ok(())
    }

    on_shared_backends!(
        the_key_of_a_lock_is_that_of_version_1,
        a_lock_ends_with_its_process,
        a_locked_table_can_be_read_and_not_written
    );
}

mod server {
    use super::*;

    fn a_routine_gives_typed_rows_and_out_values(t: &Fixture) -> Outcome {
        let db = t.with(schema![Item]);
        db.execute_script(t.pick(
            "",
            "CREATE PROCEDURE `add item`(n BIGINT, OUT total BIGINT) BEGIN INSERT INTO item VALUES (n, CONCAT('item ', n)); SELECT COUNT(*) INTO total FROM item; END;
             CREATE PROCEDURE above(n INT) SELECT * FROM item WHERE id > n ORDER BY id",
            r#"CREATE PROCEDURE "add item"(n BIGINT, OUT total BIGINT) LANGUAGE sql AS $$ INSERT INTO item VALUES (n, 'item ' || n); SELECT COUNT(*) FROM item $$;
               CREATE FUNCTION above(n INT) RETURNS SETOF item LANGUAGE sql AS 'SELECT * FROM item WHERE id > n ORDER BY id'"#,
        ))?;
        assert_eq!(db.call::<i64>("add item", (1, None::<i64>))?, [1]);
        assert_eq!(db.transaction(|tx| tx.call::<i64>("add item", (2, None::<i64>)))?, [2]);
        assert_eq!(db.call::<Item>("above", (1,))?, items([2]));
        refused(db.call::<i64>("add item", (1, None::<i64>)), ErrorKind::UniqueViolation, &[]);
        refused(db.call::<i64>("missing", ()), ErrorKind::InvalidQuery, &["missing"]);
        refused(Db::builder(&t.url).function("one", |_: i64| Ok(1)).open(), ErrorKind::Config, &["SQLite"]);
        Ok(())
    }

    on_servers!(a_routine_gives_typed_rows_and_out_values);
}

#[test]
fn a_rust_function_is_on_every_sqlite_connection_and_may_fail() -> Outcome {
    let t = Fixture::sqlite();
    let db = Db::builder(&t.url)
        .function("next_day", |day: Option<NaiveDate>| Ok(day.and_then(|day| day.succ_opt())))
        .function("divide", |(a, b): (i64, i64)| if a < 0 { Err(ValueError::new("too small")) } else { Ok(a / b) })
        .open()?;
    let day: NaiveDate = "2024-02-28".parse()?;
    db.transaction(|_| {
        db.fetch::<Option<NaiveDate>>("SELECT next_day(?) UNION ALL SELECT next_day(NULL)", (day,))
            .map(|days| assert_eq!(days, [day.succ_opt(), None]))
    })?;
    assert_eq!(db.call::<i64>("divide", (7, 2))?, [3]);
    refused(db.call::<i64>("divide", (-1, 2)), ErrorKind::InvalidQuery, &["`divide`", "too small"]);
    refused(db.call::<i64>("divide", (1, "two")), ErrorKind::InvalidQuery, &["argument `2`"]);
    assert!(db.call::<i64>("divide", (1, 0)).is_err() && db.call::<i64>("divide", (1,)).is_err() && db.ping().is_ok());
    Ok(())
}
