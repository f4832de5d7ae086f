//! The same work through every client, in interleaved rounds.

use rowsmith::prelude::*;

use crate::data::{AUTHORS, Author, Call, Entry, WRITERS, an_author, entries};
use crate::measure::{Callers, Contender, allocations, median, timed};
use crate::{Choice, Outcome, clients, cores};

/// Each round leaves the tables as it found them.
struct Work<'a> {
    name: String,
    callers: Callers,
    calls: Vec<Call<'a>>,
    /// Short work has so many turns in a round. The closer two turns are, the more alike the machine is for both.
    turns: usize,
}

/// What one client took in each round, and allocated in one.
struct Figures {
    name: &'static str,
    rounds: Vec<(f64, f64)>,
    allocations: u64,
}

fn race(db: &Db, all: &mut [Box<dyn Contender>], work: &Work<'_>, rounds: usize) -> Outcome<Vec<Figures>> {
    // SQLite's driver has no async calls, so threads stand in for its tasks.
    let takes_part =
        |at: usize, one: &dyn Contender| at == 0 || one.serves_tasks() || !matches!(work.callers, Callers::Tasks(_));
    let mut field: Vec<_> =
        all.iter_mut().enumerate().filter(|(at, one)| takes_part(*at, &***one)).map(|(_, one)| one).collect();
    let inserts = matches!(work.calls[0], Call::Insert(_) | Call::InsertMany(_));
    let reset = || if inserts { db.truncate_table::<Entry>() } else { Ok(()) };
    let mut figures = Vec::new();
    let mut expected = None;
    for one in &mut field {
        // The first half of the updates is undone by the second.
        let (seen, rest) =
            work.calls.split_at(work.calls.len() / if matches!(work.calls[0], Call::Update(_)) { 2 } else { 1 });
        let answers = one.run(work.callers, seen, true)?;
        let found = (
            answers,
            Entry::all(db)?,
            Author::query().filter(Author::ID.le(WRITERS)).order_by(Author::ID.asc()).all(db)?,
        );
        if expected.as_ref().is_some_and(|expected| *expected != found) {
            return Err(format!("{}: the rows of {} differ from the driver's", work.name, one.name()).into());
        }
        expected.get_or_insert(found);
        one.run(Callers::One, rest, false).and_then(|_| Ok(reset()?))?;
        let allocations = allocations(|| one.run(work.callers, &work.calls, false))?;
        figures.push(Figures { name: one.name(), rounds: Vec::new(), allocations });
        reset()?;
    }
    drop(expected);
    for round in 0..rounds * work.turns {
        // Who follows whom changes with each round.
        let mut order: Vec<usize> = (0..field.len()).collect();
        order.sort_by_key(|at| {
            std::hash::BuildHasher::hash_one(
                &std::hash::BuildHasherDefault::<std::hash::DefaultHasher>::new(),
                (round, at),
            )
        });
        for at in order {
            // Whoever comes after a slow client would find its caches cold, and its statement stale after a reset.
            if work.calls.len() > 2 {
                field[at].run(Callers::One, &[work.calls[work.calls.len() - 1]; 3], false)?;
            }
            figures[at].rounds.push(timed(|| field[at].run(work.callers, &work.calls, false))?);
            reset()?;
        }
    }
    Ok(figures)
}

pub fn run(url: &str, db: &Db, choice: &Choice) -> Outcome {
    let rows = entries(10_000);
    let mut all = clients::all(url, db)?;
    all.retain(|one| choice.has_peers || ["driver", "Rowsmith"].contains(&one.name()));
    let changed = (1..=25).map(|id| Author { age: 99, bio: None, ..an_author(id) });
    let authors: Vec<Author> = changed.chain((1..=25).map(an_author)).collect();
    let keys = |count: i64, range: i64| (0..count).map(move |at| 1 + at * 7919 % range);
    let by = |callers: Callers, name: &str, turns: usize, calls| Work { name: name.to_owned(), callers, calls, turns };
    let work = |name: &str, turns: usize, calls| by(Callers::One, name, turns, calls);
    let gets = |count: i64| keys(count, AUTHORS).map(Call::Get).collect();
    let mut works = vec![
        work("select by key", 10, gets(50)),
        work("load 1 row", 10, vec![Call::Load(1); 50]),
        work("load 100 rows", 5, vec![Call::Load(100); 20]),
        work("load 10,000 rows", 3, vec![Call::Load(10_000)]),
        work("load 100,000 rows", 1, vec![Call::Load(100_000)]),
        work("filter, 20 rows", 5, keys(40, AUTHORS / 2).map(|first| Call::Filter(first, 40)).collect()),
        work("join, 50 rows", 5, keys(20, WRITERS - 10).map(|first| Call::Join(first, first + 9)).collect()),
        work("relations, 2,600 rows", 3, vec![Call::Relations(100); 2]),
        work("insert 1 row", 5, rows[..50].iter().map(Call::Insert).collect()),
        work("insert 10,000 rows", 2, vec![Call::InsertMany(&rows)]),
        work("update 1 row", 5, authors.iter().map(Call::Update).collect()),
        by(Callers::Threads, "by key, 16 threads", 1, gets(2048)),
        by(Callers::Tasks(1), "by key, 1 task", 5, gets(50)),
        by(Callers::Tasks(256), "by key, 256 tasks", 1, gets(2048)),
    ];
    works.retain(|work| choice.has(&work.name));
    let names: Vec<&str> = all.iter().map(|one| one.name()).collect();
    let mut tables =
        ["wall time, against the driver's µs", "client CPU time, against the driver's µs", "allocations in Rust"]
            .map(|title| format!("\n| {title} | {} |\n|---|{}\n", names.join(" | "), "--:|".repeat(names.len())));
    for work in &works {
        eprintln!("{} ...", work.name);
        let mut run = || race(db, &mut all, work, choice.rounds);
        let is_short = matches!(work.callers, Callers::One | Callers::Tasks(1)) && work.calls.len() > 1;
        let figures = if is_short { cores::on_one(run) } else { run() }?;
        let calls = work.calls.len() as f64;
        let time = |one: &Figures, part: fn(&(f64, f64)) -> f64| match one.name {
            "driver" => format!("{:.1}", median(one.rounds.iter().map(part)) * 1e6 / calls),
            _ => format!(
                "{:.2}",
                median(one.rounds.iter().zip(&figures[0].rounds).map(|(own, bare)| part(own) / part(bare)))
            ),
        };
        let cells = |one: &Figures| {
            [time(one, |round| round.0), time(one, |round| round.1), format!("{:.0}", one.allocations as f64 / calls)]
        };
        for (at, table) in tables.iter_mut().enumerate() {
            let cell = |name: &&str| {
                figures.iter().find(|one| one.name == *name).map_or(String::new(), |one| cells(one)[at].clone())
            };
            *table += &format!("| {} | {} |\n", work.name, names.iter().map(cell).collect::<Vec<_>>().join(" | "));
        }
    }
    for table in tables.iter().filter(|_| !works.is_empty()) {
        print!("{table}");
    }
    Ok(())
}
