//! Values that another program wrote are compared rightly, or else `check` fails.

use rowsmith::Consent;
use rowsmith::prelude::*;
use rowsmith_tests::models::decimal;
use rowsmith_tests::{Fixture, refused};

use crate::Outcome;

version!(Event { #[source(key)] id: i64, #[source(index)] at: DateTime<Utc> });

/// The forms of SQLx, Diesel, rusqlite, the crate `time`, JavaScript and SQLite itself, and offsets that move the date.
fn written(rng: &mut fastrand::Rng, at: DateTime<Utc>) -> String {
    let zone = chrono::FixedOffset::east_opt(rng.i32(-23..=23) * 3600 + 1800).unwrap();
    match rng.u8(..6) {
        0 => at.to_rfc3339(),
        1 => at.format("%F %T%.f%:z").to_string(),
        2 => at.format("%FT%T%.3fZ").to_string(),
        3 => at.format("%F %T%.f").to_string(),
        4 => at.format("%F %T%.9f").to_string(),
        _ => at.with_timezone(&zone).to_rfc3339(),
    }
}

fn assert_answers(db: &Db, rows: &[Event]) -> Outcome {
    let ids = |filter: Filter<Event>| Event::query().filter(filter).order_by(Event::ID.asc()).select(Event::ID).all(db);
    let those =
        |keep: &dyn Fn(&Event) -> bool| rows.iter().filter(|row| keep(row)).map(|row| row.id).collect::<Vec<_>>();
    for at in rows.iter().map(|row| row.at).take(20) {
        assert_eq!(ids(Event::AT.gt(at))?, those(&|row| row.at > at));
        assert_eq!(ids(!Event::AT.le(at))?, those(&|row| row.at > at));
        assert_eq!(ids(Event::AT.lt(at).or(Event::AT.eq(at)))?, those(&|row| row.at <= at));
        assert_eq!(ids(Event::AT.ne(at))?, those(&|row| row.at != at));
        assert_eq!(ids(Event::AT.is_in([at]))?, those(&|row| row.at == at));
        assert_eq!(Event::find_by_at(db, at)?.len(), those(&|row| row.at == at).len());
        let later = sql!("SELECT id FROM Event WHERE at >= :at ORDER BY id", at = at).all(db)?;
        assert_eq!(later.iter().map(|row| row.id).collect::<Vec<_>>(), those(&|row| row.at >= at));
    }
    let mut sorted = rows.to_vec();
    sorted.sort_by_key(|row| (row.at, row.id));
    let in_order = Event::query().order_by(Event::AT.asc());
    assert_eq!(in_order.stream(db)?.collect::<Result<Vec<_>, _>>()?, sorted);
    assert_eq!(in_order.clone().after(&sorted[50]).all(db)?, sorted[51..]);
    assert_eq!(Event::query().max(db, Event::AT)?, sorted.last().map(|row| row.at));
    sorted.dedup_by_key(|row| row.at);
    assert_eq!(in_order.select(Event::AT).distinct().all(db)?, sorted.iter().map(|row| row.at).collect::<Vec<_>>());
    Ok(())
}

#[test]
fn times_of_every_library_are_filtered_and_ordered_and_can_be_rewritten() -> Outcome {
    let t = Fixture::sqlite();
    t.db.execute_script(
        "CREATE TABLE t (id INTEGER PRIMARY KEY, at DATETIME NOT NULL, edits INT DEFAULT 0); CREATE INDEX by_time ON t (at);
         CREATE TRIGGER count AFTER UPDATE ON t BEGIN UPDATE t SET edits = edits + 1 WHERE id = NEW.id; END",
    )?;
    let rng = &mut crate::property::rng(&t);
    let start: DateTime<Utc> = "2024-02-27T00:00:00Z".parse()?;
    let mut rows = Vec::new();
    for id in 0..200 {
        let at = start + chrono::Duration::hours(rng.i64(0..100)) + chrono::Duration::milliseconds(rng.i64(0..2) * 500);
        t.db.execute("INSERT INTO t (id, at) VALUES (?, ?)", (id, written(rng, at)))?;
        rows.push(Event { id, at });
    }
    assert_answers(&t.db, &rows)?;
    t.db.check(&schema![Event])?;
    assert!(t.db.plan(&schema![Event])?.notes()[0].contains("Consent::rewrite(Event::AT)"));
    let way = |query: rowsmith::Query<Event>| -> rowsmith::Result<String> {
        Event::count(&t.db)?;
        let sql = format!("EXPLAIN QUERY PLAN {}", query.to_sql(&t.db)?.replace('?', "'2024'"));
        Ok(format!("{:?}", t.db.fetch::<rowsmith::Row>(&sql, ())?))
    };
    assert!(way(Event::query().filter(Event::AT.gt(start)))?.contains("SEARCH t USING COVERING INDEX by_time"));

    let consent = Consent::new().rewrite(Event::AT);
    t.db.sync_with(&schema![Event], &consent)?;
    assert!(t.db.plan_with(&schema![Event], &consent)?.is_empty());
    assert_answers(&t.db, &rows)?;
    assert!(!way(Event::query().order_by(Event::AT.asc()))?.contains("TEMP B-TREE"));
    t.db.execute("UPDATE t SET at = '2024-01-01T00:00:00Z' WHERE id = 199", ())?;
    assert_eq!(t.db.fetch::<i64>("SELECT SUM(edits) FROM t", ())?, [1]);
    refused(t.db.check(&schema![Event]), ErrorKind::Schema, &["`t`.`at`", "another program's form"]);
    Ok(())
}

#[test]
fn keys_in_another_form_fail_the_check_until_they_are_rewritten() -> Outcome {
    version!(Account {
        #[source(key)]
        id: Uuid,
        #[source(precision = 9, scale = 2)]
        credit: Decimal,
        opened: NaiveDate
    });
    #[derive(Source)]
    struct Login {
        #[source(references = Account)]
        account: Uuid,
    }
    let t = Fixture::sqlite();
    let id = Uuid::from_u128(0xab);
    t.db.execute_script(&format!(
        "CREATE TABLE t (id PRIMARY KEY, credit TEXT NOT NULL, opened DATE NOT NULL); CREATE TABLE login (account NOT NULL REFERENCES t);
         INSERT INTO t VALUES ('{id}', '2.50', '2024-02-29 00:00:00'), ('{:X}', '1', '2024-01-01'); INSERT INTO login VALUES ('{id}')",
        id.simple()
    ))?;
    let schema = schema![Account, Login];
    let consent = Consent::new().rewrite(Account::ID).rewrite(Login::ACCOUNT);
    refused(t.db.sync_with(&schema, &consent), ErrorKind::Schema, &["2 rows are in the way"]);
    t.db.execute("DELETE FROM t WHERE credit = '1'", ())?;
    let found = || {
        let filter =
            Account::CREDIT.eq(decimal("2.5")).and(Account::OPENED.eq("2024-02-29".parse::<NaiveDate>().unwrap()));
        rowsmith::ok((Account::exists(&t.db, id)?, Account::query().filter(filter).count(&t.db)?))
    };
    assert_eq!(found()?, (true, 1));
    refused(
        t.db.check(&schema),
        ErrorKind::Schema,
        &["Consent::rewrite(Account::ID)", "Consent::rewrite(Login::ACCOUNT)"],
    );
    refused(
        t.db.sync_with(&schema![Account], &Consent::new().rewrite(Account::ID)),
        ErrorKind::ForeignKeyViolation,
        &[],
    );
    t.db.sync_with(&schema, &consent)?;
    t.db.check(&schema)?;
    assert_eq!(found()?, (true, 1));
    Login::insert(&t.db, &Login { account: id })?;
    Ok(())
}

fn what_a_field_cannot_read_fails_the_check(t: &Fixture) -> Outcome {
    version!(Visit {
        #[source(key, size = 9)]
        id: String,
        paid: bool,
        day: NaiveDate,
        hour: NaiveTime,
        guests: i16
    });
    let columns = "id VARCHAR(9) PRIMARY KEY, paid BOOLEAN NOT NULL, day DATE NOT NULL, hour TIME NOT NULL, guests SMALLINT NOT NULL";
    let faults: &[&str] = t.pick(
        &["id = NULL", "paid = 't'", "day = 1714550400", "hour = '9 pm'", "guests = 40000", "guests = 'two'"],
        &["paid = 2", "day = '0000-00-00'", "day = '2024-00-01'", "hour = '25:00'", "hour = '-01:00'"],
        &["day = 'infinity'", "day = '0044-03-15 BC'", "hour = '24:00'"],
    );
    for fault in faults {
        t.db.execute_script(&format!(
            "DROP TABLE IF EXISTS t; CREATE TABLE t ({columns}); INSERT INTO t VALUES ('a', TRUE, '2024-01-01', '23:59:59', 2)"
        ))?;
        t.db.check(&schema![Visit])?;
        t.db.execute_script(&format!("{}UPDATE t SET {fault}", t.pick("", "SET sql_mode = ''; ", "")))?;
        assert!(Visit::all(&t.db).is_err(), "{fault}");
        let col = fault.split(' ').next().unwrap();
        refused(t.db.check(&schema![Visit]), ErrorKind::Schema, &[&format!("read `t`.`{col}`"), "1 row"]);
    }
    Ok(())
}

on_shared_backends!(what_a_field_cannot_read_fails_the_check);
