//! Threads move money while the database is harmed.

use std::collections::{HashMap, HashSet};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rowsmith::Retry;
use rowsmith::prelude::*;
use rowsmith_tests::{OwnServer, eventually};

use super::super::handles::{Db, Fixture};
use crate::Outcome;

const THREADS: i64 = 32;
const ACCOUNTS: i32 = 50;
const TIMEOUTS: &str = "checkout_timeout=3s&connect_timeout=3s&statement_timeout=3s&lock_timeout=2s&max_connections=16";
/// Two attempts, each with a wait for a connection, a ping, connecting, and a silent statement, and that twice for its start.
const LONGEST_CALL: Duration = Duration::from_secs(2 * 2 * (3 + 3 + 3 + 4));

#[derive(Source)]
struct Account {
    #[source(key)]
    id: i32,
    cents: i64,
}

/// Its own key, so that a transfer which was stored twice would show.
#[derive(Source)]
struct Transfer {
    #[source(key, auto)]
    id: i64,
    number: i64,
    from: i32,
    to: i32,
    cents: i64,
}

/// Runs `harm`, which can wait for so many more transfers to be acknowledged.
pub fn survives(url: &str, harm: impl FnOnce(&dyn Fn(usize))) -> Outcome {
    let patient = Db::open(url)?;
    patient.create_tables(&schema![Account, Transfer])?;
    Account::insert_many(&patient, &Vec::from_iter((0..ACCOUNTS).map(|id| Account { id, cents: 1000 })))?;
    let (db, stop, acknowledged) =
        (&Db::open(format!("{url}?{TIMEOUTS}"))?, &AtomicBool::new(false), &AtomicUsize::new(0));
    let teller = |thread: i64| {
        let mut rng = fastrand::Rng::with_seed(thread as u64);
        let calls = (0..).take_while(|_| !stop.load(Relaxed)).map(|round: i64| {
            let transfer = NewTransfer {
                number: round * THREADS + thread,
                from: rng.i32(0..ACCOUNTS),
                to: rng.i32(0..ACCOUNTS),
                cents: rng.i64(1..100),
            };
            let started = Instant::now();
            let done = db.transaction_retrying(Retry::new().attempts(2), |tx| {
                Account::update_where(Account::ID.eq(transfer.from))
                    .decrement(Account::CENTS, transfer.cents)
                    .run(tx)?;
                Account::update_where(Account::ID.eq(transfer.to)).increment(Account::CENTS, transfer.cents).run(tx)?;
                Transfer::insert(tx, &transfer)
            });
            let took = started.elapsed();
            match done {
                Ok(_) => _ = acknowledged.fetch_add(1, Relaxed),
                Err(_) => std::thread::sleep(Duration::from_millis(50)),
            }
            (transfer.number, done.err(), took)
        });
        calls.collect::<Vec<_>>()
    };
    let calls: Vec<_> = std::thread::scope(|scope| {
        let tellers: Vec<_> = (0..THREADS).map(|thread| scope.spawn(move || teller(thread))).collect();
        let harmed = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
            harm(&|more| {
                let goal = acknowledged.load(Relaxed) + more;
                eventually(|| acknowledged.load(Relaxed) >= goal);
            });
        }));
        stop.store(true, Relaxed);
        harmed.unwrap();
        tellers.into_iter().flat_map(|teller| teller.join().unwrap()).collect()
    });

    let (transfers, mut balances) = (Transfer::all(db)?, vec![1000; ACCOUNTS as usize]);
    for transfer in &transfers {
        balances[transfer.from as usize] -= transfer.cents;
        balances[transfer.to as usize] += transfer.cents;
    }
    assert_eq!(Account::all(db)?.iter().map(|account| account.cents).collect::<Vec<_>>(), balances);
    assert_eq!(Account::query().sum(db, Account::CENTS)?, 1000 * i64::from(ACCOUNTS));
    let stored: HashSet<i64> = transfers.iter().map(|transfer| transfer.number).collect();
    assert_eq!(stored.len(), transfers.len());
    let mut outcomes = HashMap::<_, usize>::new();
    for (number, error, _) in &calls {
        let kind = error.as_ref().map(rowsmith::Error::kind);
        *outcomes.entry(kind).or_default() += 1;
        match kind {
            None => assert!(stored.contains(number)),
            Some(ErrorKind::OutcomeUnknown) => {}
            Some(ErrorKind::Connection | ErrorKind::Timeout | ErrorKind::Conflict) => {
                assert!(!stored.contains(number), "{error:?}")
            }
            Some(_) => panic!("{error:?}"),
        }
    }
    let (longest, stats) = (calls.iter().map(|(.., took)| *took).max().unwrap(), db.stats());
    println!(
        "{:?}: {outcomes:?}, {} stored, {} connections lost, longest call {longest:.1?}",
        db.dialect(),
        stored.len(),
        stats.lost
    );
    assert!(longest < LONGEST_CALL && stats.lost > 0 && stats.in_use == 0);
    Ok(())
}

pub fn kill_some_connections(t: &Fixture) {
    let others = t.pick(
        "",
        "SELECT id FROM information_schema.processlist WHERE db = DATABASE() AND user = 'rowsmith' AND id <> CONNECTION_ID() ORDER BY RAND() LIMIT 4",
        "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid() ORDER BY random() LIMIT 4",
    );
    for id in t.db.fetch::<u64>(others, ()).unwrap() {
        // It may have ended by itself, and a cluster spares one that is committing.
        let _ = t.db.execute_script(&crate::server::killing(t, id));
    }
}

fn money_survives_killed_connections_and_a_killed_server(engine: &'static str) -> Outcome {
    let mut server = OwnServer::started(engine, &[]);
    let t = Fixture::on_server(&server.url());
    survives(&t.url, |after| {
        for round in 1..=20 {
            after(50);
            kill_some_connections(&t);
            if round % 7 == 0 {
                server.kill();
                server.start();
            }
        }
        after(200);
    })
}

on_own_servers!(money_survives_killed_connections_and_a_killed_server);
