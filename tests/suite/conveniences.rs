//! What an application's handlers reach for.

use rowsmith::prelude::*;
use rowsmith::transfer::Export;
use rowsmith::{Error, TestDb};
use rowsmith_tests::models::*;
use rowsmith_tests::{Fixture, refused};

use crate::Outcome;

fn rows_are_tuples_and_filters_are_optional(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item]);
    Item::insert_many(db, &items(1..=3))?;
    assert_eq!(sql!((i64,), "SELECT count(*) FROM Item").one(db)?, (3,));
    assert_eq!(
        sql!((String, _, Item), "SELECT i.text, i.id + 1, i.* FROM Item i WHERE i.id = 2").all(db)?,
        [(item(2).text, 3, item(2))]
    );
    let from = |lowest: Option<i64>| Item::query().filters(lowest.map(|id| Item::ID.ge(id))).order_by(Item::ID.desc());
    assert_eq!((from(None).count(db)?, from(Some(3)).count(db)?), (3, 1));
    let mut file = Vec::new();
    Export::csv().query(db, &from(Some(2)), &mut file)?;
    assert_eq!(file, b"id,text\n3,item 3\n2,item 2\n");
    Ok(())
}

fn a_transaction_knows_its_names(t: &Fixture) -> Outcome {
    t.db.map_col(Item::TEXT, "title")?;
    let known =
        t.db.transaction(|tx| rowsmith::ok((tx.dialect(), tx.table_name::<Item>(), tx.col_name(Item::TEXT))))?;
    assert_eq!(known, (t.db.dialect(), "item".into(), "title".into()));
    Ok(())
}

on_every_backend!(rows_are_tuples_and_filters_are_optional, a_transaction_knows_its_names);

#[test]
fn a_new_row_comes_from_json_into_a_database_for_tests() -> Outcome {
    #[derive(Column, Debug, Clone, PartialEq, Default, serde::Deserialize)]
    #[column(by_name)]
    enum Level {
        #[default]
        Low = 1,
    }

    #[derive(Source)]
    #[source(new(derive(Debug, serde::Deserialize), serde(rename_all = "camelCase")))]
    struct Card {
        #[source(key, auto)]
        id: i64,
        #[source(encrypted = "card.number")]
        card_number: String,
        #[source(new(serde(default)))]
        level: Level,
        limit: Decimal,
    }

    let new: NewCard = serde_json::from_str(r#"{"cardNumber": "4111", "limit": "10.5"}"#)?;
    assert!(!format!("{new:?}").contains("4111"));
    let db = TestDb::new(&schema![Card])?;
    let card = Card::get(&db, Card::insert(&db, &new)?)?.ok_or_else(|| Error::new(ErrorKind::NotFound, "no card"))?;
    assert_eq!((card.card_number.as_str(), &card.level, card.limit), ("4111", &Level::Low, Decimal::new(105, 1)));
    refused(Card::insert(&db, &card), ErrorKind::UniqueViolation, &["`NewCard`"]);
    Ok(())
}
