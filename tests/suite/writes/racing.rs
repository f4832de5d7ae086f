//! Eight threads that write the same names at the same moment.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Barrier, Mutex};

use rowsmith::Retry;
use rowsmith::prelude::*;
use rowsmith_tests::refused;

use super::super::handles::Tx;
use super::{Fixture, Member, Tag, member, tag, with_members};
use crate::Outcome;
use crate::concurrency::in_threads;

const THREADS: i64 = 8;
const ROUNDS: i32 = 20;

/// Returns the errors, so that one thread's does not leave the others at the barrier.
fn race(work: impl Fn(i64, i32) -> rowsmith::Result<()> + Sync) -> rowsmith::Result<Vec<String>> {
    let barrier = Barrier::new(THREADS as usize);
    let errors = Mutex::new(Vec::new());
    in_threads(THREADS, |thread| {
        for round in 0..ROUNDS {
            barrier.wait();
            if let Err(error) = work(thread, round) {
                errors.lock().unwrap().push(error.to_string());
            }
        }
        Ok(())
    })?;
    Ok(errors.into_inner().unwrap())
}

const NO_ERRORS: [&str; 0] = [];

fn single_calls_never_fail_or_double_a_row(t: &Fixture) -> Outcome {
    let db = with_members(t)?;
    let inserted = AtomicUsize::new(0);
    let keys = Mutex::new(std::collections::BTreeSet::new());
    let errors = race(|_, round| {
        let key = Member::insert_or_ignore(db, &member(&format!("i{round}"), round))?;
        inserted.fetch_add(key.iter().len(), Relaxed);
        let found = Member::get_or_create(db, Member::EMAIL, &member(&format!("g{round}"), 100 + round))?;
        let written = Member::upsert_by(db, Member::SSN, &member(&format!("u{round}"), 200 + round))?;
        keys.lock().unwrap().extend([(found.id, 0), (written.id, written.version)]);
        Ok(())
    })?;
    assert_eq!(errors, NO_ERRORS);
    // Each upsert has seen a version of its own.
    assert_eq!((inserted.into_inner(), keys.into_inner()?.len(), Member::count(db)?), (20, 20 + 160, 60));
    Ok(())
}

fn a_row_that_rivals_delete_is_made_again(t: &Fixture) -> Outcome {
    let db = t.with(schema![Tag]);
    let errors = race(|_, _| {
        for _ in 0..4 {
            let hot = Tag::get_or_create(db, Tag::NAME, &tag("hot"))?;
            // A plain `delete` is not repeated after a deadlock.
            Tag::delete(db, hot.id)
                .or_else(|error| if error.kind() == ErrorKind::Conflict { Ok(false) } else { Err(error) })?;
        }
        Ok(())
    })?;
    assert_eq!(errors, NO_ERRORS);
    Ok(())
}

fn batches_in_any_order_do_not_lock_each_other_out(t: &Fixture) -> Outcome {
    let db = t.with(schema![Tag]);
    let errors = race(|thread, round| {
        let row = |at: i64| Tag {
            id: i64::from(round / 2) * 30 + at + 1,
            name: format!("{} {at}", round / 2),
            uses: thread as i32,
        };
        let mut rows: Vec<Tag> = (0..30).map(row).collect();
        fastrand::Rng::with_seed(thread as u64).shuffle(&mut rows);
        Tag::upsert_many(db, &rows).map(drop)
    })?;
    assert_eq!(errors, NO_ERRORS);
    let all = Tag::all(db)?;
    assert!(all.len() == 300 && all.chunks(30).all(|batch| batch.iter().all(|tag| tag.uses == batch[0].uses)));
    Ok(())
}

/// After a read that fixes the snapshot, it gets some tags and counts a use of each.
fn use_tags(tx: &Tx, names: &[String]) -> rowsmith::Result<()> {
    Tag::count(tx)?;
    for name in names {
        let found = Tag::get_or_create(tx, Tag::NAME, &tag(name))?;
        assert_eq!(Tag::update_where(Tag::ID.eq(found.id)).increment(Tag::USES, 1).run(tx)?, 1);
    }
    Ok(())
}

/// From 11.6, MariaDB ends a transaction that meets a row which is newer than its snapshot, as PostgreSQL does.
fn sees_newer_rows(t: &Fixture) -> rowsmith::Result<bool> {
    let strict = "SHOW VARIABLES WHERE Variable_name = 'innodb_snapshot_isolation' AND Value = 'ON'";
    Ok(t.db.dialect() != Dialect::MariaDb || t.db.fetch::<(String, String)>(strict, ())?.is_empty())
}

fn transactions_get_the_row_that_a_rival_has_just_created(t: &Fixture) -> Outcome {
    let db = t.with(schema![Tag]);
    let retry = Retry::new().attempts(if sees_newer_rows(t)? { 1 } else { 100 });
    let errors = race(|_, round| {
        db.transaction_retrying(retry, |tx| use_tags(tx, &[format!("one {round}")]))?;
        db.transaction_retrying(retry, |tx| {
            use_tags(tx, &["rust", "sql", "async"].map(|name| format!("{round} {name}")))
        })?;
        db.transaction_retrying(retry, |tx| {
            Tag::count(tx).and(Tag::insert_or_ignore(tx, &tag(&format!("ignored {round}"))))
        })?;
        db.transaction_retrying(retry, |tx| {
            Tag::count(tx).and(Tag::upsert_by(tx, Tag::NAME, &tag(&format!("upserted {round}"))))
        })
        .map(drop)
    })?;
    assert_eq!(errors, NO_ERRORS);
    assert_eq!((Tag::count(db)?, Tag::query().filter(Tag::USES.eq(8)).count(db)?), (120, 80));
    Ok(())
}

fn a_repeatable_read_gets_the_row_or_is_run_again(t: &Fixture) -> Outcome {
    let db = t.with(schema![Tag]);
    let retry = Retry::new().isolation(Isolation::RepeatableRead).attempts(100);
    let errors = race(|_, round| db.transaction_retrying(retry, |tx| use_tags(tx, &[round.to_string()])))?;
    assert_eq!(errors, NO_ERRORS);
    assert_eq!(Tag::query().select(Tag::USES).all(db)?, [8; 20]);
    Ok(())
}

on_shared_backends!(
    single_calls_never_fail_or_double_a_row,
    a_row_that_rivals_delete_is_made_again,
    batches_in_any_order_do_not_lock_each_other_out,
    transactions_get_the_row_that_a_rival_has_just_created,
    a_repeatable_read_gets_the_row_or_is_run_again,
);

mod turns {
    use super::*;

    fn an_open_transaction_does_not_keep_other_names_from_being_created(t: &Fixture) -> Outcome {
        let db = t.with(schema![Tag]);
        let other = t.reopen();
        db.transaction(|tx| {
            Tag::get_or_create(tx, Tag::NAME, &tag("a"))?;
            other.transaction(|tx| Tag::get_or_create(tx, Tag::NAME, &tag("b")))
        })?;
        refused(
            db.transaction(|tx| Tag::get_or_create(tx, Tag::NAME, &tag("c")).and(Tag::query().one(tx))),
            ErrorKind::TooManyRows,
            &[],
        );
        assert_eq!(Tag::count(db)?, 2);
        // The one connection that was used has kept no lock.
        assert_eq!(db.fetch::<i64>("SELECT RELEASE_ALL_LOCKS()", ())?, [0]);
        Ok(())
    }

    on_mysql_and_mariadb!(an_open_transaction_does_not_keep_other_names_from_being_created);
}

#[derive(Source, Debug, PartialEq)]
struct Job {
    #[source(key)]
    id: i64,
}

mod queues {
    use super::*;

    fn each_job_is_taken_once(t: &Fixture) -> Outcome {
        let db = t.with(schema![Job]);
        Job::insert_many(db, &Vec::from_iter((0..160).map(|id| Job { id })))?;
        let taken = Mutex::new(Vec::new());
        let take = |tx: &Tx| {
            Job::query().skip_locked().first(tx)?.map(|job| Job::delete(tx, job.id).map(|_| job.id)).transpose()
        };
        in_threads(THREADS, |_| {
            while let Some(id) = db.transaction_with(Isolation::ReadCommitted, take)? {
                taken.lock().unwrap().push(id);
            }
            Ok(())
        })?;
        let mut taken = taken.into_inner()?;
        taken.sort_unstable();
        assert_eq!(taken, Vec::from_iter(0..160));
        refused(Job::query().skip_locked().first(db), ErrorKind::InvalidQuery, &["pass a `Tx`"]);
        Ok(())
    }

    on_shared_backends!(each_job_is_taken_once);
}

mod locked_rows {
    use super::*;

    fn a_locked_row_is_skipped_or_refused(t: &Fixture) -> Outcome {
        let db = t.with(schema![Job]);
        Job::insert_many(db, &[Job { id: 1 }, Job { id: 2 }])?;
        // With this, a wait would hang the test.
        let other = super::super::Db::builder(&t.url).lock_timeout(std::time::Duration::from_secs(3600)).open()?;
        db.transaction(|tx| {
            assert_eq!(Job::query().no_wait().first(tx)?, Some(Job { id: 1 }));
            assert_eq!(other.transaction(|tx| Job::query().skip_locked().for_update().first(tx))?, Some(Job { id: 2 }));
            let ended = other.transaction(|tx| {
                refused(Job::query().no_wait().first(tx), ErrorKind::Timeout, &["lock"]);
                Job::count(tx)
            });
            refused(ended, ErrorKind::Timeout, &["rolled back"]);
            Ok(())
        })
    }

    on_servers!(a_locked_row_is_skipped_or_refused);
}
