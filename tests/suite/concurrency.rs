//! One database, many threads.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use rowsmith::prelude::*;
use rowsmith_tests::models::*;
use rowsmith_tests::refused;

use super::handles::{Db, Fixture, Tx};
use crate::Outcome;

#[derive(Source, Debug)]
struct Tally {
    #[source(key)]
    id: i32,
    locked: u32,
    atomic: u32,
}

pub fn in_threads(count: i64, work: impl Fn(i64) -> rowsmith::Result<()> + Sync) -> rowsmith::Result<()> {
    thread::scope(|scope| {
        let work = &work;
        let threads: Vec<_> = (0..count).map(|number| scope.spawn(move || work(number))).collect();
        threads.into_iter().try_for_each(|thread| thread.join().unwrap())
    })
}

fn no_update_is_lost_among_more_threads_than_connections(t: &Fixture) -> Outcome {
    let db = Db::builder(&t.url).max_connections(4).open()?;
    db.create_tables(&schema![Tally, Item])?;
    Tally::insert(&db, &Tally { id: 1, locked: 0, atomic: 0 })?;
    in_threads(16, |_| {
        let db = db.clone();
        (0..20).try_for_each(|round| {
            db.transaction(|tx| {
                let tally = Tally::query().for_update().one(tx)?;
                Tally::update(tx, &Tally { locked: tally.locked + 1, ..tally })
            })?;
            Tally::update_where(Filter::all()).increment(Tally::ATOMIC, 1).run(&db)?;
            Item::upsert(&db, &item(round))
        })
    })?;
    assert_eq!(Tally::query().select((Tally::LOCKED, Tally::ATOMIC)).one(&db)?, (320, 320));
    assert_eq!(Item::all(&db)?, items(0..20));
    Ok(())
}

fn a_full_pool_times_out_and_recovers(t: &Fixture) -> Outcome {
    let db = Db::builder(&t.url).max_connections(1).checkout_timeout(Duration::from_millis(30)).open()?;
    db.create_table::<Item>()?;
    let waited = db.transaction(|_| thread::scope(|scope| scope.spawn(|| Item::count(&db)).join().unwrap()));
    refused(waited, ErrorKind::Timeout, &["max_connections"]);
    assert_eq!(Item::count(&db)?, 0);
    Ok(())
}

fn a_waiting_caller_is_served_while_others_keep_the_pool_busy(t: &Fixture) -> Outcome {
    let (db, served) = (Db::builder(&t.url).max_connections(1).open()?, AtomicUsize::new(0));
    let opened = db.stats().opened;
    thread::scope(|scope| {
        let hog = || {
            let hold = |_: &Tx| -> rowsmith::Result<()> {
                thread::sleep(Duration::from_millis(2));
                Ok(())
            };
            (0..).take_while(|_| served.load(Relaxed) < 20).try_for_each(|_| db.transaction(hold))
        };
        let hogs = [scope.spawn(hog), scope.spawn(hog)];
        let pings = (0..20).map(|_| (db.ping(), served.fetch_add(1, Relaxed)).0).collect::<Vec<_>>();
        hogs.into_iter().map(|hog| hog.join().unwrap()).chain(pings).collect::<rowsmith::Result<()>>()
    })?;
    assert_eq!((db.stats().checkout_timeouts, db.stats().waiting, db.stats().opened), (0, 0, opened));
    Ok(())
}

fn closing_ends_every_clone(t: &Fixture) -> Outcome {
    let clone = t.with(schema![Item]).clone();
    t.db.close()?;
    refused(Item::count(&clone), ErrorKind::Connection, &["closed"]);
    Ok(clone.close()?)
}

on_every_backend!(
    a_waiting_caller_is_served_while_others_keep_the_pool_busy,
    no_update_is_lost_among_more_threads_than_connections,
    a_full_pool_times_out_and_recovers,
    closing_ends_every_clone
);

mod shared {
    use super::*;

    fn a_held_lock_times_out_and_uncommitted_rows_stay_unseen(t: &Fixture) -> Outcome {
        let db = t.with(schema![Item]);
        let other = Db::builder(&t.url).lock_timeout(Duration::from_millis(50)).open()?;
        db.transaction(|tx| {
            Item::insert(tx, &item(1))?;
            assert_eq!((Item::count(&other)?, Item::get_many(&other, 0..5000)?.len()), (0, 0));
            refused(Item::insert(&other, &item(1)), ErrorKind::Timeout, &["lock_timeout"]);
            Ok::<_, rowsmith::Error>(())
        })?;
        assert_eq!(Item::count(&other)?, 1);
        Ok(())
    }

    fn many_programs_can_open_and_create_at_once(t: &Fixture) -> Outcome {
        let url = t.url.replace("test.db", "new.db");
        in_threads(8, |id| {
            let db = Db::open(&url)?;
            db.create_tables(&schema![Post, User, Item])?;
            Item::insert(&db, &item(id)).map(drop)
        })?;
        assert_eq!(Item::all(&Db::open(url)?)?, items(0..8));
        Ok(())
    }

    on_shared_backends!(
        a_held_lock_times_out_and_uncommitted_rows_stay_unseen,
        many_programs_can_open_and_create_at_once
    );
}
