//! Random statements of `sql!`, which each server must answer as SQLite does. `ROWSMITH_ROUNDS` makes more of them.

mod exprs;
mod functions;
mod queries;
mod table;

use rowsmith::__private::sql::{Body, Bound, Site, Statement, query, source, write};
use rowsmith::prelude::*;
use rowsmith_tests::Fixture;

use crate::Outcome;
use exprs::{Maker, keep, one};
use queries::Made;
use table::Thing;

/// The statement's SQL on this engine, and its rows. Those of a write are the table's, before it is rolled back.
type Run = dyn Fn(&Db) -> (String, rowsmith::Result<Vec<String>>);

fn runner(made: Made, maker: Maker<'_>) -> Box<Run> {
    let Made { body, columns, is_ordered } = made;
    let is_query = matches!(body, Body::Query(_));
    let tested = keep(0..maker.given.len().min(2));
    let statement = Statement {
        sources: &[source::<Thing>],
        foreign: &[],
        tested,
        engines: u8::MAX,
        locks: false,
        with: &[],
        body,
    };
    let bound = Bound::new(one(Site::new(statement)), maker.given);
    if is_query {
        let query = query(bound, move |row| {
            Ok(columns.iter().map(|class| table::read(row, *class)).collect::<Result<Vec<_>, _>>()?.join(", "))
        });
        return Box::new(move |db| {
            let mut rows = query.all(db);
            if let (Ok(rows), false) = (&mut rows, is_ordered) {
                rows.sort();
            }
            (query.to_sql(db).unwrap(), rows)
        });
    }
    let write = write(bound);
    Box::new(move |db| {
        let mut rows = Ok(Vec::new());
        let _undone = db.transaction(|tx| {
            rows = write
                .run(tx)
                .and_then(|count| Ok(Thing::all(tx)?.iter().map(|row| format!("{count} {row:?}")).collect()));
            Err::<(), _>(rowsmith::Error::new(ErrorKind::Conflict, "the table is to stay as it is"))
        });
        (write.to_sql(db).unwrap(), rows)
    })
}

/// Engines may evaluate a part that overflows, or not, and SQLite has fewer digits for a step.
fn is_out_of_range(answer: &rowsmith::Result<Vec<String>>) -> bool {
    answer.as_ref().is_err_and(|error| ["out of range", "digits"].iter().any(|words| error.to_string().contains(words)))
}

fn random_statements_get_the_answers_that_sqlite_gives(t: &Fixture) -> Outcome {
    let rounds: usize = std::env::var("ROWSMITH_ROUNDS").map_or(Ok(1500), |rounds| rounds.parse())?;
    let rng = &mut super::rng(t);
    let reference = Fixture::memory();
    let rows: Vec<Thing> = (0..12).map(|id| Thing::random(id, rng)).collect();
    for db in [t.with(schema![Thing]), reference.with(schema![Thing])] {
        Thing::insert_many(db, &rows)?;
    }
    let mut differences = Vec::new();
    let mut telling = 0;
    for round in 0..rounds {
        let with_nocase = rng.bool();
        let mut maker = Maker { rng, given: Vec::new(), relations: 0, with_nocase, allows_subqueries: true };
        let made = if round % 8 == 0 { maker.write() } else { maker.query() };
        let run = runner(made, maker);
        let (reference_sql, expected) = run(&reference.db);
        let (sql, answer) = run(&t.db);
        match (&expected, &answer) {
            _ if is_out_of_range(&expected) => {}
            (Ok(expected), Ok(answer)) if expected == answer => telling += usize::from(!answer.is_empty()),
            (Ok(expected), Ok(answer)) => {
                let at = expected.iter().zip(answer).take_while(|(left, right)| left == right).count();
                let [expected, answer] = [expected, answer].map(|rows| (rows.len(), rows.get(at)));
                differences.push(format!("{sql}\n  gave {answer:?} in row {at} of round {round}, and SQLite {expected:?} for\n{reference_sql}"));
            }
            _ => differences.push(format!(
                "{sql}\n  gave {:?} in round {round}, and SQLite {:?}",
                answer.err(),
                expected.err()
            )),
        }
    }
    differences.sort_by_key(String::len);
    assert!(
        differences.is_empty(),
        "{} differ. The shortest:\n{}",
        differences.len(),
        differences[..differences.len().min(12)].join("\n\n")
    );
    assert!(telling > rounds / 2, "only {telling} statements gave rows");
    Ok(())
}

on_servers!(random_statements_get_the_answers_that_sqlite_gives);
