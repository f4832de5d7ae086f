//! PostgreSQL behind PgBouncer, which gives each transaction any of its sessions.

use rowsmith::prelude::*;
use rowsmith::transfer::{Export, Session};
use rowsmith_tests::models::*;
use rowsmith_tests::{OwnServer, refused};

use super::concurrency::in_threads;
use super::handles::{Db, Fixture};
use crate::Outcome;
use crate::property::Sample;

struct Pooled {
    /// Its `Db` goes through the pooler, and was not told so.
    t: Fixture,
    _servers: [OwnServer; 2],
}

fn pooled(options: &[&str]) -> Pooled {
    let server = OwnServer::started("postgres", &[]);
    let mut pooler = OwnServer::new("pgbouncer");
    pooler.variables.push(("ROWSMITH_TEST_PRIMARY", server.port.to_string()));
    pooler.options.extend(options.iter().map(ToString::to_string));
    pooler.start();
    Pooled { t: Fixture::on_server(&pooler.url().replace("pgbouncer:", "postgres:")), _servers: [pooler, server] }
}

#[test]
#[cfg_attr(not(servers), ignore = "needs a server: run scripts/test")]
fn clients_that_share_sessions_each_get_their_own_rows_and_settings() -> Outcome {
    let Pooled { t, _servers } = &pooled(&["default_pool_size = 2"]);
    t.db.execute_script(
        "CREATE TYPE mood AS ENUM ('fine'); CREATE SCHEMA s0; CREATE SCHEMA s1; CREATE SCHEMA s2; CREATE SCHEMA s3",
    )?;
    in_threads(4, |id| {
        let told = if id % 2 == 0 { "&pgbouncer=true" } else { "" };
        let db = Db::open(format!("{}?schema=s{id}&lock_timeout={}{told}", t.url, 10 + id))?;
        db.sync(&schema![Item])?;
        Item::insert(&db, &Item { id: 1, text: id.to_string() })?;
        for round in 0..60 {
            assert_eq!(Item::get(&db, 1)?.map(|item| item.text), Some(id.to_string()));
            let tenant = "SELECT COALESCE(current_setting('app.tenant', true), ''), current_setting('lock_timeout')";
            assert_eq!(db.fetch::<(String, String)>(tenant, ())?, [(String::new(), format!("{}s", 10 + id))]);
            assert_eq!(db.fetch::<String>("SELECT CAST(? AS public.mood)", ("fine",))?, ["fine"]);
            let set = "SELECT set_config('app.tenant', 'north', false)";
            match round % 4 {
                0 => _ = db.execute(set, ())?,
                1 => db.execute_script(&format!("BEGIN; {set}; COMMIT"))?,
                2 => _ = refused(db.execute("SELECT ?, ?", (1,)), ErrorKind::InvalidQuery, &[]),
                _ => db.transaction(|tx| {
                    tx.execute(set, ())?;
                    refused(Item::insert(tx, &item(1)), ErrorKind::UniqueViolation, &[]);
                    Item::insert(tx, &item(round + 1)).map(drop)
                })?,
            }
        }
        assert_eq!((Item::count(&db)?, db.stats().lost), (16, 0));
        Ok(())
    })?;
    Ok(())
}

#[test]
#[cfg_attr(not(servers), ignore = "needs a server: run scripts/test")]
fn every_type_and_upkeep_pass_through_and_what_needs_a_session_is_refused() -> Outcome {
    let Pooled { t, _servers } = &pooled(&[]);
    let db = &Db::open(format!("{}?pgbouncer=true", t.url))?;
    let rng = &mut crate::property::rng(t);
    let rows: Vec<Sample> = (0..300).map(|id| Sample::random(id, rng)).collect();
    db.sync(&schema![Sample, Item])?;
    Sample::insert_many(db, &rows)?;
    t.db.rename_col(Sample::TEXT, "title")?;
    assert!(Sample::query().order_by(Sample::ID.asc()).stream(db)?.collect::<Result<Vec<_>, _>>()? == rows);
    db.execute("VACUUM sample", ())?;
    db.execute_script("CREATE INDEX CONCURRENTLY ON item (text)")?;
    let level = "SELECT current_setting('transaction_isolation')";
    assert_eq!(db.transaction_with(Isolation::Serializable, |tx| tx.fetch::<String>(level, ()))?, ["serializable"]);
    refused(db.execute_script("BEGIN; INSERT INTO item VALUES (1, '')"), ErrorKind::InvalidQuery, &["COMMIT"]);
    let careful = Db::open(format!("{}?options=-c%20default_transaction_read_only%3Don", t.url))?;
    refused(Item::insert(&careful, &item(1)), ErrorKind::PermissionDenied, &["read-only"]);

    db.execute(
        "CREATE PROCEDURE steps() LANGUAGE plpgsql AS 'BEGIN INSERT INTO item VALUES (1, ''item 1''); COMMIT; END'",
        (),
    )?;
    let mut console = Session::open(db)?;
    for sql in ["BEGIN", "INSERT INTO item VALUES (2, 'item 2')", "COMMIT"] {
        console.run(sql, Export::csv(), Vec::new())?;
    }
    for (call, what) in [
        (db.lock("nightly").map(drop), "a lock"),
        (db.execute_script("BEGIN; COMMIT; SELECT 1"), "a script"),
        (db.call::<i64>("steps", ()).map(drop), "a procedure"),
        (console.run("SET search_path = other", Export::csv(), Vec::new()).map(drop), "a setting"),
    ] {
        refused(call, ErrorKind::Config, &[what, "needs a session"]);
    }
    assert_eq!(Item::all(db)?, items([2]));

    for _ in 0..2 {
        db.execute_script("PREPARE answer AS SELECT 42; EXECUTE answer")?;
    }

    // A `Db` that was not told keeps its lock in a transaction.
    let held = t.db.lock("nightly")?;
    assert!(t.db.try_lock("nightly")?.is_none());
    drop(held);
    assert!(t.db.try_lock("nightly")?.is_some());
    refused(t.db.execute_script("BEGIN; COMMIT; SELECT 1"), ErrorKind::Config, &["a script", "needs a session"]);
    refused(t.reopen().call::<i64>("steps", ()), ErrorKind::Config, &["a procedure", "needs a session"]);
    Ok(())
}

#[test]
#[cfg_attr(not(servers), ignore = "needs a server: run scripts/test")]
fn a_pooler_that_keeps_sessions_allows_all_with_and_without_being_told() -> Outcome {
    let Pooled { t, _servers } = &pooled(&["pool_mode = session"]);
    for db in [t.reopen(), Db::open(format!("{}?pool_mode=session", t.url))?] {
        let _held = db.lock("nightly")?;
        db.execute_script("CREATE TEMP TABLE kept (a INT); COMMIT; INSERT INTO kept VALUES (1)")?;
        db.execute("DO 'BEGIN COMMIT; END'", ())?;
        let mut console = Session::open(&db)?;
        let mut printed = Vec::new();
        for sql in ["CREATE TEMP TABLE kept AS SELECT 1 AS one", "SELECT * FROM kept"] {
            console.run(sql, Export::csv(), &mut printed)?;
        }
        assert_eq!(printed, b"one\n1\n");
    }
    Ok(())
}
