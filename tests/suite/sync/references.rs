//! References that a struct declares, and the actions of any.

use rowsmith::Consent;
use rowsmith::prelude::*;
use rowsmith_tests::{Fixture, refused};

use super::converge;
use crate::Outcome;

#[derive(Source, Debug)]
#[source(unique(region, code))]
struct Shop {
    #[source(key)]
    id: i64,
    #[source(size = 10)]
    region: String,
    code: i32,
}

version!(Loose { #[source(key)] id: i64, #[source(size = 10)] region: String, shop: Option<i32> });
version!(#[source(references(region, shop, to = Shop(region, code)))] Sale {
    #[source(key)] id: i64, #[source(size = 10)] region: String, shop: Option<i32>,
});
version!(#[source(references(region, shop, to = Shop(region, code), on_update = cascade, on_delete = cascade))] Following {
    #[source(key)] id: i64, #[source(size = 10)] region: String, shop: Option<i32>,
});

fn sale(id: i64, shop: Option<i32>) -> Sale {
    Sale { id, region: "north".into(), shop }
}

fn open_shop(db: &Db) -> rowsmith::Result<i64> {
    Shop::insert(db, &Shop { id: 1, region: "north".into(), code: 5 })
}

fn several_fields_refer_to_unique_ones_through_renames_and_copies(t: &Fixture) -> Outcome {
    let db = t.with(schema![Sale, Shop]);
    open_shop(db)?;
    Sale::insert_many(db, &[sale(1, Some(5)), sale(2, None)])?;
    db.rename_col(Shop::CODE, "number")?;
    db.rename_col(Sale::SHOP, "shop number")?;
    let error = refused(Sale::insert(db, &sale(3, Some(6))), ErrorKind::ForeignKeyViolation, &["no `Shop`"]);
    assert_eq!(error.fields(), ["region", "shop"]);
    refused(Shop::delete(db, 1), ErrorKind::ForeignKeyViolation, &["still refer"]);
    assert!(converge(db, &schema![Sale, Shop])?.is_empty());
    assert_eq!(db.copy_to(&t.another().db, &schema![Sale, Shop])?, 3);
    Ok(())
}

fn a_sync_adds_changes_and_drops_one(t: &Fixture) -> Outcome {
    let db = t.with(schema![Loose, Shop]);
    open_shop(db)?;
    Sale::insert_many(db, &[sale(1, Some(5)), sale(2, None), sale(3, Some(6))])?;
    refused(db.sync(&schema![Sale, Shop]), ErrorKind::Schema, &["1 row is in the way"]);
    Sale::delete(db, 3)?;
    converge(db, &schema![Sale, Shop])?;
    let renumber = |code: i32| Shop::update_where(Filter::all()).set(Shop::CODE, code).run(db);
    refused(renumber(6), ErrorKind::ForeignKeyViolation, &[]);

    converge(db, &schema![Following, Shop])?;
    renumber(6)?;
    assert_eq!(Sale::get(db, 1)?, Some(sale(1, Some(6))));
    assert!(converge(db, &schema![Sale, Shop])?.notes()[0].contains("`on_update`"));
    db.sync_with(&schema![Sale, Shop], &Consent::new().drop_reference(Sale::REGION).drop_reference(Sale::SHOP))?;
    refused(renumber(7), ErrorKind::ForeignKeyViolation, &[]);

    let one = Consent::new().drop_reference(Loose::REGION);
    assert!(db.sync_with(&schema![Loose, Shop], &one)?.is_empty());
    db.sync_with(&schema![Loose, Shop], &one.drop_reference(Loose::SHOP))?;
    renumber(7)?;
    Ok(())
}

fn a_narrow_integer_refers_to_a_wide_one_and_a_table_to_itself(t: &Fixture) -> Outcome {
    version!(#[source(references(shop, to = Shop(id)), references(after, to = Self(code)))] Click {
        #[source(key)] id: i64, shop: i16, #[source(unique)] code: i32, after: Option<i32>,
    });
    let db = &t.db;
    converge(db, &schema![Click, Shop])?;
    open_shop(db)?;
    let click = Click { id: 1, shop: 1, code: 8, after: None };
    assert_eq!(Click::create(db, &click)?, click);
    refused(Click::update(db, &Click { shop: 2, ..click }), ErrorKind::ForeignKeyViolation, &[]);
    refused(Click::update(db, &Click { after: Some(9), ..click }), ErrorKind::ForeignKeyViolation, &[]);
    Ok(())
}

fn a_deferred_one_is_checked_at_the_commit(t: &Fixture) -> Outcome {
    version!(Prompt {
        #[source(key)]
        id: i64,
        #[source(references = Shop)]
        shop: i64
    });
    version!(Late {
        #[source(key)]
        id: i64,
        #[source(references = Shop, deferrable = deferred)]
        shop: i64
    });
    let db = t.with(schema![Prompt, Shop]);
    if t.pick(false, true, false) {
        refused(db.sync(&schema![Late, Shop]), ErrorKind::Schema, &["check a reference at once"]);
        return Ok(());
    }
    converge(db, &schema![Late, Shop])?;
    db.transaction(|tx| {
        Late::insert(tx, &Late { id: 1, shop: 1 })?;
        Shop::insert(tx, &Shop { id: 1, region: "north".into(), code: 5 })
    })?;
    refused(db.transaction(|tx| Late::insert(tx, &Late { id: 2, shop: 2 })), ErrorKind::ForeignKeyViolation, &[]);
    refused(Late::create(db, &Late { id: 2, shop: 2 }), ErrorKind::ForeignKeyViolation, &[]);
    assert_eq!(Late::count(db)?, 1);
    Ok(())
}

on_every_backend!(
    several_fields_refer_to_unique_ones_through_renames_and_copies,
    a_sync_adds_changes_and_drops_one,
    a_narrow_integer_refers_to_a_wide_one_and_a_table_to_itself,
    a_deferred_one_is_checked_at_the_commit,
);
