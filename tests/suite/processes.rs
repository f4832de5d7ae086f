//! Renames and syncs among several processes, and with one that is killed.

use std::io::{BufRead, BufReader, Lines};
use std::process::{Child, ChildStdout, Command, Stdio};

use rowsmith::prelude::*;
use rowsmith_tests::Fixture;
use rowsmith_tests::models::*;
use rowsmith_tests::releases::{new, old};

use crate::Outcome;

pub struct Worker {
    child: Child,
    pub lines: Lines<BufReader<ChildStdout>>,
}

impl Worker {
    pub fn start(arguments: &[&str]) -> std::io::Result<Self> {
        let mut child = Command::new(env!("CARGO_BIN_EXE_worker"))
            .args(arguments)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?;
        Ok(Self { lines: BufReader::new(child.stdout.take().unwrap()).lines(), child })
    }

    /// The rest of its output, or `None` if it was killed.
    pub fn finish(&mut self) -> std::io::Result<Option<Vec<String>>> {
        drop(self.child.stdin.take());
        let lines = self.lines.by_ref().collect::<Result<_, _>>()?;
        let code = self.child.wait()?.code();
        assert!(matches!(code, None | Some(0)), "the worker failed");
        Ok(code.map(|_| lines))
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        let _ = self.child.kill().and(self.child.wait());
    }
}

fn a_writer_and_a_reader_run_through_fifty_renames(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item]);
    let (mut writer, mut reader) = (Worker::start(&["write", &t.url])?, Worker::start(&["read", &t.url])?);
    let mut acknowledged = 0;
    for round in 0..50 {
        // Waits until the writer has written under the present names.
        let before = Item::query().max(db, Item::ID)?.unwrap_or(0);
        while acknowledged <= before {
            acknowledged = writer.lines.next().expect("the writer failed")?.parse()?;
        }
        reader.lines.next().expect("the reader failed")?;
        match round % 5 {
            0 | 3 => db.rename_table::<Item>(&format!("table {}", round % 7))?,
            1 => db.rename_col(Item::ID, &format!("id {round}"))?,
            _ => db.rename_col(Item::TEXT, &format!("text {}", round % 7))?,
        }
    }
    let last = writer.finish()?.unwrap().last().map_or(Ok(acknowledged), |line| line.parse())?;
    assert!(reader.finish()?.is_some());
    assert_eq!(Item::all(db)?, items(0..=last));
    assert_eq!(db.fetch::<u32>("SELECT COUNT(*) FROM rowsmith_renames", ())?, [50]);
    Ok(())
}

fn eight_processes_that_sync_at_once_take_turns(t: &Fixture) -> Outcome {
    old::fill(&t.db)?;
    let mut workers = (0..8).map(|_| Worker::start(&["sync", &t.url])).collect::<Result<Vec<_>, _>>()?;
    let steps: Vec<String> = workers.iter_mut().flat_map(|worker| worker.finish().unwrap().unwrap()).collect();
    assert_eq!(steps.iter().filter(|steps| *steps == "0").count(), 7, "{steps:?}");
    Ok(new::verify(&t.db)?)
}

/// Runs a job on a new database each time, and kills it after one more statement each time.
pub fn kill_at_each_step(
    t: &Fixture,
    job: &str,
    prepare: fn(&Db) -> Outcome,
    recover: fn(&Fixture) -> Outcome,
) -> Outcome {
    for statements in 1.. {
        let t = t.another();
        prepare(&t.db)?;
        let finished = Worker::start(&[job, &t.url, &statements.to_string()])?.finish()?.is_some();
        recover(&t)?;
        if finished {
            assert!(statements > 6, "it was killed only {} times", statements - 1);
            break;
        }
    }
    Ok(())
}

fn a_rename_that_is_killed_at_any_step_is_whole_or_not_begun(t: &Fixture) -> Outcome {
    let prepare = |db: &Db| Ok(db.create_table::<Item>().and_then(|()| Item::insert(db, &item(1))).map(drop)?);
    kill_at_each_step(t, "rename", prepare, |t| {
        assert_eq!((Item::all(&t.db)?, Item::all(&t.reopen())?), (items([1]), items([1])));
        assert!(Worker::start(&["rename", &t.url])?.finish()?.is_some());
        assert_eq!(
            (Item::all(&t.db)?, t.db.fetch::<String>("SELECT title FROM goods", ())?),
            (items([1]), vec![item(1).text])
        );
        assert_eq!(t.db.fetch::<bool>("SELECT pending FROM rowsmith_renames", ())?, [false, false]);
        Ok(())
    })
}

fn a_sync_that_is_killed_at_any_step_is_completed_by_the_next(t: &Fixture) -> Outcome {
    kill_at_each_step(
        t,
        "sync",
        |db| Ok(old::fill(db)?),
        |t| {
            assert_eq!((old::Author::all(&t.db)?.len(), old::Book::find_by_author(&t.db, 1)?.len()), (2, 2));
            let db = t.reopen();
            db.sync(&new::schema())?;
            new::verify(&db)?;
            new::Writer::delete(&db, 1)?;
            assert_eq!(old::Book::count(&t.db)?, 1);
            Ok(())
        },
    )
}

on_shared_backends!(
    a_writer_and_a_reader_run_through_fifty_renames,
    eight_processes_that_sync_at_once_take_turns,
    a_rename_that_is_killed_at_any_step_is_whole_or_not_begun,
    a_sync_that_is_killed_at_any_step_is_completed_by_the_next,
);
