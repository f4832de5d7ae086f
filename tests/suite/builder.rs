//! The builder. Which rows a filter selects is tested at random in `property`.

use rowsmith::prelude::*;
use rowsmith_tests::models::*;
use rowsmith_tests::refused;

use super::handles::{Db, Fixture};
use crate::Outcome;

fn people(t: &Fixture) -> &Db {
    let db = t.with(schema![User, Post]);
    User::insert_many(db, &[user("bob", 17), user("Ada", 36), user("a_c", None), user("abc", 36), user("Émile", 80)])
        .unwrap();
    db
}

fn names(db: &Db, query: Query<User>) -> Vec<String> {
    query.select(User::NAME).all(db).unwrap()
}

fn rows_are_ordered_by_code_point_with_null_first(t: &Fixture) -> Outcome {
    let db = people(t);
    assert_eq!(names(db, User::query().order_by(User::NAME.asc())), ["Ada", "a_c", "abc", "bob", "Émile"]);
    assert_eq!(names(db, User::query().order_by(User::AGE.asc())), ["a_c", "bob", "Ada", "abc", "Émile"]);
    let falling = User::query().order_by(User::field("age")?.desc()).order_by(User::NAME.asc());
    assert_eq!(names(db, falling.clone()), ["Émile", "Ada", "abc", "bob", "a_c"]);
    assert_eq!(names(db, falling.clone().limit(2).offset(1)), ["Ada", "abc"]);
    assert_eq!(names(db, falling.clone().offset(4)), ["a_c"]);
    assert_eq!(names(db, falling.limit(u64::MAX).offset(u64::MAX)), [""; 0]);
    refused(User::field("agee"), ErrorKind::InvalidQuery, &["did you mean `age`?"]);
    Ok(())
}

fn a_query_ends_in_first_one_count_or_exists(t: &Fixture) -> Outcome {
    let db = people(t);
    let aged = |age: u8| User::query().filter(User::AGE.eq(age)).select((User::ID, User::AGE));
    assert_eq!(
        (aged(36).first(db)?, aged(1).first(db)?, aged(36).limit(0).first(db)?),
        (Some((2, Some(36))), None, None)
    );
    assert_eq!(aged(17).one(db)?, (1, Some(17)));
    refused(aged(36).one(db), ErrorKind::TooManyRows, &["User", "first"]);
    refused(aged(1).one(db), ErrorKind::NotFound, &["User"]);
    assert_eq!((aged(36).count(db)?, aged(36).limit(1).count(db)?, aged(36).offset(2).count(db)?), (2, 1, 0));
    assert_eq!((aged(36).exists(db)?, aged(1).exists(db)?, aged(36).offset(2).exists(db)?), (true, false, false));
    Ok(())
}

fn distinct_rows_are_counted_and_measured_once(t: &Fixture) -> Outcome {
    let db = people(t);
    let ages = User::query().select(User::AGE).distinct();
    assert_eq!(ages.clone().order_by(User::AGE.desc()).all(db)?, [Some(80), Some(36), Some(17), None]);
    assert_eq!((ages.count(db)?, ages.sum(db, User::AGE)?), (4, 133));
    refused(ages.order_by(User::NAME.asc()).all(db), ErrorKind::InvalidQuery, &["User.name", "select"]);
    Ok(())
}

fn aggregates_are_exact(t: &Fixture) -> Outcome {
    let db = people(t);
    let (all, none) = (User::query(), User::query().filter(Filter::none()));
    assert_eq!((all.sum(db, User::AGE)?, all.avg(db, User::AGE)?), (169, Some(42.25)));
    assert_eq!((all.min(db, User::AGE)?, all.max(db, User::NAME)?), (Some(17), Some("Émile".to_owned())));
    assert_eq!((none.sum(db, User::AGE)?, none.avg(db, User::AGE)?, none.max(db, User::JOINED)?), (0, None, None));
    assert_eq!(all.order_by(User::AGE.desc()).limit(2).sum(db, User::AGE)?, 116);
    assert_eq!(Post::query().sum(db, Post::PRICE)?.to_string(), "0.00");
    Post::insert_many(db, &["0.1", "0.2", "10", "9.7"].map(|price| NewPost { user_id: 1, price: decimal(price) }))?;
    let posts = Post::query();
    assert_eq!(
        (posts.sum(db, Post::PRICE)?.to_string(), posts.avg(db, Post::PRICE)?),
        ("20.00".to_owned(), Some(decimal("5")))
    );
    assert_eq!(posts.max(db, Post::PRICE)?.unwrap().to_string(), "10.00");
    Ok(())
}

fn a_sum_past_its_type_is_an_error(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item]);
    Item::insert_many(db, &items([i64::MAX, i64::MAX - 1]))?;
    refused(Item::query().sum(db, Item::ID), ErrorKind::Decode, &["Item.id", "out of range"]);
    assert_eq!(Item::query().avg(db, Item::ID)?, Some(i64::MAX as f64));
    Ok(())
}

fn patterns_mind_case_and_take_text_literally(t: &Fixture) -> Outcome {
    let db = people(t);
    let matching = |filter: Filter<User>| names(db, User::query().filter(filter).order_by(User::ID.asc()));
    assert_eq!(matching(User::NAME.contains("a_c")), ["a_c"]);
    assert_eq!(matching(User::NAME.like("a_c")), ["a_c", "abc"]);
    assert_eq!(matching(User::NAME.like(r"a\_%")), ["a_c"]);
    assert_eq!(matching(User::NAME.like("_mile")), ["Émile"]);
    assert_eq!(matching(User::NAME.starts_with("A")), ["Ada"]);
    assert_eq!(matching(User::NAME.ends_with("%").or(User::NAME.eq("' OR ''='"))), [""; 0]);
    refused(User::query().filter(User::NAME.like("a\\")).all(db), ErrorKind::InvalidQuery, &["User.name", "backslash"]);
    Ok(())
}

fn a_prefix_finds_every_row_through_an_index(t: &Fixture) -> Outcome {
    let db = t.with(schema![User]);
    let endings = ["", t.pick("\0", "\0", "\u{1}"), "\n", "z", "\u{ffff}", "🦀"].map(|ending| format!("abc{ending}"));
    let emails = (0..500).map(|number| number.to_string()).chain(endings);
    User::insert_many(db, &emails.map(|email| NewUser { email, ..user("", 1) }).collect::<Vec<_>>())?;
    for (filter, rows) in
        [(User::EMAIL.starts_with("abc"), 6), (User::EMAIL.like("abc_"), 5), (User::EMAIL.starts_with("abc🦀"), 1)]
    {
        assert_eq!(User::query().filter(filter).count(db)?, rows);
    }
    Ok(())
}

fn nocase_applies_to_equality_order_patterns_and_uniqueness(t: &Fixture) -> Outcome {
    #[derive(Source, Debug)]
    struct Login {
        #[source(unique, nocase)]
        name: String,
    }
    let db = t.with(schema![Login]);
    Login::insert_many(db, &["b", "C", "Ab", "e", "é", "b "].map(|name| Login { name: name.into() }))?;
    refused(Login::insert(db, &Login { name: "aB".into() }), ErrorKind::UniqueViolation, &["Login.name"]);
    assert_eq!(Login::get_by_name(db, "c")?.unwrap().name, "C");
    let query = Login::query().select(Login::NAME);
    assert_eq!(query.clone().order_by(Login::NAME.asc()).all(db)?, ["Ab", "b", "b ", "C", "e", "é"]);
    assert_eq!(query.filter(Login::NAME.starts_with("aB")).all(db)?, ["Ab"]);
    Ok(())
}

fn writes_by_filter_count_matched_rows(t: &Fixture) -> Outcome {
    let db = people(t);
    let update = User::update_where(User::AGE.eq(36)).set(User::NAME, "first").set(User::NAME, "same");
    assert_eq!((update.run(db)?, update.run(db)?), (2, 2));
    assert_eq!(User::update_where(User::AGE.lt(18)).set(User::AGE, None).run(db)?, 1);
    assert_eq!(User::delete_where(db, User::AGE.is_null())?, 2);
    assert_eq!(names(db, User::query().order_by(User::ID.asc())), ["same", "same", "Émile"]);
    refused(User::update_where(Filter::all()).run(db), ErrorKind::InvalidQuery, &["changes nothing"]);
    refused(
        User::update_where(Filter::all()).set(User::EMAIL, "x".repeat(121)).run(db),
        ErrorKind::InvalidValue,
        &["User.email"],
    );
    refused(
        User::update_where(Filter::all()).set(User::EMAIL, "x").run(db),
        ErrorKind::UniqueViolation,
        &["User.email"],
    );
    assert_eq!(User::get_by_email(db, "x")?, None);
    assert_eq!((User::delete_where(db, Filter::none())?, User::delete_where(db, Filter::all())?), (0, 3));
    Ok(())
}

fn an_increment_is_exact_or_refused(t: &Fixture) -> Outcome {
    #[derive(Source, Debug, Clone, PartialEq)]
    struct Counter {
        small: Option<u8>,
        large: i64,
        #[source(precision = 24, scale = 2)]
        money: Decimal,
        narrow: f32,
        wide: f64,
    }
    let db = t.with(schema![Counter]);
    let start = Counter {
        small: Some(250),
        large: i64::MAX - 1,
        money: decimal("9999999999999999999999.90"),
        narrow: 0.1,
        wide: 1e308,
    };
    Counter::insert_many(db, &[Counter { small: None, ..start.clone() }, start.clone()])?;
    let all = || Counter::update_where(Filter::all());
    let step =
        all().increment(Counter::SMALL, 5).increment(Counter::LARGE, 1).increment(Counter::MONEY, decimal("0.09"));
    step.increment(Counter::NARROW, 0.5).decrement(Counter::WIDE, 0.5e308).run(db)?;
    let end = Counter {
        small: Some(255),
        large: i64::MAX,
        money: decimal("9999999999999999999999.99"),
        narrow: 0.6,
        wide: 0.5e308,
    };
    for (update, field) in [
        (all().increment(Counter::SMALL, 1), "Counter.small"),
        (all().increment(Counter::LARGE, 1), "Counter.large"),
        (all().increment(Counter::MONEY, decimal("0.01")), "Counter.money"),
        (all().decrement(Counter::MONEY, decimal("0.001")), "Counter.money"),
        (all().increment(Counter::WIDE, f64::MAX), "Counter.wide"),
    ] {
        refused(update.run(db), ErrorKind::InvalidValue, &[field]);
    }
    let query = Counter::query().filter(Counter::NARROW.eq(0.6)).order_by(Counter::SMALL.asc());
    assert_eq!(query.all(db)?, [Counter { small: None, ..end.clone() }, end]);
    all().decrement(Counter::SMALL, 255).run(db)?;
    refused(all().decrement(Counter::SMALL, 1).run(db), ErrorKind::InvalidValue, &["Counter.small"]);
    refused(
        all().increment(Counter::WIDE, 1.0).increment(Counter::WIDE, 1.0).run(db),
        ErrorKind::InvalidQuery,
        &["twice"],
    );
    Ok(())
}

fn long_chains_run_and_deep_nests_are_refused(t: &Fixture) -> Outcome {
    let db = people(t);
    let chain = (3..3000).fold(Filter::none(), |any, id| any.or(User::ID.eq(id).and(User::AGE.is_not_null())));
    assert_eq!(User::query().filter(chain).count(db)?, 2);
    let nest = |depth: usize| (0..depth).fold(User::ID.eq(1), |inner, _| inner.and(User::ID.gt(0)).or(User::ID.lt(0)));
    assert_eq!(User::query().filter(nest(32)).count(db)?, 1);
    refused(User::query().filter(nest(100_000)).count(db), ErrorKind::InvalidQuery, &["64 levels"]);
    Ok(())
}

fn a_query_shows_its_sql_without_its_values(t: &Fixture) -> Outcome {
    let filter = User::AGE.ge(18).and(User::NAME.eq("secret"));
    let query = User::query().filter(filter.clone()).order_by(User::NAME.desc()).limit(10).select(User::EMAIL);
    let unseen = if t.db.dialect() == Dialect::Sqlite { "+" } else { "" };
    let expected = format!(
        r#"SELECT "email" FROM "users" WHERE "age" >= {unseen}? AND "full_name" = {unseen}? ORDER BY "full_name" DESC, "id" DESC LIMIT {unseen}?"#
    );
    let unnumbered = |sql: String| ["$1", "$2", "$3"].iter().fold(sql, |sql, number| sql.replace(number, "?"));
    assert_eq!(unnumbered(query.to_sql(&t.db)?), t.sql(&expected));
    let update = User::update_where(User::ID.eq(1)).set(User::NAME, "secret");
    let expected = format!(r#"UPDATE "users" SET "full_name" = ? WHERE "id" = {unseen}?"#);
    assert_eq!(unnumbered(update.to_sql(&t.db)?), t.sql(&expected));
    assert!(!format!("{filter:?} {query:?} {update:?}").contains("secret"));
    Ok(())
}

on_every_backend!(
    rows_are_ordered_by_code_point_with_null_first,
    a_query_ends_in_first_one_count_or_exists,
    distinct_rows_are_counted_and_measured_once,
    aggregates_are_exact,
    a_sum_past_its_type_is_an_error,
    patterns_mind_case_and_take_text_literally,
    a_prefix_finds_every_row_through_an_index,
    nocase_applies_to_equality_order_patterns_and_uniqueness,
    writes_by_filter_count_matched_rows,
    an_increment_is_exact_or_refused,
    long_chains_run_and_deep_nests_are_refused,
    a_query_shows_its_sql_without_its_values,
);
