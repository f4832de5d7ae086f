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

/// The keys of all pages of one row.
fn walk<S: Source + rowsmith::bounds::Keyed>(t: &Fixture, query: &Query<S, i32>) -> rowsmith::Result<Vec<i32>> {
    let mut keys = Vec::new();
    let mut cursor = None;
    for _ in 0..20 {
        let page = query.page_after(&t.db, cursor.as_deref(), 1)?;
        keys.extend(page.rows);
        cursor = page.next;
        if cursor.is_none() {
            break;
        }
    }
    Ok(keys)
}

#[derive(Source)]
struct Sorted {
    #[source(key)]
    id: i32,
    text: String,
    bytes: Vec<u8>,
    number: f32,
}

#[derive(Source)]
struct Below {
    #[source(key, references = Sorted)]
    id: i32,
}

fn long_values_that_start_alike_are_all_reached(t: &Fixture) -> Outcome {
    let db = t.with(schema![Sorted, Below]);
    for (id, (length, end)) in (1..).zip([(3000, "c"), (3000, "a"), (40_000, "b"), (40_000, "a"), (3000, "b"), (1, "")])
    {
        let text = "x".repeat(length) + end;
        Sorted::insert(db, &Sorted { id, bytes: text.clone().into(), text, number: 1.1 / id as f32 })?;
        Below::insert(db, &Below { id })?;
    }
    let keys = Sorted::query().select(Sorted::ID);
    assert_eq!(walk(t, &keys.clone().order_by(Sorted::TEXT.asc()))?, [6, 2, 5, 1, 4, 3]);
    assert_eq!(walk(t, &keys.clone().order_by(Sorted::BYTES.desc()))?, [3, 4, 1, 5, 2, 6]);
    assert_eq!(walk(t, &keys.order_by(Sorted::NUMBER.asc()))?, [6, 5, 4, 3, 2, 1]);
    let by_parent = Below::query().select(Below::ID).order_by(Below::ID.by_parent(Sorted::TEXT.desc()));
    assert_eq!(walk(t, &by_parent)?, [3, 4, 1, 5, 2, 6]);
    Ok(())
}

fn a_cursor_does_not_round_its_place(t: &Fixture) -> Outcome {
    t.db.execute_script(
        "CREATE TABLE sorted (id INTEGER PRIMARY KEY, number DOUBLE PRECISION);
         INSERT INTO sorted VALUES (1, 1.23456789012), (2, 2)",
    )?;
    let query = Sorted::query().select(Sorted::ID).order_by(Sorted::NUMBER.asc());
    refused(walk(t, &query), ErrorKind::Decode, &["Sorted.number", "`f64`"]);
    Ok(())
}

on_every_backend!(
    a_page_has_its_rows_and_the_number_of_all,
    a_damaged_cursor_is_refused,
    long_values_that_start_alike_are_all_reached,
    a_cursor_does_not_round_its_place,
);

mod by_mysql_types {
    use super::*;

    #[derive(Source)]
    #[source(table = "sorted")]
    struct Odd {
        #[source(key)]
        id: i32,
        flags: String,
        bit: bool,
        tiny: bool,
        bits: u8,
    }

    #[derive(Source)]
    #[source(table = "sorted")]
    struct Child {
        #[source(key, references = Odd)]
        id: i32,
    }

    fn every_row_is_reached(t: &Fixture) -> Outcome {
        t.db.execute_script(
            "CREATE TABLE sorted (id INT PRIMARY KEY, flags SET('z', 'b', 'a'), `bit` BIT(1), tiny TINYINT(1), bits BIT(8));
             INSERT INTO sorted VALUES (1, 'a', 1, 2, 200), (2, 'z,b', 0, 1, 7), (3, '', 1, 0, 30), (4, 'z', 0, 2, 8)",
        )?;
        let keys = Odd::query().select(Odd::ID);
        assert_eq!(walk(t, &keys.clone().order_by(Odd::FLAGS.asc()))?, [3, 4, 2, 1]);
        assert_eq!(walk(t, &keys.order_by(Odd::TINY.asc()))?, [3, 2, 1, 4]);
        let by = |order| Child::query().select(Child::ID).order_by(Child::ID.by_parent(order));
        assert_eq!(walk(t, &by(Odd::BIT.asc()))?, [2, 4, 1, 3]);
        assert_eq!(walk(t, &by(Odd::BITS.asc()))?, [2, 4, 3, 1]);
        assert_eq!(walk(t, &by(Odd::FLAGS.asc()))?, by(Odd::FLAGS.asc()).all(&t.db)?);
        Ok(())
    }

    on_mysql_and_mariadb!(every_row_is_reached);
}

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
