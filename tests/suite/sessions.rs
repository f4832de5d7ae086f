//! What raw SQL does to a server's session stays with its caller, and what is prepared stays right.

use std::time::Duration;

use rowsmith::prelude::*;
use rowsmith_tests::models::*;
use rowsmith_tests::{OwnServer, refused};

use super::handles::{Db, Fixture, Tx};
use crate::Outcome;

fn single(t: &Fixture) -> rowsmith::Result<Db> {
    t.with(schema![Item]);
    Db::builder(&t.url).max_connections(1).open()
}

fn what_a_function_or_a_trigger_sets_is_gone_for_the_next_caller(t: &Fixture) -> Outcome {
    let db = single(t)?;
    db.execute_script(t.pick(
        "",
        "CREATE TRIGGER marking AFTER INSERT ON item FOR EACH ROW SET @mark = 'left'",
        "CREATE FUNCTION mark() RETURNS TRIGGER LANGUAGE plpgsql AS $$ BEGIN SET app.mark = 'left'; RETURN NULL; END $$;
         CREATE TRIGGER marking AFTER INSERT ON item EXECUTE FUNCTION mark()",
    ))?;
    let read = t.pick(
        "",
        "SELECT CAST(COALESCE(@mark, '') AS CHAR)",
        "SELECT COALESCE(current_setting('app.mark', true), '')",
    );
    let markings: &[&str] = t.pick(
        &[],
        &[
            "SELECT @mark := 'left'",
            "SELECT 'left' INTO @mark",
            "DO @mark := 'left'",
            "REPLACE INTO item VALUES (1, '')",
        ],
        &[
            "SELECT set_config('app.mark', 'left', false)",
            "VALUES (pg_catalog.set_config('app.mark', 'left', false))",
            "UPDATE pg_settings SET setting = setting WHERE set_config('app.mark', 'left', false) = ''",
            "INSERT INTO item VALUES (1, '') ON CONFLICT DO NOTHING",
        ],
    );
    for marking in markings {
        db.execute(marking, ())?;
        assert_eq!(db.fetch::<String>(read, ())?, [""], "{marking}");
        let within = db.transaction(|tx| {
            tx.execute(marking, ()).and_then(|_| Item::count(tx)).and_then(|_| tx.fetch::<String>(read, ()))
        })?;
        assert_eq!(
            (within, db.fetch::<String>(read, ())?),
            (vec!["left".to_owned()], vec![String::new()]),
            "{marking}"
        );
    }
    for _ in 0..2 {
        db.execute(t.pick("", "PREPARE own FROM 'SELECT 1'", "PREPARE own AS SELECT 1"), ())?;
        assert!(db.execute("EXECUTE own", ()).is_err());
    }
    Ok(())
}

fn a_reader_refuses_a_function_that_writes(t: &Fixture) -> Outcome {
    t.with(schema![Item]).execute_script(t.pick(
        "",
        "CREATE FUNCTION put(n INT) RETURNS INT DETERMINISTIC BEGIN INSERT INTO item VALUES (n, ''); RETURN n; END;
         CREATE FUNCTION twice(n INT) RETURNS INT DETERMINISTIC RETURN 2 * n",
        "CREATE FUNCTION put(n BIGINT) RETURNS BIGINT LANGUAGE sql AS $$ INSERT INTO item VALUES (n, '') RETURNING id $$;
         CREATE FUNCTION twice(n BIGINT) RETURNS BIGINT LANGUAGE sql AS 'SELECT 2 * n'",
    ))?;
    let reader = t.db.reader();
    assert_eq!(reader.fetch::<i64>("SELECT twice(?)", (2,))?, [4]);
    for write in [
        reader.execute("SELECT put(1)", ()).map(drop),
        reader.transaction(|tx| tx.execute("SELECT put(1)", ())).map(drop),
        sql!("SELECT put(1)::i64 AS id").one(&reader).map(drop),
        sql!("SELECT put(1)::i64 AS id").stream(&reader).map(drop),
    ] {
        refused(write, ErrorKind::PermissionDenied, &[]);
    }
    assert_eq!(Item::count(&t.db)?, 0);
    Ok(())
}

#[derive(Source, Debug, Clone, PartialEq)]
struct Event {
    #[source(key)]
    id: i64,
    at: DateTime<Utc>,
}

fn instants_keep_their_place_under_the_zone_of_a_transaction(t: &Fixture) -> Outcome {
    let column = t.pick("", "TIMESTAMP", "TIMESTAMPTZ");
    t.db.execute(&format!("CREATE TABLE event (id BIGINT PRIMARY KEY, at {column} NOT NULL)"), ())?;
    let event = |id: i64| Event { id, at: "2024-05-01T20:00:00Z".parse().unwrap() };
    let their_hour = |tx: &Tx| tx.fetch::<i64>("SELECT EXTRACT(HOUR FROM at) FROM event WHERE id = 1", ());
    t.db.transaction(|tx| {
        tx.execute(t.pick("", "SET time_zone = '+09:00'", "SELECT set_config('TimeZone', 'Asia/Tokyo', true)"), ())?;
        Event::insert(tx, &event(1))?;
        Event::insert_many(tx, &Vec::from_iter((2..300).map(event)))?;
        assert_eq!(Event::query().filter(Event::AT.eq(event(1).at)).stream(tx)?.count(), 299);
        assert_eq!(sql!((i64, i64), "SELECT day(at), hour(at) FROM Event WHERE id = 1").one(tx)?, (1, 20));
        // The caller's own SQL still has the zone that it chose.
        assert_eq!(their_hour(tx)?, [5]);
        // PostgreSQL takes a setting back with its savepoint.
        let undone = tx.transaction(|tx| {
            tx.execute(t.pick("", "SET time_zone = '+00:00'", "SET TIME ZONE 'UTC'"), ())?;
            Event::insert(tx, &event(1))
        });
        refused(undone, ErrorKind::UniqueViolation, &[]);
        assert_eq!(sql!((i64,), "SELECT hour(at) FROM Event WHERE id = 1").one(tx)?, (20,));
        rowsmith::ok(())
    })?;
    assert_eq!(Event::all(&t.db)?, Vec::from_iter((1..300).map(event)));
    Ok(())
}

fn a_value_is_stored_whole_after_its_column_has_changed_type(t: &Fixture) -> Outcome {
    let db = Db::builder(&t.url).max_connections(1).open()?;
    let exact = decimal("12345678901234567.89");
    for (from, to, first, second) in [
        ("INTEGER", "VARCHAR(40)", "10115", "01067"),
        ("DATE", "VARCHAR(40)", "2024-01-02", "2024-1-2"),
        ("DOUBLE PRECISION", "DECIMAL(20,2)", "1", "12345678901234567.89"),
        ("BOOLEAN", "VARCHAR(40)", "1", "0"),
    ] {
        t.db.execute_script(&format!("DROP TABLE IF EXISTS t; CREATE TABLE t (a {from}, b DOUBLE PRECISION)"))?;
        db.execute("INSERT INTO t VALUES (?, ?)", (first, Decimal::ONE))?;
        let retype = t.pick(
            String::new(),
            format!("MODIFY a {to}, MODIFY b DECIMAL(20,2)"),
            format!("ALTER a TYPE {to}, ALTER b TYPE DECIMAL(20,2)"),
        );
        t.db.execute_script(&format!("DELETE FROM t; ALTER TABLE t {retype}"))?;
        db.execute("INSERT INTO t VALUES (?, ?)", (second, exact))?;
        assert_eq!(db.fetch::<(String, Decimal)>("SELECT a, b FROM t", ())?, [(second.to_owned(), exact)]);
    }
    Ok(())
}

on_servers!(
    what_a_function_or_a_trigger_sets_is_gone_for_the_next_caller,
    a_reader_refuses_a_function_that_writes,
    instants_keep_their_place_under_the_zone_of_a_transaction,
    a_value_is_stored_whole_after_its_column_has_changed_type,
);

fn a_lock_outlasts_the_servers_idle_timeout(engine: &'static str) -> Outcome {
    let server = OwnServer::started(
        engine,
        &[if engine == "postgres" { "--idle_session_timeout=1s" } else { "--wait-timeout=1" }],
    );
    let t = Fixture::on_server(&server.url());
    let held = t.db.lock("nightly")?;
    std::thread::sleep(Duration::from_millis(2500));
    assert!(t.db.try_lock("nightly")?.is_none() && held.is_held());
    Ok(())
}

on_own_servers!(a_lock_outlasts_the_servers_idle_timeout);
