//! What only PostgreSQL needs care for.

use rowsmith::prelude::*;
use rowsmith_tests::models::*;
use rowsmith_tests::refused;

use super::handles::{Db, Fixture};
use crate::Outcome;
use crate::property::Sample;

fn placeholders_take_any_value_and_any_type_can_be_read(t: &Fixture) -> Outcome {
    let db = Db::builder(&t.url).max_connections(1).open()?;
    assert_eq!(db.fetch::<i64>("SELECT 6 * ?", (7,))?, [42]);
    assert_eq!(db.fetch::<f64>("SELECT 6 * ?", (0.25,))?, [1.5]);
    assert_eq!(
        db.fetch::<(i64, bool, String)>("SELECT ? + ?, ? IS NULL, '?' || $$?$$", (1, 2, None::<i64>))?,
        [(3, true, "??".into())]
    );
    assert_eq!(db.fetch::<bool>(r#"SELECT '{"a": 1}'::jsonb ? $1"#, ("a",))?, [true]);
    let unusual = db
        .fetch::<(String, String, String, i64)>("SELECT ?::inet, ARRAY[1, 2], interval '1 day', 5;", ("10.0.0.0/8",))?;
    assert_eq!(unusual, [("10.0.0.0/8".into(), "{1,2}".into(), "1 day".into(), 5)]);
    for digits in ["0", "-0.00010", "10000", "12345678.9", "0.00000000001", "100000000.000"] {
        assert_eq!(db.fetch::<String>(&format!("SELECT {digits}::numeric"), ())?, [digits]);
    }
    Ok(())
}

fn what_it_would_cut_or_miss_is_refused(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item]);
    refused(Item::insert(db, &Item { id: 1, text: "a\0b".into() }), ErrorKind::InvalidValue, &["Item.text", "NUL"]);
    refused(db.rename_table::<Item>(&"é".repeat(32)), ErrorKind::Schema, &["64 bytes"]);
    refused(Item::count(&db.with_suffix(&"x".repeat(60))?), ErrorKind::Schema, &["64 bytes"]);
    db.execute(r#"ALTER TABLE item RENAME text TO "Text""#, ())?;
    refused(db.check(&schema![Item]), ErrorKind::Schema, &["col = \"Text\""]);
    Ok(())
}

fn a_prepared_statement_outlives_a_change_of_type(t: &Fixture) -> Outcome {
    t.db.execute_script(
        "CREATE TABLE item (id INT PRIMARY KEY, text VARCHAR(9)); INSERT INTO item VALUES (1, 'item 1')",
    )?;
    let db = Db::builder(&t.url).max_connections(1).open()?;
    assert_eq!((Item::get(&db, 1)?, Item::get(&db, i64::MAX)?), (Some(item(1)), None));
    t.db.execute("ALTER TABLE item ALTER id TYPE BIGINT, ALTER text TYPE TEXT", ())?;
    assert_eq!(db.transaction(|tx| Item::get(tx, 1))?, Some(item(1)));
    Ok(())
}

fn a_counter_follows_explicit_keys_and_never_goes_back(t: &Fixture) -> Outcome {
    let db = t.with(schema![User]);
    let whole =
        |id: i64| User { id, email: id.to_string(), name: String::new(), age: None, joined: DateTime::UNIX_EPOCH };
    let next = |name: &str| User::insert(db, &user(name, 1));
    User::insert_many(db, &[whole(30), whole(10)])?;
    assert_eq!(next("a")?, 31);
    User::upsert(db, &whole(40))?;
    assert_eq!(next("b")?, 41);
    sql!("INSERT INTO User (id, email, name) VALUES (50, '', '')").run(db)?;
    assert_eq!(next("c")?, 51);
    db.execute("ALTER TABLE users ALTER id RESTART WITH 1000", ())?;
    User::insert(db, &whole(60))?;
    assert!(next("d")? >= 1000);
    Ok(())
}

fn a_session_is_utc_and_becomes_so_again(t: &Fixture) -> Outcome {
    let db = Db::builder(&t.url).max_connections(1).open()?;
    let opened = db.stats().opened;
    db.execute_script("SET TimeZone = 'Asia/Tokyo'; SET search_path = nowhere; CREATE TEMP TABLE left_behind (a INT)")?;
    let session = db.fetch::<(String, String, bool)>(
        "SELECT current_setting('TimeZone'), current_schema(), to_regclass('left_behind') IS NULL",
        (),
    )?;
    assert_eq!((session, db.stats().opened), (vec![("UTC".into(), "public".into(), true)], opened));
    let error = refused(db.fetch::<i64>("SELECT ?::int", ("secret",)), ErrorKind::InvalidValue, &["integer"]);
    assert!(!error.to_string().contains("secret"));
    Ok(())
}

/// Whether the rows went by `COPY`, and how many statements were an `INSERT`.
fn ways(work: impl FnOnce() -> rowsmith::Result<u64>) -> rowsmith::Result<(bool, usize)> {
    let said = rowsmith_tests::logged(|| work().map(drop))?;
    Ok((
        said.iter().any(|event| event.contains("COPY ")),
        said.iter().filter(|event| event.contains(") VALUES (") || event.contains("VALUE VALUES (")).count(),
    ))
}

fn many_rows_of_every_type_go_by_copy(t: &Fixture) -> Outcome {
    let (db, rng) = (t.with(schema![Sample, User, Item]), &mut crate::property::rng(t));
    let rows: Vec<Sample> = (0..500).map(|id| Sample::random(id, rng)).collect();
    assert_eq!(ways(|| Sample::insert_many(db, &rows))?, (true, 0));
    assert!(Sample::all(db)? == rows);

    let new: Vec<NewUser> = (0..300).map(|at| user(&at.to_string(), 1)).collect();
    assert_eq!(ways(|| User::insert_many(db, &new))?, (true, 0));
    let whole = User::all(db)?;
    assert!(whole.iter().map(|row| &row.email).eq(new.iter().map(|row| &row.email)));
    db.truncate_table::<User>()?;
    User::insert(db, &user("far away", 1))?;
    db.execute("UPDATE users SET id = 9000000", ())?;
    assert_eq!(ways(|| User::insert_many(db, &whole[1..]))?, (true, 0));
    assert_eq!(User::insert(db, &user("next", 1))?, 301);
    let timed = Db::open(format!("{}?statement_timeout=60s", t.url))?;
    assert_eq!(ways(|| Item::insert_many(&timed, &items(0..2500)))?, (true, 0));
    assert!(Item::all(db)? == items(0..2500));
    Ok(())
}

fn what_copy_would_treat_otherwise_is_inserted(t: &Fixture) -> Outcome {
    let db = &t.db;
    db.execute_script("CREATE TABLE item (id SMALLINT PRIMARY KEY, text TEXT); CREATE TABLE seen (id BIGINT)")?;
    db.execute_script(
"CREATE FUNCTION loud(t TEXT) RETURNS BOOL LANGUAGE plpgsql AS 'BEGIN RAISE WARNING ''%'', t; RETURN TRUE; END'; \
         CREATE FUNCTION idle() RETURNS TRIGGER LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END'")?;
    refused(Item::insert_many(db, &items(32_000..33_000)), ErrorKind::InvalidValue, &["out of range"]);
    for (change, copies) in [
        ("ALTER TABLE item ALTER id TYPE NUMERIC", true),
        ("ALTER TABLE item ALTER id TYPE BIGINT, ENABLE ROW LEVEL SECURITY", false),
        ("ALTER TABLE item DISABLE ROW LEVEL SECURITY, ADD CONSTRAINT c FOREIGN KEY (id) REFERENCES item", false),
        ("ALTER TABLE item DROP CONSTRAINT c, ADD CONSTRAINT c CHECK (loud(text))", false),
        ("ALTER TABLE item DROP CONSTRAINT c; CREATE TRIGGER g AFTER INSERT ON item EXECUTE FUNCTION idle()", false),
        ("DROP TRIGGER g ON item; CREATE RULE r AS ON INSERT TO item DO ALSO INSERT INTO seen VALUES (NEW.id)", false),
    ] {
        assert_eq!(Item::count(db)?, 0);
        db.execute_script(change)?;
        assert_eq!(ways(|| Item::insert_many(db, &items(0..300)))?, (copies, 1));
        assert_eq!(Item::delete_where(db, Filter::all())?, 300);
    }
    assert_eq!(db.fetch::<i64>("SELECT COUNT(*) FROM seen", ())?, [300]);
    Ok(())
}

on_postgres!(
    many_rows_of_every_type_go_by_copy,
    what_copy_would_treat_otherwise_is_inserted,
    placeholders_take_any_value_and_any_type_can_be_read,
    what_it_would_cut_or_miss_is_refused,
    a_prepared_statement_outlives_a_change_of_type,
    a_counter_follows_explicit_keys_and_never_goes_back,
    a_session_is_utc_and_becomes_so_again,
);
