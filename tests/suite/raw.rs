//! `execute`, `fetch` and `execute_script`.

use rowsmith::prelude::*;
use rowsmith::{Row, Value};
use rowsmith_tests::models::*;
use rowsmith_tests::refused;

use super::handles::Fixture;
use crate::Outcome;

fn a_result_is_read_as_a_value_a_tuple_a_source_or_a_row(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item]);
    assert_eq!(db.execute("INSERT INTO item VALUES (?, ?), (2, 'item 2');", (1, "item 1"))?, 2);
    assert_eq!(db.execute("UPDATE item SET text = text", ())?, 2);
    assert_eq!(db.execute("CREATE TABLE other (a INTEGER)", ())?, 0);
    assert_eq!(db.fetch::<u8>("SELECT id FROM item WHERE id IN (?, ?) ORDER BY id", [2, 1])?, [1, 2]);
    assert_eq!(db.fetch::<(i64, Option<String>)>("SELECT SUM(id), NULL FROM item", ())?, [(3, None)]);
    assert_eq!(
        db.fetch::<Item>("SELECT 5 AS extra, text, id AS ID FROM item WHERE id = ?", vec![Value::Int(2)])?,
        [item(2)]
    );
    let rows = db.fetch::<Row>("SELECT id, text FROM item ORDER BY id", ())?;
    assert_eq!(
        (rows[1].get::<String>("text")?, rows[1].columns()),
        ("item 2".to_owned(), &["id".to_owned(), "text".to_owned()][..])
    );
    refused(rows[0].get::<i64>("txet"), ErrorKind::Decode, &["did you mean `text`?"]);
    refused(rows[0].get::<i64>("text"), ErrorKind::Decode, &["column `text`", "integer"]);
    refused(db.fetch::<i64>("SELECT id, text FROM item", ()), ErrorKind::Decode, &["2 columns"]);
    refused(db.fetch::<Item>("SELECT id FROM item", ()), ErrorKind::Decode, &["Item.text"]);
    refused(
        db.fetch::<Item>("SELECT a.id, b.id, a.text FROM item a, item b", ()),
        ErrorKind::Decode,
        &["several columns `id`"],
    );
    Ok(())
}

fn bad_statements_are_refused_and_change_nothing(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item]);
    for (sql, word) in [
        ("  -- nothing", "empty"),
        ("BEGIN", "db.transaction"),
        ("INSERT INTO item VALUES (1, 'a'); DELETE FROM item", "execute_script"),
        ("INSERT INTO item VALUES (?, ?)", "2 placeholders"),
        ("INSERT INTO item VALUES VALUES (1, 'secret')", "syntax error"),
    ] {
        assert!(!refused(db.execute(sql, ()), ErrorKind::InvalidQuery, &[word]).to_string().contains("secret"));
    }
    refused(db.execute("CREATE TABLE a (a INTEGER); DROP TABLE item", ()), ErrorKind::InvalidQuery, &[]);
    refused(
        db.execute("INSERT INTO item VALUES (?, ?)", (1, f64::NAN)),
        ErrorKind::InvalidValue,
        &["parameter 2", "NaN"],
    );
    refused(db.execute("INSERT INTO item VALUES (1, NULL)", ()), ErrorKind::InvalidValue, &["text"]);
    refused(db.fetch::<i64>("SELECT 1 FROM nowhere", ()), ErrorKind::Schema, &["nowhere"]);
    assert_eq!(Item::count(db)?, 0);
    Ok(())
}

fn a_script_reports_a_later_error_and_leaves_no_transaction(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item]);
    refused(
        db.execute_script("INSERT INTO item VALUES (1, 'item 1'); SELECT 1; SELECT * FROM nowhere"),
        ErrorKind::Schema,
        &["nowhere"],
    );
    refused(db.execute_script("BEGIN; INSERT INTO item VALUES (2, 'b')"), ErrorKind::InvalidQuery, &["COMMIT"]);
    refused(
        db.execute_script("BEGIN; INSERT INTO item VALUES (2, 'b'); SELECT * FROM nowhere"),
        ErrorKind::Schema,
        &[],
    );
    db.execute_script("BEGIN; INSERT INTO item VALUES (3, 'item 3'); COMMIT;\n")?;
    // On PostgreSQL a script is one transaction.
    assert_eq!(Item::all(db)?, items([1, 3].into_iter().skip(t.is_postgres().into())));
    Ok(())
}

fn a_changed_session_is_restored_before_its_next_use(t: &Fixture) -> Outcome {
    let db = t.with(schema![User, Post]);
    db.execute(
        t.pick("PRAGMA foreign_keys = OFF", "SET foreign_key_checks = 0", "SET session_replication_role = replica"),
        (),
    )?;
    refused(Post::insert(db, &NewPost { user_id: 1, price: Decimal::ONE }), ErrorKind::ForeignKeyViolation, &[]);
    Ok(())
}

on_every_backend!(
    a_result_is_read_as_a_value_a_tuple_a_source_or_a_row,
    bad_statements_are_refused_and_change_nothing,
    a_script_reports_a_later_error_and_leaves_no_transaction,
    a_changed_session_is_restored_before_its_next_use,
);
