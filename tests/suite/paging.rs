//! Numbered pages, and cursors.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rowsmith::prelude::*;
use rowsmith_tests::models::*;
use rowsmith_tests::{logged, refused};

use super::handles::Fixture;
use crate::Outcome;

fn a_page_has_its_rows_and_the_number_of_all(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item]);
    Item::insert_many(db, &items(0..50))?;
    let query = Item::query().filter(Item::ID.ge(5));
    for (number, rows) in [(1, 5..25), (3, 45..50), (4, 0..0), (u64::MAX, 0..0)] {
        let page = query.page(db, number, 20)?;
        assert_eq!((page.rows, page.total), (items(rows), 45));
    }
    assert_eq!(logged(|| query.page(db, 2, 20).map(drop))?.len(), 1);
    assert_eq!(query.page(db, 1, u64::MAX)?.rows.len(), 45);
    assert_eq!(Item::query().filter(Filter::none()).page(db, 1, 20)?.total, 0);
    Item::update_where(Item::ID.ge(2)).set(Item::TEXT, "same").run(db)?;
    let texts = Item::query().select(Item::TEXT).distinct();
    assert_eq!(serde_json::to_string(&texts.page(db, 2, 2)?)?, r#"{"rows":["same"],"total":3}"#);
    assert_eq!(texts.page_after(db, texts.page_after(db, None, 2)?.next.as_deref(), 2)?.rows, ["same"]);

    refused(query.page(db, 0, 20), ErrorKind::InvalidQuery, &["from 1"]);
    refused(query.page(db, 1, 0), ErrorKind::InvalidQuery, &["size"]);
    refused(query.page_after(db, None, 0), ErrorKind::InvalidQuery, &["size"]);
    refused(query.limit(3).page(db, 1, 2), ErrorKind::InvalidQuery, &["remove `limit`"]);
    Ok(())
}

fn a_damaged_cursor_is_refused(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item]);
    Item::insert_many(db, &items(0..4))?;
    let query = Item::query().order_by(Item::TEXT.desc());
    let cursor = query.page_after(db, None, 2)?.next.unwrap();
    assert_eq!(cursor, include_str!("../fixtures/cursor-1.txt").trim());
    Item::delete(db, 2)?;
    db.rename_col(Item::TEXT, "words")?;
    let last = query.page_after(db, Some(&cursor), 2)?;
    assert_eq!((last.rows, last.next), (items([1, 0]), None));

    let mut damaged =
        vec![format!("{cursor}A"), format!("{cursor}="), format!(" {cursor}"), "é".repeat(9), "A".repeat(100_000)];
    for at in 0..cursor.len() {
        damaged.push(cursor[..at].to_owned());
        damaged.push(format!(
            "{}{}{}",
            &cursor[..at],
            if &cursor[at..=at] == "B" { "C" } else { "B" },
            &cursor[at + 1..]
        ));
    }
    for cursor in &damaged {
        refused(query.page_after(db, Some(cursor), 2), ErrorKind::InvalidQuery, &["cursor"]);
    }
    let other = Item::query().order_by(Item::TEXT.asc());
    refused(other.page_after(db, Some(&cursor), 2), ErrorKind::InvalidQuery, &["another order"]);
    Ok(())
}

on_every_backend!(a_page_has_its_rows_and_the_number_of_all, a_damaged_cursor_is_refused);

mod beside_a_writer {
    use super::*;

    fn the_rows_and_the_total_agree(t: &Fixture) -> Outcome {
        let db = t.with(schema![Item]);
        Item::insert_many(db, &items(0..5))?;
        let is_done = AtomicBool::new(false);
        crate::concurrency::in_threads(2, |thread| {
            while thread == 0 && !is_done.load(Relaxed) {
                Item::insert(db, &item(5)).and(Item::delete(db, 5))?;
                std::thread::sleep(std::time::Duration::from_micros(200));
            }
            if thread == 1 {
                let read = |_| db.transaction_with(Isolation::ReadCommitted, |tx| Item::query().page(tx, 2, 5));
                let pages: rowsmith::Result<Vec<_>> = (0..200).map(read).collect();
                is_done.store(true, Relaxed);
                assert!(pages?.iter().all(|page| page.total == 5 + page.rows.len() as u64));
            }
            Ok(())
        })?;
        Ok(())
    }

    on_servers!(the_rows_and_the_total_agree);
}
