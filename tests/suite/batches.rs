//! More rows, keys and bytes than one statement takes.

use rowsmith::prelude::*;
use rowsmith_tests::models::*;
use rowsmith_tests::refused;

use super::handles::Fixture;
use crate::Outcome;

fn batches_and_lists_pass_the_placeholder_limit(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item]);
    let rows = items(0..70_000);
    assert_eq!(Item::insert_many(db, &rows)?, 70_000);
    assert_eq!(Item::insert_many(db, &rows[..0])?, 0);
    assert!(Item::get_many(db, (0..70_005).rev())? == rows.iter().rev().cloned().collect::<Vec<_>>());
    assert_eq!(Item::query().filter(Item::ID.is_in(5..80_000)).count(db)?, 69_995);
    assert_eq!(Item::query().filter(Item::ID.is_in(69_000..74_000)).count(db)?, 1000);
    assert_eq!(Item::query().filter(Item::TEXT.not_in(rows[2..].iter().map(|row| &row.text))).all(db)?, rows[..2]);
    let most = Item::TEXT.is_in(rows[3..].iter().map(|row| &row.text));
    assert_eq!(Item::update_where(most).set(Item::TEXT, "").run(db)?, 69_997);
    assert_eq!(Item::delete_where(db, Item::ID.is_in(3..70_000))?, 69_997);
    Ok(())
}

fn batches_and_keys_pass_the_packet_limit(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item]);
    let rows: Vec<Item> = (0..20).map(|id| Item { id, text: "é".repeat(500_000) }).collect();
    Item::insert_many(db, &rows)?;
    assert!(Item::all(db)? == rows);

    #[derive(Source, Debug, PartialEq)]
    struct Named {
        #[source(key)]
        name: String,
    }
    db.create_table::<Named>()?;
    let keys: Vec<String> = (0..2000).map(|at| if at == 1500 { "a".into() } else { format!("{at:9000}") }).collect();
    Named::insert(db, &Named { name: "a".into() })?;
    assert_eq!(Named::get_many(db, &keys)?, [Named { name: "a".into() }]);
    Ok(())
}

fn a_batch_is_all_or_nothing(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item, User]);
    refused(Item::insert_many(db, &items((0..2500).chain([7]))), ErrorKind::UniqueViolation, &["Item.id"]);
    let users: Vec<NewUser> = (0..2500)
        .map(|at| user(&"a".repeat(at / 2400 * 200).chars().chain(at.to_string().chars()).collect::<String>(), None))
        .collect();
    refused(User::insert_many(db, &users), ErrorKind::InvalidValue, &["User.email", "index 2400"]);
    assert_eq!((Item::count(db)?, User::count(db)?), (0, 0));
    db.transaction(|tx| {
        Item::insert(tx, &item(2000))?;
        refused(Item::insert_many(tx, &items(0..2500)), ErrorKind::UniqueViolation, &[]);
        Item::insert(tx, &item(1))
    })?;
    assert_eq!(Item::all(db)?, items([1, 2000]));
    Ok(())
}

fn get_many_keeps_the_order_of_its_keys(t: &Fixture) -> Outcome {
    #[derive(Source, Debug, PartialEq)]
    struct Word {
        #[source(key, nocase)]
        text: String,
    }
    let db = t.with(schema![Item, Word]);
    Item::insert_many(db, &items(1..5))?;
    assert_eq!(Item::get_many(db, [3, 9, 1, 3, 2].as_slice())?, items([3, 1, 2]));
    assert_eq!(Item::get_many(db, Vec::<i64>::new())?, []);
    Word::insert(db, &Word { text: "Ada".into() })?;
    assert_eq!(Word::get_many(db, ["ADA", "ada"])?, [Word { text: "Ada".into() }]);
    Ok(())
}

on_every_backend!(
    batches_and_lists_pass_the_placeholder_limit,
    batches_and_keys_pass_the_packet_limit,
    a_batch_is_all_or_nothing,
    get_many_keeps_the_order_of_its_keys,
);
