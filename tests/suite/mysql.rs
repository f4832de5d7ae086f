//! What only MySQL and MariaDB need care for.

use rowsmith::prelude::*;
use rowsmith_tests::models::*;
use rowsmith_tests::{OwnServer, Relay, eventually, refused};

use super::handles::{Db, Fixture};
use crate::Outcome;
use crate::property::Sample;

fn a_procedure_cannot_leave_its_transaction_to_the_next_caller(t: &Fixture) -> Outcome {
    t.with(schema![Item]).execute_script(
        "CREATE PROCEDURE place(n INT) BEGIN START TRANSACTION; INSERT INTO item VALUES (n, CONCAT('item ', n)); COMMIT; END;
         CREATE PROCEDURE forget(n INT) BEGIN START TRANSACTION; INSERT INTO item VALUES (n, ''); END;
         CREATE PROCEDURE manual(n INT) BEGIN SET autocommit = 0; INSERT INTO item VALUES (n, ''); END",
    )?;
    let db = Db::builder(&t.url).max_connections(1).open()?;
    db.call::<i64>("place", (1,))?;
    refused(db.call::<i64>("place", (1,)), ErrorKind::UniqueViolation, &[]);
    Item::insert(&db, &item(2))?;
    refused(db.call::<i64>("forget", (8,)), ErrorKind::InvalidQuery, &["left a transaction open"]);
    refused(db.execute("CALL manual(9)", ()), ErrorKind::InvalidQuery, &["left a transaction open"]);
    Item::insert(&db, &item(3))?;
    db.execute_script("SET autocommit = 0; INSERT INTO item VALUES (4, 'item 4'); COMMIT")?;
    assert_eq!(Item::all(&t.db)?, items(1..=4));

    // Nor can it end the caller's without a word.
    let done = db.transaction(|tx| {
        refused(tx.call::<i64>("place", (5,)), ErrorKind::OutcomeUnknown, &["committed or rolled back"]);
        Item::insert(tx, &item(6))
    });
    refused(done, ErrorKind::OutcomeUnknown, &["earlier error"]);
    assert_eq!(Item::all(&t.db)?, items(1..=5));
    Ok(())
}

fn out_values_come_back_beside_any_arguments(t: &Fixture) -> Outcome {
    t.db.execute_script(
        "CREATE PROCEDURE mix(a INT, INOUT b VARCHAR(9), c INT, OUT d DATETIME(6), OUT e DECIMAL(5,2))
         BEGIN SET b = CONCAT(b, a + c), d = '2024-02-29 01:02:03.5', e = 1.5; END",
    )?;
    type Values = (String, NaiveDateTime, Decimal);
    let expected = [("é6".to_owned(), "2024-02-29T01:02:03.5".parse()?, decimal("1.5"))];
    let none = None::<i64>;
    assert_eq!(t.db.call::<Values>("mix", (1, "é", 5, none, none))?, expected);
    let sql = format!("call {}.`mix` (? + GREATEST(?, 0), ?, 3, ?, /* , */ ?);", t.database.as_deref().unwrap());
    assert_eq!(t.db.transaction(|tx| tx.fetch::<Values>(&sql, (1, 2, "é", none, none)))?, expected);
    assert_eq!(t.db.stats().lost, 0);
    Ok(())
}

fn a_plain_raw_statement_keeps_the_prepared_ones(t: &Fixture) -> Outcome {
    t.with(schema![Item]);
    let db = Db::builder(&t.url).max_connections(1).open()?;
    let prepared =
        || db.fetch::<(String, u64)>("SHOW SESSION STATUS LIKE 'Com_stmt_execute'", ()).map(|rows| rows[0].1);
    let before = prepared()?;
    db.execute("INSERT INTO item VALUES (?, upper(?))", (1, "a"))?;
    db.transaction(|tx| tx.fetch::<i64>("SELECT count(*) FROM item", ()))?;
    // A reset clears the counter. `mysql_async` cannot have the server vouch for a session, so there one follows each.
    assert_eq!(prepared()?, if super::handles::ARE_AWAITED { 1 } else { before + 3 });
    Ok(())
}

fn an_upsert_leaves_a_row_without_the_key_alone(t: &Fixture) -> Outcome {
    #[derive(Source)]
    struct Member {
        #[source(key, size = 9)]
        code: String,
        #[source(unique, size = 9)]
        email: String,
    }
    t.db.execute_script(
        "CREATE TABLE member (id SERIAL PRIMARY KEY, code VARCHAR(9) UNIQUE, email VARCHAR(9) NOT NULL UNIQUE);
         INSERT INTO member (email) VALUES ('ada')",
    )?;
    refused(
        Member::upsert(&t.db, &Member { code: "eve".into(), email: "ada".into() }),
        ErrorKind::UniqueViolation,
        &["Member.email"],
    );
    assert_eq!(t.db.fetch::<Option<String>>("SELECT code FROM member", ())?, [None]);
    Ok(())
}

fn rows_larger_than_the_sort_buffer_can_be_ordered(t: &Fixture) -> Outcome {
    #[derive(Source)]
    struct Page {
        #[source(key)]
        id: i64,
        place: i64,
        body: rowsmith::JsonValue,
    }
    let db = t.with(schema![Page]);
    for id in 0..3 {
        Page::insert(db, &Page { id, place: -id, body: "x".repeat(3_000_000).into() })?;
    }
    let pages = Page::query().order_by(Page::PLACE.asc()).all(db)?;
    assert_eq!(Vec::from_iter(pages.iter().map(|page| page.id)), [2, 1, 0]);
    Ok(())
}

mod both {
    use super::*;

    on_mysql_and_mariadb!(
        a_procedure_cannot_leave_its_transaction_to_the_next_caller,
        out_values_come_back_beside_any_arguments,
        a_plain_raw_statement_keeps_the_prepared_ones,
        an_upsert_leaves_a_row_without_the_key_alone,
        rows_larger_than_the_sort_buffer_can_be_ordered,
    );
}

fn a_server_that_prepares_nothing_gives_the_same_answers(engine: &'static str) -> Outcome {
    let server = OwnServer::started(engine, &[]);
    let t = Fixture::on_server(&server.url());
    let rng = &mut crate::property::rng(&t);
    t.with(schema![Sample, Item])
        .execute_script("ALTER TABLE sample MODIFY `float` DOUBLE NOT NULL; SET GLOBAL max_prepared_stmt_count = 0")?;
    let db = &t.reopen();
    let rows: Vec<Sample> = (0..200).map(|id| Sample::random(id, rng)).collect();
    Sample::insert_many(db, &rows)?;
    assert!(Sample::all(db)? == rows);
    for row in &rows[..20] {
        let same = Sample::TEXT.eq(&row.text).and(Sample::EXACT.eq(row.exact)).and(Sample::LOCAL.eq(row.local));
        assert!(Sample::query().filter(same).limit(200).all(db)?.contains(row));
    }
    refused(db.execute("CREATE TABLE a (a INT); DROP TABLE item", ()), ErrorKind::InvalidQuery, &["execute_script"]);
    refused(db.execute("SELECT ?, ?", (1,)), ErrorKind::InvalidQuery, &["2 placeholders"]);
    refused(
        db.fetch::<f32>("SELECT CAST(1 AS FLOAT) AS ratio", ()),
        ErrorKind::Database,
        &["`ratio`", "max_prepared_stmt_count"],
    );
    Ok(())
}

on_own_servers!(a_server_that_prepares_nothing_gives_the_same_answers: mysql mariadb);

fn views_are_read_while_the_server_has_too_many_tables(engine: &'static str) -> Outcome {
    let server = OwnServer::started(engine, &["--table-definition-cache=400"]);
    let t = Fixture::on_server(&server.url());
    let tables: String = (0..450)
        .map(|at| format!("CREATE TABLE t{at} (id INT) ENGINE = MEMORY; INSERT INTO t{at} VALUES (1);"))
        .collect();
    t.db.execute_script(&(tables + "CREATE VIEW v AS SELECT id FROM t1 JOIN t2 USING (id)"))?;
    assert_eq!(t.db.fetch::<i64>("SELECT id FROM v WHERE id = ?", (1,))?, [1]);
    Ok(())
}

on_own_servers!(views_are_read_while_the_server_has_too_many_tables: mysql mariadb);

fn a_unique_field_is_named_where_table_names_are_in_lower_case(engine: &'static str) -> Outcome {
    #[derive(Source)]
    #[source(table = "UserAccount")]
    struct Account {
        #[source(unique)]
        email: String,
        number: i64,
    }
    let server = OwnServer::started(engine, &["--lower-case-table-names=1"]);
    let t = Fixture::on_server(&server.url());
    t.with(schema![Account]).execute("CREATE UNIQUE INDEX theirs ON UserAccount (number)", ())?;
    let insert = |email: &str, number: i64| Account::insert(&t.db, &Account { email: email.into(), number });
    insert("ada", 1)?;
    refused(insert("ada", 2), ErrorKind::UniqueViolation, &["Account.email"]);
    refused(insert("bob", 1), ErrorKind::UniqueViolation, &["Account.number"]);
    Ok(())
}

on_own_servers!(a_unique_field_is_named_where_table_names_are_in_lower_case: mysql mariadb);

/// The second host is the same server, by way of a relay, which tells whether the call was tried there.
fn a_script_or_a_procedure_is_not_repeated_after_a_switchover(engine: &'static str) -> Outcome {
    let server = OwnServer::started(engine, &[]);
    let t = Fixture::on_server(&server.url());
    let steps = "INSERT INTO paid VALUES (1); DO GET_LOCK('go on', 60); INSERT INTO paid VALUES (2);";
    t.db.execute_script(&format!(
        "CREATE TABLE paid (step INT); CREATE PROCEDURE pay() SQL SECURITY INVOKER BEGIN {steps} END"
    ))?;
    t.add_account("shop", "x", "SELECT, INSERT, EXECUTE", "*")?;
    let relay = Relay::to(&t.url);
    let second = relay.url.rsplit_once('@').unwrap().1;
    let db = Db::open(format!("mysql://shop:x@127.0.0.1:{},{second}", server.port))?;
    let paid = || t.db.fetch::<i64>("SELECT step FROM paid", ()).unwrap();
    for script in [true, false] {
        let before = relay.round_trips();
        let done = std::thread::scope(|scope| {
            t.db.transaction(|tx| {
                tx.execute("DO GET_LOCK('go on', 0)", ())?;
                let paying =
                    scope.spawn(|| if script { db.execute_script(steps) } else { db.call::<i64>("pay", ()).map(drop) });
                eventually(|| !paid().is_empty());
                t.db.execute("SET GLOBAL read_only = 1", ()).map(|_| paying)
            })
            .map(|paying| paying.join().unwrap())
        })?;
        refused(done, ErrorKind::PermissionDenied, &["read-only"]);
        assert_eq!((paid(), relay.round_trips()), (vec![1], before), "it looked for another host");
        t.db.execute_script("SET GLOBAL read_only = 0; DELETE FROM paid")?;
    }
    Ok(())
}

on_own_servers!(a_script_or_a_procedure_is_not_repeated_after_a_switchover: mysql mariadb);
