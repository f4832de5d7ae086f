//! Steps that depend on the data, and steps that need consent.

use rowsmith::prelude::*;
use rowsmith::{Consent, Risk};
use rowsmith_tests::models::*;
use rowsmith_tests::{Fixture, refused};

use super::converge;
use crate::Outcome;

version!(Loose { n: Option<i64>, #[source(size = 9)] s: String, #[source(precision = 6, scale = 3)] d: Decimal });

fn loose(t: &Fixture) -> &Db {
    let row = |n: Option<i64>, s: &str, d: &str| Loose { n, s: s.into(), d: decimal(d) };
    let rows = [
        row(None, "é", "0.125"),
        row(Some(-1), "ab", "-100"),
        row(Some(300), "AB", "1.5"),
        row(Some(300), "abcde", "-99.99"),
    ];
    Loose::insert_many(t.with(schema![Loose, Item]), &rows).unwrap();
    &t.db
}

fn the_rows_in_a_steps_way_are_counted_and_nothing_changes(t: &Fixture) -> Outcome {
    let db = loose(t);
    Item::insert(db, &item(300))?;
    let before = Loose::all(db)?;
    macro_rules! blocked {
        ($rows:literal: $(#[$outer:meta])* { $($fields:tt)* }) => {{
            version!($(#[$outer])* #[source(ops(update))] Next { harmless: Option<i32>, $($fields)* });
            let plan = db.plan(&schema![Next])?;
            let risks: Vec<Risk> = plan.steps().iter().filter(|step| step.refusal().is_some()).map(|step| step.risk()).collect();
            assert_eq!(risks, [Risk::DependsOnData { rows_in_the_way: $rows }], "{plan}");
            assert!(plan.to_script().lines().all(|line| line.is_empty() || line.starts_with("--")));
            refused(db.sync(&schema![Next]), ErrorKind::Schema, &["nothing was changed", concat!($rows, " row")]);
            refused(db.fetch::<i32>("SELECT harmless FROM t", ()), ErrorKind::Schema, &[]);
        }};
    }
    blocked!(4: { new: i32 });
    blocked!(1: { n: i64 });
    blocked!(3: { n: Option<u8> });
    // There, both have one column type.
    if !t.is_postgres() {
        blocked!(1: { n: Option<u64> });
    }
    blocked!(3: { n: Option<bool> });
    blocked!(3: { n: Option<NaiveDate> });
    blocked!(3: { #[source(size = 1)] s: String });
    blocked!(2: { #[source(precision = 4, scale = 2)] d: Decimal });
    blocked!(2: { #[source(unique)] n: Option<i64> });
    blocked!(2: { #[source(unique, nocase, size = 9)] s: String });
    blocked!(2: { #[source(key, nocase, size = 9)] s: String });
    blocked!(4: { #[source(unique, default = 1)] new: i32 });
    blocked!(2: #[source(unique(n, new))] { n: Option<i64>, #[source(default = 1)] new: i32 });
    blocked!(1: { #[source(references = Item)] n: Option<i64> });
    blocked!(4: { #[source(references = Item, default = 7)] new: i64 });
    assert_eq!(Loose::all(db)?, before);
    Ok(())
}

fn a_step_that_depends_on_the_data_is_applied_once_the_rows_allow_it(t: &Fixture) -> Outcome {
    version!(Strict {
        #[source(key, auto)]
        id: i32,
        #[source(unique, references = Item)]
        n: i64,
        #[source(unique, nocase, size = 9)]
        s: String,
        #[source(precision = 6, scale = 4)]
        d: Decimal,
    });
    let db = loose(t);
    Item::insert(db, &item(300))?;
    Loose::delete_where(db, Loose::S.ne("AB"))?;
    converge(db, &schema![Strict])?;
    let id = Strict::query().select(Strict::ID).one(db)?;
    assert_eq!(Strict::get_by_s(db, "ab")?, Some(Strict { id, n: 300, s: "AB".into(), d: decimal("1.5") }));
    for values in ["(NULL, 'x', 0)", "(300, 'x', 0)", "(7, 'x', 0)"] {
        assert!(db.execute(&format!("INSERT INTO t (n, s, d) VALUES {values}"), ()).is_err(), "{values}");
    }
    Ok(())
}

fn a_column_is_narrowed_only_with_consent(t: &Fixture) -> Outcome {
    version!(Short { n: Option<i16>, #[source(size = 5)] s: String, #[source(precision = 6, scale = 3)] d: Decimal });
    let db = loose(t);
    let plan = converge(db, &schema![Short])?;
    assert!(
        plan.is_empty() && plan.notes().len() == 2 && plan.notes()[1].contains("Consent::narrow(Short::S)"),
        "{plan}"
    );
    assert!(db.plan(&schema![Loose])?.is_empty());
    let consent = Consent::new().narrow(Short::N).narrow(Short::S);
    assert_eq!(db.sync_with(&schema![Short], &consent)?.steps().len(), 2);
    assert!(db.plan_with(&schema![Short], &consent)?.is_empty());
    assert_eq!((db.plan(&schema![Loose])?.steps().len(), Short::all(db)?[3].s.as_str()), (2, "abcde"));
    Ok(())
}

fn only_what_is_named_is_dropped(t: &Fixture) -> Outcome {
    version!(#[source(unique(a, b))] Full { #[source(unique)] a: i32, b: Option<i32>, #[source(references = Item)] c: i64, #[source(references = User)] d: Option<i64> });
    version!(Slim { a: i32, d: Option<i64> });
    let db = t.with(schema![Full, Item, User, Post]);
    Item::insert(db, &item(1))?;
    Full::insert(db, &Full { a: 1, b: Some(2), c: 1, d: None })?;
    let plan = db.plan(&schema![Slim])?;
    assert!(matches!(plan.steps(), [step] if step.risk() == Risk::DestroysData && !plan.can_apply()), "{plan}");
    refused(db.sync(&schema![Slim]), ErrorKind::Schema, &["`t`.`c`", "Consent::drop_col::<Slim>(\"c\")"]);
    refused(db.check(&schema![Slim]), ErrorKind::Schema, &["inserts fail"]);
    for (consent, word) in [
        (Consent::new().drop_col::<Slim>("a"), "cannot be dropped"),
        (Consent::new().drop_table("T"), "cannot be dropped"),
        (Consent::new().drop_col::<Item>("a"), "the schema does not"),
        (Consent::new().drop_col::<Slim>("c").drop_table("users"), "refers to it"),
    ] {
        refused(db.sync_with(&schema![Slim], &consent), ErrorKind::Schema, &[word]);
    }
    assert_eq!(Full::count(db)?, 1);
    let unique = plan.notes().iter().find(|note| note.contains("on (`a`)")).unwrap().split('"').nth(1).unwrap();
    let consent =
        Consent::new().drop_col::<Slim>("b").drop_col::<Slim>("c").drop_index::<Slim>(unique).drop_reference(Slim::D);
    let consent = consent.drop_table("item").drop_table("users").drop_table("post");
    db.sync_with(&schema![Slim], &consent)?;
    assert!(db.sync_with(&schema![Slim], &consent)?.is_empty());
    Slim::insert(db, &Slim { a: 1, d: Some(9) })?;
    assert_eq!((db.fetch::<(i32, Option<i64>)>("SELECT * FROM t", ())?.len(), db.table_exists::<User>()?), (2, false));
    Ok(())
}

fn a_key_is_replaced_only_with_consent(t: &Fixture) -> Outcome {
    version!(One {
        #[source(key)]
        a: i32,
        b: i32
    });
    version!(Two {
        #[source(key)]
        a: i32,
        #[source(key)]
        b: i32
    });
    version!(Numbered {
        #[source(key, auto)]
        b: i32,
        a: i32
    });
    let db = t.with(schema![One]);
    One::insert(db, &One { a: 1, b: 1 })?;
    refused(db.sync(&schema![Two]), ErrorKind::Schema, &["change_key::<Two>"]);
    db.sync_with(&schema![Two], &Consent::new().change_key::<Two>())?;
    Two::insert(db, &Two { a: 1, b: 5 })?;
    db.sync_with(&schema![Numbered], &Consent::new().change_key::<Numbered>())?;
    assert_eq!((Numbered::insert(db, &NewNumbered { a: 1 })?, db.plan(&schema![Numbered])?.is_empty()), (6, true));
    Ok(())
}

fn what_a_deletion_does_follows_the_struct(t: &Fixture) -> Outcome {
    version!(Cascades {
        #[source(references = Item, on_delete = cascade)]
        item: i64
    });
    version!(Restricts {
        #[source(references = Item)]
        item: i64
    });
    let db = t.with(schema![Cascades, Item]);
    Item::insert(db, &item(1))?;
    Cascades::insert(db, &Cascades { item: 1 })?;
    converge(db, &schema![Restricts, Item])?;
    refused(Item::delete(db, 1), ErrorKind::ForeignKeyViolation, &[]);
    converge(db, &schema![Cascades, Item])?;
    assert_eq!((Item::delete(db, 1)?, Cascades::count(db)?), (true, 0));
    Ok(())
}

fn a_type_that_was_changed_away_comes_back_only_with_consent(t: &Fixture) -> Outcome {
    version!(Fine {
        #[source(precision = 10, scale = 4)]
        d: Decimal
    });
    version!(Coarse {
        #[source(precision = 12, scale = 2)]
        d: Decimal
    });
    let db = t.with(schema![Fine]);
    converge(db, &schema![Coarse])?;
    refused(db.check(&schema![Fine]), ErrorKind::Schema, &["Consent::narrow(Fine::D)"]);
    db.sync_with(&schema![Fine], &Consent::new().narrow(Fine::D))?;
    Fine::insert(db, &Fine { d: decimal("1.2345") })?;
    assert_eq!(Fine::query().one(db)?.d, decimal("1.2345"));
    Ok(())
}

fn an_increment_minds_the_field_where_the_column_is_wider(t: &Fixture) -> Outcome {
    version!(Wide { n: i32 });
    version!(Narrow { n: u8 });
    let db = t.with(schema![Wide]);
    Narrow::insert(db, &Narrow { n: 250 })?;
    let all = || Narrow::update_where(Filter::all());
    for update in [all().increment(Narrow::N, 6), all().decrement(Narrow::N, 251)] {
        refused(update.run(db), ErrorKind::InvalidValue, &["Narrow.n"]);
    }
    Ok(())
}

fn json_and_text_are_told_apart(t: &Fixture) -> Outcome {
    version!(Document { v: serde_json::Value });
    version!(Text { v: String });
    let db = t.with(schema![Document]);
    converge(db, &schema![Text])?;
    Text::insert_many(db, &["hello", "[1]"].map(|v| Text { v: v.into() }))?;
    let back = Consent::new().narrow(Document::V);
    refused(db.sync_with(&schema![Document], &back), ErrorKind::Schema, &["1 row is in the way"]);
    Text::delete_where(db, Text::V.eq("hello"))?;
    db.sync_with(&schema![Document], &back)?;
    assert!(db.plan(&schema![Document])?.is_empty());
    Ok(())
}

fn a_key_can_stop_being_auto(t: &Fixture) -> Outcome {
    version!(Numbered {
        #[source(key, auto)]
        id: i64,
        code: i32
    });
    version!(Named {
        #[source(key)]
        id: String,
        code: i32
    });
    version!(Moved {
        id: i64,
        #[source(key)]
        code: i32
    });
    let (db, other) = (t.with(schema![Numbered]), t.db.with_suffix("2")?);
    other.create_table::<Numbered>()?;
    Numbered::insert(db, &NewNumbered { code: 7 }).and(Numbered::insert(&other, &NewNumbered { code: 7 }))?;
    converge(db, &schema![Named])?;
    other.sync_with(&schema![Moved], &Consent::new().change_key::<Moved>())?;
    assert!(Named::exists(db, "1")? && Moved::exists(&other, 7)? && other.plan(&schema![Moved])?.is_empty());
    Ok(())
}

on_every_backend!(
    a_type_that_was_changed_away_comes_back_only_with_consent,
    an_increment_minds_the_field_where_the_column_is_wider,
    json_and_text_are_told_apart,
    a_key_can_stop_being_auto,
    the_rows_in_a_steps_way_are_counted_and_nothing_changes,
    a_step_that_depends_on_the_data_is_applied_once_the_rows_allow_it,
    a_column_is_narrowed_only_with_consent,
    only_what_is_named_is_dropped,
    a_key_is_replaced_only_with_consent,
    what_a_deletion_does_follows_the_struct,
);
