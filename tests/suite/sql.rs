//! `sql!`: types, parameters, writes and secrets. The reports over Chinook cover each construct.

use rowsmith::crypto::Keyring;
use rowsmith::prelude::*;
use rowsmith_tests::models::{self, Item, Post, User, decimal, items, user};
use rowsmith_tests::{logged, refused};

use super::handles::{Db, Fixture};
use crate::Outcome;

#[derive(Column, Debug, Clone, Copy, PartialEq)]
enum State {
    Open,
    Paid,
}

#[derive(Source, Debug, Clone, PartialEq)]
struct Order {
    #[source(key, auto)]
    id: i64,
    #[source(size = 5, col = "2fa")]
    r#type: String,
    #[source(default = Open)]
    state: State,
    #[source(default = 0)]
    group: u8,
    #[source(precision = 5, scale = 2, default = 0)]
    total: Decimal,
    weight: Option<f64>,
    token: Option<Uuid>,
    #[source(updated_at)]
    changed: DateTime<Utc>,
    #[source(version)]
    version: u32,
}

#[derive(Source, Debug, Clone, PartialEq)]
struct Patient {
    #[source(key)]
    id: i64,
    #[source(encrypted = "patients.ssn", blind_index)]
    ssn: Option<String>,
    #[source(encrypted = "patients.age")]
    age: u8,
    #[source(json)]
    tags: Vec<String>,
}

fn with_users(t: &Fixture) -> rowsmith::Result<&Db> {
    let db = t.with(schema![User, Post]);
    User::insert_many(db, &[user("Ada", 36), user("Bob", None)])?;
    sql!("INSERT INTO Post (user_id, price) VALUES (1, 1.5), (1, :price)", price = decimal("0.10")).run(db).map(|_| db)
}

fn what_may_be_missing_is_an_option_and_nothing_else_is(t: &Fixture) -> Outcome {
    #[derive(Debug, PartialEq)]
    struct Totals {
        name: String,
        age: Option<u8>,
        years: i64,
        posts: i64,
        spent: Option<Decimal>,
        first: Option<i64>,
        users: i64,
    }
    let db = with_users(t)?;
    let rows = sql!(
        Totals,
        "SELECT u.name, u.age, coalesce(u.age, 0) AS years, count(p.id) AS posts, sum(p.price) AS spent,
                (SELECT i.id FROM models::Post i WHERE i.user_id = u.id AND i.id = 1) AS first, (SELECT count(*) FROM User) AS users
         FROM User u LEFT JOIN Post p ON p.user_id = u.id GROUP BY u.id ORDER BY u.id"
    )
    .all(db)?;
    let bob = Totals { name: "Bob".into(), age: None, years: 0, posts: 0, spent: None, first: None, users: 2 };
    assert_eq!((&rows[1], rows[0].spent.unwrap().to_string(), rows[0].first), (&bob, "1.60".to_owned(), Some(1)));

    let none = sql!("SELECT max(id), count(*) FROM Post WHERE FALSE").one(db)?;
    assert_eq!((none.max, none.count), (None::<i64>, 0_i64));
    let grouped: Decimal = sql!("SELECT max(price) FROM Post GROUP BY user_id").one(db)?.max;
    assert_eq!(grouped, decimal("1.5"));
    let pairs = sql!("SELECT p.*, u.* FROM User u LEFT JOIN Post p ON p.user_id = u.id ORDER BY p.id").all(db)?;
    assert_eq!((&pairs[0].p, &pairs[0].u, &pairs[1].p), (&None, &User::get(db, 2)?.unwrap(), &Post::get(db, 1)?));
    Ok(())
}

fn one_first_and_stream_give_the_rows_of_all(t: &Fixture) -> Outcome {
    let db = with_users(t)?;
    let query = |most: i64| sql!("SELECT * FROM User WHERE id <= :most ORDER BY id");
    assert_eq!(query(2).stream(db)?.collect::<rowsmith::Result<Vec<_>>>()?, User::all(db)?);
    assert_eq!((query(2).first(db)?, query(0).first(db)?), (User::get(db, 1)?, None));
    refused(query(2).one(db), ErrorKind::TooManyRows, &[]);
    refused(query(0).one(db), ErrorKind::NotFound, &[]);
    refused(sql!("SELECT (SELECT u.id FROM User u) AS id").all(db), ErrorKind::InvalidQuery, &["more than"]);

    let locking = sql!("SELECT u.name FROM User u JOIN Post p ON p.user_id = u.id WHERE p.id = 1 FOR UPDATE");
    refused(locking.one(db), ErrorKind::InvalidQuery, &["Tx"]);
    assert_eq!(db.transaction(|tx| locking.one(tx))?.name, "Ada");
    Ok(())
}

fn text_stays_text_and_compares_by_code_point(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item]);
    let text = r"'; DROP TABLE item; -- \ ? $1 :id {0}";
    sql!(r"INSERT INTO Item (id, text) VALUES (1, :text), (2, 'it''s \ ? $1 :id {0}'), (3, 'a🦀')").run(db)?;
    assert_eq!(
        sql!(r"SELECT text FROM Item WHERE text IN (:text, 'it''s \ ? $1 :id {0}') ORDER BY id").all(db)?.len(),
        2
    );
    let row = sql!(
        "SELECT 'a' = 'A' AS folded, 'a' = 'a ' AS padded, :small < :large AS sorted, text LIKE 'a%' AS begins,
                text LIKE 'A%' AS ignores_case, length(text), upper('äß') AS upper FROM Item WHERE id = 3",
        small = "a",
        large = "B"
    )
    .one(db)?;
    assert_eq!((row.folded, row.padded, row.sorted, row.begins, row.ignores_case), (false, false, false, true, false));
    assert_eq!((row.length, row.upper.as_str()), (2, "Äß"));
    Ok(())
}

fn arithmetic_is_exact_or_fails(t: &Fixture) -> Outcome {
    let db = with_users(t)?;
    let row = sql!(
        "SELECT 0.1 + 0.2 = 0.3 AS exact, age - 40 AS below, age * age * age AS cube, 1 / 0 AS nothing, round(:half) AS half,
                2.0 / 3 AS thirds, 10.0 > 9.5 AS by_value FROM User WHERE id = 1",
        half = 2.5
    )
    .one(db)?;
    assert_eq!((row.exact, row.below, row.cube, row.nothing, row.half), (true, Some(-4), Some(46_656), None, 3.0));
    assert_eq!((row.thirds, row.by_value), (decimal("0.666666666667"), true));
    assert!(sql!("SELECT :most + id AS sum FROM User", most = i64::MAX).all(db).is_err());
    refused(sql!("SELECT id FROM User LIMIT :rows", rows = -1).all(db), ErrorKind::InvalidValue, &["below zero"]);
    let counted =
        sql!("WITH RECURSIVE c(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c WHERE n < 5000) SELECT max(n) FROM c");
    assert_eq!(counted.one(db)?.max, Some(5000));
    Ok(())
}

fn lists_of_any_length_take_few_statements(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item]);
    Item::insert_many(db, &items(1..=2000))?;
    let mut texts = std::collections::HashSet::new();
    for length in (0..300).chain([1024, 1025, 2000, 70_000]) {
        let ids: Vec<i64> = (1..=length).collect();
        let query = sql!("SELECT count(*) FROM Item WHERE id IN :ids");
        assert_eq!(query.one(db)?.count, length.min(2000));
        texts.insert(query.to_sql(db)?);
    }
    assert_eq!(texts.len(), 8);
    for length in [0, 3, 1500] {
        let names: Vec<String> = (1..=length).map(|id| format!("item {id}")).collect();
        assert_eq!(sql!("SELECT count(*) FROM Item WHERE text NOT IN :names").one(db)?.count, 2000 - length);
    }
    assert_eq!(logged(|| sql!("SELECT text FROM Item WHERE id IN :ids", ids = [1, 2]).all(db).map(drop))?.len(), 1);
    Ok(())
}

fn writes_stamp_rows_and_count_matches(t: &Fixture) -> Outcome {
    let (db, token) = (t.with(schema![Order]), Uuid::from_u128(7));
    assert_eq!(sql!("INSERT INTO Order (type, token) VALUES ('a', :token), (:other, NULL)", other = "b").run(db)?, 2);
    let before = Order::get(db, 1)?.unwrap();
    let update = sql!(
        "UPDATE Order SET state = :state, weight = total + 0.5, total = total + 1.25, group = id * 2 WHERE token = :token",
        state = State::Paid
    );
    assert_eq!(update.run(db)?, 1);
    let after = Order::get(db, 1)?.unwrap();
    assert!(after.changed > before.changed && before.version == 1);
    let (total, changed) = (decimal("1.25"), after.changed);
    assert_eq!(after, Order { state: State::Paid, weight: Some(0.5), total, group: 2, version: 2, changed, ..before });
    assert_eq!(Order::query().filter(Order::TOTAL.eq(total)).count(db)?, 1);

    assert_eq!(
        sql!("INSERT INTO Order (type, total) SELECT type || '+', total * 2 FROM Order ORDER BY id").run(db)?,
        2
    );
    assert_eq!(sql!("SELECT type FROM Order WHERE total = 2.5").one(db)?.r#type, "a+");
    assert_eq!(
        sql!("DELETE FROM Order WHERE total < (SELECT max(o.total) FROM Order o) AND token IS NULL").run(db)?,
        2
    );
    assert_eq!(sql!("SELECT state FROM Order WHERE token IN :tokens", tokens = [token]).one(db)?.state, State::Paid);
    Ok(())
}

#[allow(deprecated, reason = "the compiler warns of the name that no variant has")]
fn a_write_that_does_not_fit_changes_nothing(t: &Fixture) -> Outcome {
    let db = t.with(schema![Order, User, Post]);
    sql!("INSERT INTO Order (type, total) VALUES ('a', 1), ('abcd', 0.01)").run(db)?;
    let before = Order::all(db)?;
    for (write, field) in [
        (sql!("UPDATE Order SET type = type || 'xx' WHERE TRUE"), "type"),
        (sql!("UPDATE Order SET type = type || '  ' WHERE TRUE"), "type"),
        (sql!("UPDATE Order SET type = :long WHERE TRUE", long = "abcdef"), "type"),
        (sql!("UPDATE Order SET group = id * 200 WHERE TRUE"), "group"),
        (sql!("UPDATE Order SET group = 1 - id WHERE TRUE"), "group"),
        (sql!("UPDATE Order SET total = total / 2 WHERE TRUE"), "total"),
        (sql!("UPDATE Order SET total = total * 1000 WHERE TRUE"), "total"),
        (sql!("UPDATE Order SET state = 'Lost' WHERE TRUE"), "state"),
        (sql!("INSERT INTO Order (type, total) SELECT type, total / 4 FROM Order"), "total"),
    ] {
        assert_eq!(refused(write.run(db), ErrorKind::InvalidValue, &[]).fields(), [field], "{}", write.to_sql(db)?);
    }
    assert_eq!(Order::all(db)?, before);
    refused(sql!("INSERT INTO Post (user_id) VALUES (9)").run(db), ErrorKind::ForeignKeyViolation, &["Post.user_id"]);
    Ok(())
}

fn encrypted_fields_are_plain_in_rust_only(t: &Fixture) -> Outcome {
    let db = &Db::builder(&t.url).keyring(Keyring::generate()?).open()?;
    db.create_table::<Patient>()?;
    let (ssn, tags) = ("078-05-1120", vec!["new".to_owned()]);
    sql!("INSERT INTO Patient (id, ssn, age, tags) VALUES (1, :ssn, :age, :tags), (2, NULL, :age, :tags)", age = 36)
        .run(db)?;
    assert_eq!(
        Patient::get_by_ssn(db, ssn)?,
        Some(Patient { id: 1, ssn: Some(ssn.into()), age: 36, tags: tags.clone() })
    );
    assert!(db.fetch::<Vec<u8>>("SELECT age FROM patient", ())?.iter().all(|sealed| sealed.len() > 50));

    assert_eq!(sql!("UPDATE Patient SET ssn = :new WHERE ssn = :ssn", new = "219-09-9999").run(db)?, 1);
    for list in [vec!["219-09-9999"], vec!["219-09-9999"; 2000]] {
        let query = sql!("SELECT d.* FROM (SELECT ssn, age, tags FROM Patient WHERE ssn IN :list) d");
        let row = query.stream(db)?.next().unwrap()?;
        assert_eq!((row.ssn.as_deref(), row.age, &row.tags), (Some("219-09-9999"), 36, &tags));
    }
    assert_eq!(sql!("SELECT id FROM Patient GROUP BY id HAVING ssn = '219-09-9999'").one(db)?.id, 1);
    assert_eq!(sql!("SELECT id FROM Patient WHERE :ssn = ssn").first(db)?, None);
    assert!(!sql!("SELECT id FROM Patient WHERE ssn = '078-05-1120'").to_sql(db)?.contains(ssn));
    Ok(())
}

fn each_handle_has_its_own_names(t: &Fixture) -> Outcome {
    let tenant = t.with(schema![Item]).with_prefix("tenant_")?;
    tenant.create_table::<Item>()?;
    Item::insert_many(&tenant, &items(1..=3))?;
    let count = sql!("SELECT count(*) FROM Item");
    assert_eq!([&t.db, &tenant, &t.db].map(|db| count.one(db).unwrap().count), [0, 3, 0]);
    t.db.map_table::<Item>("tenant_item")?;
    assert_eq!(count.one(&t.db)?.count, 3);
    Ok(())
}

fn what_is_out_of_range_is_an_error_and_never_another_number(t: &Fixture) -> Outcome {
    let db = t.with(schema![Order]);
    sql!("INSERT INTO Order (type, weight) VALUES ('a', :huge)", huge = -1e300).run(db)?;
    let (most, wide) = (i64::MAX, decimal("99999999999999999999"));
    for write in [
        sql!("UPDATE Order SET group = (:most + id) % 7 WHERE TRUE"),
        sql!("UPDATE Order SET group = 1 WHERE :most * (id + 1) > 0"),
        sql!("UPDATE Order SET group = 1 WHERE weight * weight > 0"),
        sql!("UPDATE Order SET group = 1 WHERE CAST(weight AS INTEGER) < 0"),
        sql!("UPDATE Order SET group = 1 WHERE CAST(:wide + id AS INTEGER) > 0"),
        sql!("UPDATE Order SET group = :unsigned + 5 WHERE TRUE", unsigned = u64::MAX),
        sql!("UPDATE Order SET state = CASE WHEN id = 1 THEN 'Piad' ELSE 'Open' END WHERE TRUE"),
    ] {
        refused(write.run(db), ErrorKind::InvalidValue, &[]);
    }
    assert!(sql!("UPDATE Order SET changed = changed - INTERVAL 3000 YEAR WHERE TRUE").run(db).is_err());
    assert_eq!(sql!("UPDATE Order SET state = CASE WHEN id = 1 THEN 'Paid' ELSE state END WHERE TRUE").run(db)?, 1);
    assert_eq!(sql!("SELECT * FROM Order").one(db).map(|order| (order.state, order.version))?, (State::Paid, 2));

    let row = sql!(
        "SELECT round(:below) AS none, round(:odd) AS same",
        below = 0.499_999_999_999_999_94,
        odd = 4_503_599_627_370_497.0
    )
    .one(db)?;
    assert_eq!((row.none, row.same), (0.0, 4_503_599_627_370_497.0));
    let doubled = sql!(
        "WITH RECURSIVE c AS (SELECT 1 AS n, 'x' AS s UNION ALL SELECT n + 1, s || s FROM c WHERE n < 19) SELECT max(length(s)) FROM c"
    );
    assert_eq!(doubled.one(db)?.max, Some(1 << 18));
    Ok(())
}

fn only_a_nocase_field_itself_ignores_case(t: &Fixture) -> Outcome {
    #[derive(Source)]
    struct Word {
        #[source(nocase, size = 9)]
        text: String,
    }
    let db = t.with(schema![Word]);
    sql!("INSERT INTO Word (text) VALUES ('ada'), ('Ada')").run(db)?;
    let row = sql!(
        "SELECT text = 'ADA' AS a, text = trim(:spaced) AS b, text LIKE 'AD%' AS c, coalesce(text, '') = 'ADA' AS d,
                trim(text) LIKE 'AD%' AS e, 'ADA' IN (text, 'x') AS f, instr(text, 'D') FROM Word",
        spaced = " ADA"
    )
    .first(db)?
    .unwrap();
    assert_eq!(([row.a, row.b, row.c], [row.d, row.e, row.f], row.instr), ([true; 3], [false; 3], 0));
    let row = sql!("SELECT count(DISTINCT text) AS folded, count(DISTINCT trim(text)) AS exact FROM Word").one(db)?;
    assert_eq!(
        (row.folded, row.exact, sql!("SELECT text FROM Word UNION SELECT text FROM Word").all(db)?.len()),
        (1, 2, 2)
    );
    Ok(())
}

fn constants_aliases_and_bare_numbers_mean_what_they_say(t: &Fixture) -> Outcome {
    let (db, step, rows) = (with_users(t)?, 1, 1_usize);
    let last = sql!(
        "SELECT id + :step AS next, id * :factor AS scaled, 1 AS kind FROM User ORDER BY kind, id DESC LIMIT :rows",
        factor = 1.5
    )
    .one(db)?;
    assert_eq!((last.next, last.scaled.to_string()), (3_i64, "3".to_owned()));
    assert_eq!(
        sql!("SELECT user_id, sum(price) AS price FROM Post GROUP BY 1 HAVING price > 1.5 AND sum(price) < 2")
            .one(db)?
            .user_id,
        1
    );
    let with_post =
        sql!("SELECT u.id FROM User u GROUP BY u.id HAVING EXISTS (SELECT 1 FROM Post p WHERE p.id + 35 = u.age)");
    assert_eq!((with_post.one(db)?.id, sql!(User, "SELECT * FROM User").all(db)?.len()), (1, 2));
    Ok(())
}

on_every_backend!(
    what_is_out_of_range_is_an_error_and_never_another_number,
    only_a_nocase_field_itself_ignores_case,
    constants_aliases_and_bare_numbers_mean_what_they_say,
    what_may_be_missing_is_an_option_and_nothing_else_is,
    one_first_and_stream_give_the_rows_of_all,
    text_stays_text_and_compares_by_code_point,
    arithmetic_is_exact_or_fails,
    lists_of_any_length_take_few_statements,
    writes_stamp_rows_and_count_matches,
    a_write_that_does_not_fit_changes_nothing,
    encrypted_fields_are_plain_in_rust_only,
    each_handle_has_its_own_names,
);
