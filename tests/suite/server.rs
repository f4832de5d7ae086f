//! What only a server does: logins, sessions, lost connections, deadlocks and its limits.

use std::collections::HashMap;
use std::sync::Barrier;
use std::time::{Duration, Instant};

use rowsmith::prelude::*;
use rowsmith_tests::models::*;
use rowsmith_tests::{OwnServer, refused};

use super::concurrency::in_threads;
use super::handles::{Db, Executor, Fixture, Tx};
use crate::Outcome;

fn single(t: &Fixture) -> rowsmith::Result<Db> {
    t.with(schema![Item]);
    Db::builder(&t.url).max_connections(1).statement_cache(8).open()
}

fn counters(db: &Db) -> rowsmith::Result<HashMap<String, i64>> {
    let sql = "SHOW SESSION STATUS WHERE Variable_name LIKE 'Com\\_%' OR Variable_name = 'Questions'";
    Ok(db.fetch::<(String, i64)>(sql, ())?.into_iter().collect())
}

pub fn connection_id(db: &impl Executor) -> rowsmith::Result<u64> {
    let is_postgres = db.fetch::<String>("SELECT version()", ())?[0].starts_with("PostgreSQL");
    Ok(db.fetch(if is_postgres { "SELECT pg_backend_pid()" } else { "SELECT CONNECTION_ID()" }, ())?[0])
}

pub fn killing(t: &Fixture, id: u64) -> String {
    t.pick(String::new(), format!("KILL {id}"), format!("SELECT pg_terminate_backend({id})"))
}

/// Kills a connection, and waits until it is gone.
pub fn kill(t: &Fixture, id: u64) -> rowsmith::Result<()> {
    t.db.execute_script(&killing(t, id))?;
    let alive = t.pick(
        "",
        "SELECT id FROM information_schema.processlist WHERE id = ?",
        "SELECT pid FROM pg_stat_activity WHERE pid = ?",
    );
    while !t.db.fetch::<u64>(alive, (id,))?.is_empty() {
        std::thread::sleep(Duration::from_millis(2));
    }
    Ok(())
}

fn a_warm_call_is_one_round_trip(t: &Fixture) -> Outcome {
    let db = single(t)?;
    Item::insert(&db, &item(1))?;
    let both = || {
        Ok::<_, rowsmith::Error>([
            Item::get(&db, 1)?,
            sql!("SELECT * FROM Item WHERE id IN :ids", ids = [1]).first(&db)?,
        ])
    };
    both()?;
    // A pause of a second earns a ping, so a round in which the machine stalled is not counted.
    let (before, after) = loop {
        let (started, before) = (Instant::now(), counters(&db)?);
        (0..50).try_for_each(|_| both().map(|rows| assert_eq!(rows, [Some(item(1)), Some(item(1))])))?;
        let after = counters(&db)?;
        if started.elapsed() < Duration::from_secs(1) {
            break (before, after);
        }
    };
    let mut risen: Vec<_> =
        after.iter().map(|(name, count)| (name.as_str(), count - before[name])).filter(|(_, by)| *by != 0).collect();
    risen.sort_unstable();
    // The one more is the reading of the counters.
    assert_eq!(risen, [("Com_select", 100), ("Com_show_status", 1), ("Com_stmt_execute", 101), ("Questions", 101)]);
    Ok(())
}

fn the_statement_cache_is_bounded_and_lists_do_not_flood_it(t: &Fixture) -> Outcome {
    let db = single(t)?;
    (0..50).try_for_each(|number| db.fetch::<i64>(&format!("SELECT {number}"), ()).map(drop))?;
    let before = counters(&db)?;
    // The one more is the look for a log of renames, which blocks, failed and left nothing to close.
    assert_eq!(before["Com_stmt_prepare"] - before["Com_stmt_close"], 8 + i64::from(!super::handles::ARE_AWAITED));
    (1..=64).try_for_each(|length| Item::query().filter(Item::ID.is_in(0..length)).all(&db).map(drop))?;
    assert_eq!(counters(&db)?["Com_stmt_prepare"] - before["Com_stmt_prepare"], 7);
    Ok(())
}

fn a_session_is_strict_utc_and_utf8mb4_and_becomes_so_again(t: &Fixture) -> Outcome {
    let db = single(t)?;
    let session = || {
        db.fetch::<(String, String, bool, String)>(
            "SELECT @@time_zone, @@character_set_client, @@sql_mode LIKE '%STRICT_ALL%', DATABASE()",
            (),
        )
    };
    let expected = [("+00:00".to_owned(), "utf8mb4".to_owned(), true, t.database.clone().unwrap())];
    assert_eq!(session()?, expected);
    db.execute("SET time_zone = '+05:00', NAMES latin1, sql_mode = ''", ())?;
    db.execute("USE mysql", ())?;
    assert!(
        !refused(db.execute("SET time_zone = ?", ("secret",)), ErrorKind::Database, &["time zone"])
            .to_string()
            .contains("secret")
    );
    assert_eq!(session()?, expected);
    Ok(())
}

fn a_password_is_decoded_once_and_never_shown(t: &Fixture) -> Outcome {
    let name = t.database.as_deref().unwrap();
    t.add_account(name, "p@ss#%41/é", "SELECT", "*")?;
    let (scheme, address) =
        (t.pick("", "mariadb", "postgresql"), t.url.rsplit_once('@').unwrap().1.replace("127.0.0.1", "localhost"));
    let url = |password: &str| format!("{scheme}://{name}:{password}@{address}");
    let db = Db::open(url("p%40ss%23%2541%2F%C3%A9"))?;
    Db::builder(url("")).password("p@ss#%41/é").open()?;
    let wrong = refused(Db::open(url("hunter2")), ErrorKind::Connection, &["check the user name and the password"]);
    assert!(!format!("{db:?} {wrong:?}").contains("ss#") && !format!("{wrong:?}").contains("hunter2"));
    refused(db.create_table::<Item>(), ErrorKind::PermissionDenied, &["denied"]);
    refused(Db::open(format!("{}_missing", t.url)), ErrorKind::Connection, &["_missing", "create it"]);
    if !t.is_postgres() {
        refused(Item::count(&Db::open(t.server_url())?), ErrorKind::Config, &["no database"]);
    }
    Ok(())
}

fn a_dead_connection_is_replaced(t: &Fixture) -> Outcome {
    let db = single(t)?;
    kill(t, connection_id(&db)?)?;
    assert_eq!(Item::count(&db)?, 0);
    kill(t, connection_id(&db)?)?;
    db.transaction(|tx| Item::insert(tx, &item(1)))?;
    kill(t, connection_id(&db)?)?;
    assert_eq!(Item::query().stream(&db)?.count(), 1);
    Item::insert(&db, &item(2))?;
    kill(t, connection_id(&db)?)?;
    std::thread::sleep(Duration::from_millis(1100));
    Item::insert(&db, &item(3))?;
    assert_eq!(Item::all(&db)?, items(1..=3));
    Ok(())
}

fn a_connection_lost_in_a_write_is_never_repeated(t: &Fixture) -> Outcome {
    let db = single(t)?;
    let lost_inside = db.transaction(|tx| {
        Item::insert(tx, &item(1))?;
        kill(t, connection_id(tx)?)?;
        refused(Item::insert(tx, &item(2)), ErrorKind::Connection, &["lost"]);
        Item::insert(tx, &item(3))
    });
    refused(lost_inside, ErrorKind::Connection, &["rolled back"]);
    let lost_at_commit = db.transaction(|tx| Item::insert(tx, &item(1)).and(kill(t, connection_id(tx)?)));
    refused(lost_at_commit, ErrorKind::OutcomeUnknown, &["may or may not"]);
    refused(
        db.execute_script(&format!(
            "INSERT INTO item VALUES (4, 'item 4'); {}",
            t.pick("", "KILL CONNECTION_ID()", "COMMIT; SELECT pg_terminate_backend(pg_backend_pid())")
        )),
        ErrorKind::OutcomeUnknown,
        &[],
    );
    assert_eq!(Item::all(&db)?, items([4]));
    Ok(())
}

fn a_deadlock_is_a_conflict_and_ends_the_transaction(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item]);
    Item::insert_many(db, &items(0..2))?;
    let both_hold_one = Barrier::new(2);
    let outcome = in_threads(2, |id| {
        db.transaction(|tx| {
            Item::update(tx, &item(id))?;
            both_hold_one.wait();
            let _ignored = Item::update(tx, &item(1 - id));
            Item::insert(tx, &item(10 + id)).map(drop)
        })
    });
    refused(outcome, ErrorKind::Conflict, &["run it again"]);
    assert_eq!(Item::count(db)?, 3);
    Ok(())
}

fn an_isolation_level_holds_for_its_transaction_alone(t: &Fixture) -> Outcome {
    let db = single(t)?;
    let sees_new_row =
        |tx: &Tx, id: i64| Item::count(tx).and(Item::insert(&t.db, &item(id))).and_then(|id| Item::exists(tx, id));
    let unusual = if t.is_postgres() { Isolation::RepeatableRead } else { Isolation::ReadCommitted };
    assert_ne!(db.transaction_with(unusual, |tx| sees_new_row(tx, 1))?, t.is_postgres());
    assert_eq!(db.transaction(|tx| sees_new_row(tx, 2))?, t.is_postgres());
    Ok(())
}

fn a_row_past_the_packet_limit_is_refused_by_field(t: &Fixture) -> Outcome {
    let db = single(t)?;
    let limit = db.fetch::<u64>("SELECT @@max_allowed_packet", ())?[0] as usize;
    refused(
        Item::insert(&db, &Item { id: 1, text: "x".repeat(limit) }),
        ErrorKind::InvalidValue,
        &["Item.text", "max_allowed_packet"],
    );
    let largest = Item { id: 1, text: "x".repeat(limit - 200) };
    Item::insert(&db, &largest)?;
    assert!(Item::get(&db, 1)? == Some(largest));
    Ok(())
}

fn a_table_made_elsewhere_keeps_its_rules_and_they_name_the_field(t: &Fixture) -> Outcome {
    let db = &t.db;
    db.execute(
        "CREATE TABLE item (id TINYINT PRIMARY KEY, text VARCHAR(6) CHARSET latin1, UNIQUE KEY theirs (text))",
        (),
    )?;
    Item::insert(db, &item(1))?;
    for (id, text, kind, field) in [
        (2, "ITEM 1", ErrorKind::UniqueViolation, "Item.text"),
        (2, "secret!", ErrorKind::InvalidValue, "Item.text"),
        (2, "🦀secr", ErrorKind::InvalidValue, "Item.text"),
        (200, "a", ErrorKind::InvalidValue, "Item.id"),
    ] {
        assert!(
            !refused(Item::upsert(db, &Item { id, text: text.into() }), kind, &[field]).to_string().contains("secr")
        );
    }
    assert_eq!(Item::query().filter(Item::TEXT.starts_with("ITEM")).all(db)?, items([1]));
    Ok(())
}

mod either {
    use super::*;

    on_servers!(
        a_password_is_decoded_once_and_never_shown,
        a_dead_connection_is_replaced,
        a_connection_lost_in_a_write_is_never_repeated,
        a_deadlock_is_a_conflict_and_ends_the_transaction,
        an_isolation_level_holds_for_its_transaction_alone,
    );
}

on_mysql_and_mariadb!(
    a_warm_call_is_one_round_trip,
    the_statement_cache_is_bounded_and_lists_do_not_flood_it,
    a_session_is_strict_utc_and_utf8mb4_and_becomes_so_again,
    a_row_past_the_packet_limit_is_refused_by_field,
    a_table_made_elsewhere_keeps_its_rules_and_they_name_the_field,
);

fn a_pool_on_a_socket_outlives_the_statement_cap_and_a_restart(engine: &'static str) -> Outcome {
    let mut server = OwnServer::started(engine, &["--max-prepared-stmt-count=5"]);
    let url = Fixture::on_server(&server.url()).url.clone();
    let db = Db::open(format!("{url}?socket={}", server.folder.path().join("socket").display()))?;
    db.create_table::<Item>()?;
    for number in 0..20 {
        assert_eq!(db.fetch::<i64>(&format!("SELECT {number}"), ())?, [number]);
    }
    Item::insert(&db, &item(1))?;
    server.kill();
    refused(Item::count(&db), ErrorKind::Connection, &["is the server running"]);
    server.start();
    assert_eq!(Item::all(&db)?, items([1]));
    Ok(())
}

on_own_servers!(a_pool_on_a_socket_outlives_the_statement_cap_and_a_restart: mysql mariadb);
