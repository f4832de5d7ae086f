//! `check = ".."`.

use rowsmith::Consent;
use rowsmith::prelude::*;
use rowsmith_tests::{Fixture, refused};

use super::converge;
use crate::Outcome;

version!(Plain {
    #[source(key)]
    id: i64,
    low: i32,
    high: i32
});
version!(
    #[source(check = "low <= high")]
    Ordered {
        #[source(key)]
        id: i64,
        low: i32,
        high: i32
    }
);
version!(
    #[source(check = "low < high")]
    Strict {
        #[source(key)]
        id: i64,
        low: i32,
        high: i32
    }
);

fn a_violation_names_the_fields_whatever_their_columns_are_called(t: &Fixture) -> Outcome {
    let db = t.with(schema![Ordered]);
    let wrong = Ordered { id: 1, low: 2, high: 1 };
    for round in 0..2 {
        let error = refused(Ordered::insert(db, &wrong), ErrorKind::InvalidValue, &["the check (low <= high)"]);
        assert_eq!(error.fields(), ["low", "high"]);
        assert!(db.plan(&schema![Ordered])?.is_empty());
        db.rename_col(Ordered::LOW, &format!("from {round}"))?;
        db.rename_table::<Ordered>(&format!("span {round}"))?;
    }
    Ordered::insert(db, &Ordered { high: 2, ..wrong })?;
    let update = Ordered::update_where(Filter::all()).set(Ordered::HIGH, 0).run(db);
    assert_eq!(refused(update, ErrorKind::InvalidValue, &[]).fields(), ["low", "high"]);
    Ok(())
}

fn a_decimal_is_checked_as_a_number(t: &Fixture) -> Outcome {
    version!(
        #[source(check = "price BETWEEN 9 AND 100")]
        Priced {
            #[source(scale = 2)]
            price: Decimal
        }
    );
    let db = t.with(schema![Priced]);
    let accepted = [899, 900, 2000, 10_000, 10_001, 95_000]
        .map(|cents| Priced::insert(db, &Priced { price: Decimal::new(cents, 2) }).is_ok());
    assert_eq!(accepted, [false, true, true, true, false, false]);
    Ok(())
}

fn the_constant_has_it_too(t: &Fixture) -> Outcome {
    t.db.execute_script(Ordered::DDL.of(t.db.dialect()))?;
    assert!(t.db.plan(&schema![Ordered])?.is_empty());
    refused(Ordered::insert(&t.db, &Ordered { id: 1, low: 2, high: 1 }), ErrorKind::InvalidValue, &["check"]);
    Ok(())
}

fn it_is_added_replaced_and_dropped(t: &Fixture) -> Outcome {
    let db = t.with(schema![Plain]);
    Plain::insert_many(db, &[Plain { id: 1, low: 2, high: 1 }, Plain { id: 2, low: 1, high: 1 }])?;
    refused(db.sync(&schema![Ordered]), ErrorKind::Schema, &["add the check (low <= high)", "1 row is in the way"]);
    Plain::delete(db, 1)?;
    refused(db.check(&schema![Ordered]), ErrorKind::Schema, &["add the check"]);
    converge(db, &schema![Ordered])?;
    Plain::delete(db, 2)?;

    let level = Plain { id: 3, low: 1, high: 1 };
    assert_eq!(converge(db, &schema![Strict])?.steps().len(), 2);
    assert_eq!(refused(Plain::insert(db, &level), ErrorKind::InvalidValue, &[]).fields(), ["low", "high"]);
    let older = converge(db, &schema![Ordered])?;
    assert!(older.is_empty() && older.notes()[0].contains("newer build"), "{older}");

    let plan = converge(db, &schema![Plain])?;
    let name = plan.notes()[0].split('"').nth_back(1).unwrap();
    refused(
        db.sync_with(&schema![Strict], &Consent::new().drop_check::<Strict>(name)),
        ErrorKind::Schema,
        &["declares"],
    );
    db.sync_with(&schema![Plain], &Consent::new().drop_check::<Plain>(name))?;
    Plain::insert(db, &level)?;
    Ok(())
}

fn it_comes_and_goes_with_its_columns(t: &Fixture) -> Outcome {
    version!(Bare {
        #[source(key)]
        id: i64,
        low: i32
    });
    version!(#[source(check = "low <= high AND (step IS NULL OR step > 0)")] Wide {
        #[source(key)] id: i64, low: i32, #[source(default = 5)] high: i32, step: Option<i32>,
    });
    let db = t.with(schema![Bare]);
    Bare::insert(db, &Bare { id: 1, low: 6 })?;
    refused(db.sync(&schema![Wide]), ErrorKind::Schema, &["1 row is in the way"]);
    Bare::update(db, &Bare { id: 1, low: 5 })?;
    converge(db, &schema![Wide])?;
    db.sync_with(&schema![Bare], &Consent::new().drop_col::<Bare>("high").drop_col::<Bare>("step"))?;
    Bare::insert(db, &Bare { id: 2, low: 6 })?;
    Ok(())
}

fn it_follows_a_field_that_a_sync_renames(t: &Fixture) -> Outcome {
    version!(
        #[source(check = "least <= high", check = "least >= 0")]
        Renamed {
            #[source(key)]
            id: i64,
            #[source(renamed_from = "low")]
            least: i32,
            high: i32,
        }
    );
    let db = t.with(schema![Ordered]);
    assert_eq!(converge(db, &schema![Renamed])?.steps().len(), 2);
    for (least, fields) in [(2, &["least", "high"][..]), (-1, &["least"])] {
        let error = refused(Renamed::insert(db, &Renamed { id: 1, least, high: 1 }), ErrorKind::InvalidValue, &[]);
        assert_eq!(error.fields(), fields);
    }
    Ok(())
}

fn one_made_elsewhere_is_recognised_however_the_engine_spells_it(t: &Fixture) -> Outcome {
    version!(
        #[source(check = "low BETWEEN 1 AND 9", check = "NOT (high IN (3, 4))")]
        Declared {
            #[source(key)]
            id: i64,
            low: i32,
            high: i32,
        }
    );
    t.db.execute_script(
        "CREATE TABLE t (id BIGINT PRIMARY KEY, low INT NOT NULL CHECK (low between 1 and 9), high INT NOT NULL,
                         CONSTRAINT odd CHECK (not (high in (3,4))))",
    )?;
    let plan = t.db.plan(&schema![Declared])?;
    assert!(plan.is_empty(), "{plan}");
    for (low, high, field) in [(0, 1, "low"), (1, 3, "high")] {
        let error = refused(Declared::insert(&t.db, &Declared { id: 1, low, high }), ErrorKind::InvalidValue, &[]);
        assert_eq!(error.fields(), [field]);
    }
    Ok(())
}

fn what_an_engine_cannot_run_is_refused_before_any_change(t: &Fixture) -> Outcome {
    version!(#[source(check = "no_such_function(low)")] Wrong { #[source(key)] id: i64, low: i32, high: i32, more: Option<i32> });
    version!(
        #[source(check(postgres = "low > 0"))]
        Partly {
            #[source(key)]
            id: i64,
            low: i32,
            high: i32
        }
    );
    version!(
        #[source(engines(postgres))]
        Only {
            #[source(key)]
            id: i64,
            low: i32,
            high: i32
        }
    );
    if !t.is_postgres() {
        refused(t.db.create_table::<Partly>(), ErrorKind::Schema, &["no SQL for this engine"]);
        refused(t.db.sync(&schema![Only]), ErrorKind::Schema, &["engines(..)"]);
    }
    if t.pick(false, true, false) {
        version!(
            #[source(check = "id > 0")]
            Numbered {
                #[source(key, auto)]
                id: i64,
                low: i32
            }
        );
        refused(t.db.sync(&schema![Numbered]), ErrorKind::Schema, &["nothing was changed", "`auto`"]);
    }
    let db = t.with(schema![Plain]);
    refused(db.sync(&schema![Wrong]), ErrorKind::Schema, &["nothing was changed", "no_such_function"]);
    assert_eq!(db.sync(&schema![Partly]).is_ok(), t.is_postgres());
    Ok(())
}

fn a_table_takes_the_name_of_one_that_was_renamed_away(t: &Fixture) -> Outcome {
    t.db.create_table::<Ordered>()?;
    t.db.execute_script("ALTER TABLE t RENAME TO former")?;
    assert_eq!(converge(&t.db, &schema![Ordered])?.steps().len(), 1);
    Ok(())
}

fn a_view_and_a_generated_field_compare_decimals_as_numbers(t: &Fixture) -> Outcome {
    version!(Priced {
        #[source(key)]
        id: i64,
        #[source(precision = 8, scale = 2)]
        price: Decimal,
        wide: Decimal,
        #[source(generated = "price > 9")]
        dear: bool,
    });
    #[derive(Source)]
    #[source(view = "SELECT id, wide FROM t WHERE price > 9 AND wide > 9")]
    struct Dear {
        id: i64,
        wide: Decimal,
    }
    let db = &t.db;
    converge(db, &schema![Priced, Dear])?;
    let long: Decimal = "12345678901234567890.12345678".parse()?;
    for (id, price, wide) in [(1, 100, 100.into()), (2, 2, 2.into()), (3, 10, long)] {
        Priced::insert(db, &NewPriced { id, price: price.into(), wide })?;
    }
    assert_eq!(Priced::all(db)?.iter().map(|row| row.dear).collect::<Vec<_>>(), [true, false, true]);
    let seen = Dear::query().order_by(Dear::ID.asc()).all(db)?;
    assert_eq!(seen.iter().map(|row| (row.id, row.wide)).collect::<Vec<_>>(), [(1, 100.into()), (3, long)]);
    Ok(())
}

fn check_finds_an_address_and_a_list_that_cannot_be_read(t: &Fixture) -> Outcome {
    version!(Host { address: std::net::IpAddr, tags: Vec<String> });
    let db = t.with(schema![Host]);
    for (field, values) in [("address", "'nonsense', '[]'"), ("tags", "'::1', '7'")] {
        let is_stored = db.execute(&format!("INSERT INTO t VALUES ({values})"), ()).is_ok();
        assert_eq!(is_stored, !t.is_postgres());
        if is_stored {
            refused(db.check(&schema![Host]), ErrorKind::Schema, &[field]);
        }
        db.execute("DELETE FROM t", ())?;
    }
    Ok(())
}

on_every_backend!(
    a_view_and_a_generated_field_compare_decimals_as_numbers,
    check_finds_an_address_and_a_list_that_cannot_be_read,
    a_violation_names_the_fields_whatever_their_columns_are_called,
    a_decimal_is_checked_as_a_number,
    the_constant_has_it_too,
    it_is_added_replaced_and_dropped,
    it_comes_and_goes_with_its_columns,
    it_follows_a_field_that_a_sync_renames,
    one_made_elsewhere_is_recognised_however_the_engine_spells_it,
    what_an_engine_cannot_run_is_refused_before_any_change,
    a_table_takes_the_name_of_one_that_was_renamed_away,
);
