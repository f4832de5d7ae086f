//! Each kind of call, with its connection cut at each point.

use rowsmith::Retry;
use rowsmith::prelude::*;
use rowsmith_tests::{Cut, Relay};

use super::super::handles::{Db, Executor, Fixture};
use crate::Outcome;

/// It has a key of its own, so that an effect which happened twice would show.
#[derive(Source, Debug)]
struct Charge {
    #[source(key, auto)]
    id: i64,
    token: i64,
}

/// Each routine stores a charge, and leaves a mark and a lock in its session.
const MYSQL: &str = "
    SET GLOBAL log_bin_trust_function_creators = 1;
    CREATE TABLE next_token (token BIGINT);
    CREATE FUNCTION bill(t BIGINT) RETURNS BIGINT BEGIN
        INSERT INTO charge (token) VALUES (t); SET @mark = 'left'; DO GET_LOCK(DATABASE(), 0); RETURN t;
    END;
    CREATE PROCEDURE bill_twice(t BIGINT, OUT done BIGINT) BEGIN SET done = bill(t); SET done = bill(t); END;
    CREATE VIEW billing AS SELECT bill(token) AS token FROM next_token";

const POSTGRES: &str = "
    CREATE TABLE next_token (token BIGINT);
    CREATE FUNCTION bill(t BIGINT) RETURNS BIGINT LANGUAGE sql AS $$
        INSERT INTO charge (token) VALUES (t); SELECT set_config('app.mark', 'left', false), pg_try_advisory_lock(1); SELECT t
    $$;
    CREATE PROCEDURE bill_twice(t BIGINT, OUT done BIGINT) LANGUAGE plpgsql AS
        $$ BEGIN done := bill(t); COMMIT; done := bill(t); END $$;
    CREATE VIEW billing AS SELECT bill(token) AS token FROM next_token";

struct Call {
    name: &'static str,
    /// The charges that it stores, and whether all or none.
    charges: u64,
    is_atomic: bool,
    run: fn(&Db, i64) -> rowsmith::Result<()>,
}

const fn atomic(name: &'static str, charges: u64, run: fn(&Db, i64) -> rowsmith::Result<()>) -> Call {
    Call { name, charges, is_atomic: true, run }
}

fn insert(db: &impl Executor, token: i64) -> rowsmith::Result<()> {
    Charge::insert(db, &NewCharge { token }).map(drop)
}

const CALLS: &[Call] = &[
    atomic("quick function", 1, insert),
    atomic("batch", 3, |db, token| Charge::insert_many(db, &vec![NewCharge { token }; 3]).map(drop)),
    atomic("long batch", 250, |db, token| Charge::insert_many(db, &vec![NewCharge { token }; 250]).map(drop)),
    atomic("sql!", 1, |db, token| sql!("INSERT INTO Charge (token) VALUES (:token)").run(db).map(drop)),
    atomic("function in sql!", 1, |db, token| sql!("SELECT bill(:token)::i64 AS token").one(db).map(drop)),
    atomic("function in a stream", 1, |db, token| {
        sql!("SELECT bill(:token)::i64 AS token").stream(db)?.try_for_each(|row| row.map(drop))
    }),
    atomic("raw write", 1, |db, token| db.execute("INSERT INTO charge (token) VALUES (?)", (token,)).map(drop)),
    atomic("raw function", 1, |db, token| db.fetch::<i64>("SELECT bill(?)", (token,)).map(drop)),
    atomic("function behind a view", 1, |db, _| db.fetch::<i64>("SELECT token FROM billing", ()).map(drop)),
    atomic("transaction", 2, |db, token| {
        db.transaction(|tx| tx.execute("SELECT bill(?)", (token,)).and_then(|_| insert(tx, token)))
    }),
    atomic("retried transaction", 2, |db, token| {
        db.transaction_retrying(Retry::new(), |tx| {
            insert(tx, token).and_then(|()| tx.transaction(|tx| insert(tx, token)))
        })
    }),
    Call {
        name: "script",
        charges: 2,
        is_atomic: false,
        run: |db, token| db.execute_script(&format!("BEGIN; SELECT bill({token}); COMMIT; SELECT bill({token})")),
    },
    Call {
        name: "procedure",
        charges: 2,
        is_atomic: false,
        run: |db, token| db.call::<i64>("bill_twice", (token, None::<i64>)).map(drop),
    },
];

fn check_outcome(call: &Call, done: &rowsmith::Result<()>, stored: u64, place: &str) {
    let is_right = match done.as_ref().map_err(rowsmith::Error::kind) {
        Ok(()) => stored == call.charges,
        Err(ErrorKind::Connection) => stored == 0,
        Err(ErrorKind::OutcomeUnknown) if call.is_atomic => stored == 0 || stored == call.charges,
        Err(ErrorKind::OutcomeUnknown) => stored <= call.charges,
        Err(_) => false,
    };
    assert!(is_right, "{place}: {done:?}, with {stored} stored");
}

fn no_effect_happens_twice_and_ok_means_stored(t: &Fixture) -> Outcome {
    t.with(schema![Charge]).execute_script(t.pick("", MYSQL, POSTGRES))?;
    t.db.execute("INSERT INTO next_token VALUES (0)", ())?;
    let leftovers = t.pick(
        "",
        "SELECT CAST(COALESCE(@mark, '') AS CHAR), COALESCE(IS_USED_LOCK(DATABASE()) = CONNECTION_ID(), 0)",
        "SELECT COALESCE(current_setting('app.mark', true), ''), \
         EXISTS (SELECT 1 FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid())",
    );
    let relay = Relay::to(&t.url);
    let db = Db::builder(&relay.url).max_connections(1).open()?;
    let mut token = 0;
    for call in CALLS {
        let mut doubts = 0;
        for (how, is_warm) in [(Cut::Lost, false), (Cut::Lost, true), (Cut::Halved, true), (Cut::Delivered, true)] {
            for packets in 0.. {
                let place = format!("{}, {how:?} after {packets} packets", call.name);
                if is_warm {
                    (call.run)(&db, -1)?;
                }
                token += 1;
                t.db.execute("UPDATE next_token SET token = ?", (token,))?;
                relay.cut_after(packets, how);
                let done = (call.run)(&db, token);
                let has_cut = relay.has_cut();
                check_outcome(call, &done, Charge::query().filter(Charge::TOKEN.eq(token)).count(&t.db)?, &place);
                doubts += usize::from(done.is_err_and(|error| error.kind() == ErrorKind::OutcomeUnknown));

                // The next user finds no mark, no lock, and no transaction that would swallow a write.
                db.ping()?;
                assert_eq!(db.fetch::<(String, bool)>(leftovers, ())?, [(String::new(), false)], "{place}");
                insert(&db, -token - 1)?;
                assert_eq!(Charge::query().filter(Charge::TOKEN.eq(-token - 1)).count(&t.db)?, 1, "{place}");
                if !has_cut {
                    break;
                }
            }
        }
        assert!(doubts > 0, "no cut hit the {} where it counts", call.name);
    }
    Ok(())
}

fn a_warm_typed_call_is_one_round_trip(t: &Fixture) -> Outcome {
    let relay = Relay::to(&t.url);
    let db = Db::builder(&relay.url).max_connections(1).open()?;
    db.create_table::<Charge>()?;
    let calls = |db: &Db| {
        insert(db, 1)?;
        Charge::update(db, &Charge { id: 1, token: 2 })?;
        sql!("SELECT count(*) FROM Charge WHERE token > :least", least = 1).one(db)?;
        Charge::get(db, 1).map(drop)
    };
    // A pause of a second earns a ping, so the best of several rounds counts.
    let mut fewest = usize::MAX;
    for _ in 0..5 {
        let before = relay.round_trips();
        calls(&db)?;
        fewest = fewest.min(relay.round_trips() - before);
    }
    assert_eq!(fewest, 4);
    Ok(())
}

fn a_plain_query_is_repeated_when_its_answer_is_lost(t: &Fixture) -> Outcome {
    insert(t.with(schema![Charge]), 7)?;
    let relay = Relay::to(&t.url);
    let db = Db::open(&relay.url)?;
    for _cold_and_warm in 0..2 {
        relay.cut_after(1, Cut::Lost);
        assert_eq!(db.fetch::<i64>("SELECT max(abs(token)) FROM charge", ())?, [7]);
        assert!(relay.has_cut());
    }
    Ok(())
}

on_servers!(
    no_effect_happens_twice_and_ok_means_stored,
    a_warm_typed_call_is_one_round_trip,
    a_plain_query_is_repeated_when_its_answer_is_lost,
);
