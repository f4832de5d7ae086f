//! `stream`.

use rowsmith::prelude::*;
use rowsmith_tests::models::*;
use rowsmith_tests::refused;

use super::handles::{Db, Executor, Fixture};
use crate::Outcome;

const ROWS: i64 = 10_000;

fn filled(t: &Fixture) -> &Db {
    let db = t.with(schema![Item]);
    Item::insert_many(db, &items(0..ROWS)).unwrap();
    db
}

fn in_order() -> Query<Item> {
    Item::query().order_by(Item::ID.asc())
}

fn a_stream_gives_every_row_and_may_be_dropped_early(t: &Fixture) -> Outcome {
    let db = filled(t);
    assert!(in_order().stream(db)?.collect::<Result<Vec<_>, _>>()? == items(0..ROWS));
    assert_eq!(in_order().filter(Filter::none()).stream(db)?.count(), 0);
    for _ in 0..25 {
        assert_eq!(in_order().select(Item::ID).stream(db)?.nth(2).transpose()?, Some(2));
    }
    Ok(())
}

fn other_calls_can_be_made_while_streaming(t: &Fixture) -> Outcome {
    fn copy_some(db: &impl Executor, shift: i64) -> rowsmith::Result<()> {
        let mut seen = 0;
        for row in in_order().filter(Item::ID.between(0, ROWS - 1)).stream(db)? {
            let id = row?.id;
            assert_eq!(id, seen);
            if id % 1000 == 0 {
                Item::insert(db, &item(id + shift))?;
            }
            seen += 1;
        }
        assert_eq!(seen, ROWS);
        Ok(())
    }
    let db = filled(t);
    copy_some(db, ROWS)?;
    db.transaction(|tx| copy_some(tx, 2 * ROWS))?;
    db.transaction(|tx| Item::delete(tx, 0).and(in_order().stream(tx).map(std::mem::forget)))?;
    assert_eq!(Item::count(db)?, ROWS as u64 + 19);
    Ok(())
}

fn a_stream_reports_errors_and_then_ends(t: &Fixture) -> Outcome {
    #[derive(Source, Debug)]
    #[source(table = "item")]
    struct Narrow {
        id: u8,
    }
    refused(Item::query().stream(&t.db), ErrorKind::Schema, &["Item", "create_tables"]);
    let mut rows: Vec<_> = Narrow::query().order_by(Narrow::ID.asc()).stream(filled(t))?.collect();
    refused(rows.pop().unwrap(), ErrorKind::Decode, &["Narrow.id"]);
    assert_eq!(rows.len(), 256);
    Ok(())
}

on_every_backend!(
    a_stream_gives_every_row_and_may_be_dropped_early,
    other_calls_can_be_made_while_streaming,
    a_stream_reports_errors_and_then_ends
);

#[cfg(target_os = "linux")]
mod memory_use {
    use super::*;

    fn sixty_megabytes_stream_through_less_than_fifteen(t: &Fixture) -> Outcome {
        let db = t.with(schema![Item]);
        Item::insert_many(db, &(0..30_000).map(|id| Item { id, text: "x".repeat(2000) }).collect::<Vec<_>>())?;
        let lines = crate::processes::Worker::start(&["stream", &t.url])?.finish()?.unwrap();
        let figures: Vec<usize> = lines[0].split(' ').map(str::parse).collect::<Result<_, _>>()?;
        assert_eq!(figures[0], 60_000_000);
        assert!(figures[1] < 15_000_000, "the peak rose by {} bytes", figures[1]);
        Ok(())
    }

    on_shared_backends!(sixty_megabytes_stream_through_less_than_fifteen);
}
