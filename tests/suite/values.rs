//! Values at and past the edges of their columns. Ordinary ones round-trip at random in `property`.

use rowsmith::prelude::*;
use rowsmith_tests::models::*;
use rowsmith_tests::refused;
use serde_json::json;

use super::handles::Fixture;
use crate::Outcome;

#[derive(Source, Debug, Clone, PartialEq, Default)]
struct Edge {
    #[source(size = 3)]
    text: String,
    #[source(size = 3)]
    bytes: Vec<u8>,
    #[source(precision = 4, scale = 2)]
    money: Decimal,
    float: f64,
    day: NaiveDate,
    at: DateTime<Utc>,
    huge: u64,
    document: serde_json::Value,
}

fn nested(depth: usize) -> serde_json::Value {
    (0..depth).fold(json!("[[["), |inner, _| json!([inner]))
}

fn what_does_not_fit_is_refused_by_field(t: &Fixture) -> Outcome {
    let db = t.with(schema![Edge]);
    let plain = Edge::default;
    for (row, words) in [
        (Edge { text: "abc ".into(), ..plain() }, ["Edge.text", "4 characters"]),
        (Edge { bytes: vec![0; 4], ..plain() }, ["Edge.bytes", "4 bytes"]),
        (Edge { money: decimal("100"), ..plain() }, ["Edge.money", "precision"]),
        (Edge { money: decimal("1.005"), ..plain() }, ["Edge.money", "round it"]),
        (Edge { float: f64::NAN, ..plain() }, ["Edge.float", "NaN"]),
        (Edge { float: f64::NEG_INFINITY, ..plain() }, ["Edge.float", "infinity"]),
        (Edge { day: NaiveDate::from_ymd_opt(10_000, 1, 1).unwrap(), ..plain() }, ["Edge.day", "9999"]),
        (Edge { at: DateTime::<Utc>::MIN_UTC, ..plain() }, ["Edge.at", "9999"]),
        (Edge { document: nested(32), ..plain() }, ["Edge.document", "31 levels"]),
    ] {
        refused(Edge::insert(db, &row), ErrorKind::InvalidValue, &words);
    }
    refused(Edge::query().filter(Edge::FLOAT.lt(f64::NAN)).all(db), ErrorKind::InvalidValue, &["Edge.float", "NaN"]);
    refused(Edge::query().filter(Edge::DOCUMENT.eq(json!(1))).all(db), ErrorKind::InvalidQuery, &["Edge.document"]);
    let full = Edge {
        text: "🦀🦀🦀".into(),
        bytes: vec![255; 3],
        money: decimal("-99.9900"),
        document: nested(31),
        ..plain()
    };
    Edge::insert(db, &full)?;
    assert_eq!(Edge::all(db)?, [full]);
    let beyond = Edge::TEXT.eq("🦀🦀🦀🦀").or(Edge::MONEY.eq(decimal("-99.991")));
    assert_eq!(Edge::query().filter(beyond).count(db)?, 0);
    Ok(())
}

fn a_u64_is_exact_or_refused(t: &Fixture) -> Outcome {
    let db = t.with(schema![Edge]);
    Edge::insert(db, &Edge { huge: i64::MAX as u64, ..Edge::default() })?;
    let stored = Edge::insert(db, &Edge { huge: u64::MAX, ..Edge::default() });
    if t.pick(true, false, true) {
        refused(stored, ErrorKind::InvalidValue, &["Edge.huge", "9223372036854775807"]);
    } else {
        assert_eq!(Edge::query().max(db, Edge::HUGE)?, Some(u64::MAX));
    }
    let count = |filter: Filter<Edge>| Edge::query().filter(filter).count(db);
    assert_eq!((count(Edge::HUGE.lt(1 << 63))?, count(Edge::HUGE.eq(1 << 63))?), (1, 0));
    Ok(())
}

fn instants_keep_microseconds(t: &Fixture) -> Outcome {
    let db = t.with(schema![Edge]);
    let at = DateTime::from_timestamp(1_700_000_000, 999_999_999).unwrap();
    Edge::insert(db, &Edge { at, ..Edge::default() })?;
    let stored = Edge::query().filter(Edge::AT.eq(at)).select(Edge::AT).one(db)?;
    assert_eq!(stored.to_string(), "2023-11-14 22:13:20.999999 UTC");
    Ok(())
}

fn a_stored_value_that_does_not_fit_is_an_error_and_nothing_more(t: &Fixture) -> Outcome {
    #[derive(Column, Debug, PartialEq)]
    enum Mood {
        Calm,
    }
    #[derive(Source, Debug, PartialEq)]
    struct Strict {
        name: String,
        small: u8,
        mood: Mood,
    }
    t.db.execute("CREATE TABLE strict (name VARCHAR(9), small INTEGER, mood VARCHAR(9))", ())?;
    for (values, words) in [
        ("NULL, 1, 'Calm'", ["Strict.name", "NULL"]),
        ("'a', 256, 'Calm'", ["Strict.small", "`u8`"]),
        ("'a', 1, 'secret'", ["Strict.mood", "`Calm`"]),
    ] {
        t.db.execute(&format!("INSERT INTO strict VALUES ({values}), ('b', 2, 'Calm')"), ())?;
        assert!(!refused(Strict::all(&t.db), ErrorKind::Decode, &words).to_string().contains("secret"));
        assert_eq!(Strict::delete_where(&t.db, Filter::all())?, 2);
    }
    Ok(())
}

fn a_zero_date_is_neither_a_date_nor_null(t: &Fixture) -> Outcome {
    #[derive(Source, Debug)]
    struct Legacy {
        at: Option<NaiveDateTime>,
    }
    if t.is_postgres() {
        // It has other values that are no date.
        t.db.execute_script("CREATE TABLE legacy (at TIMESTAMP); INSERT INTO legacy VALUES ('infinity')")?;
        refused(Legacy::all(&t.db), ErrorKind::Decode, &["Legacy.at"]);
        return Ok(());
    }
    let lax = if t.is_sqlite() { "" } else { "SET sql_mode = '';" };
    t.db.execute_script(&format!(
        "{lax} CREATE TABLE legacy (at DATETIME); INSERT INTO legacy VALUES ('0000-00-00 00:00:00')"
    ))?;
    refused(Legacy::all(&t.db), ErrorKind::Decode, &["Legacy.at", "zero date"]);
    assert_eq!(t.db.fetch::<String>("SELECT at FROM legacy", ())?, ["0000-00-00 00:00:00"]);
    assert_eq!(t.db.backup_table::<Legacy>("copy")?, 1);
    Ok(())
}

fn time_and_jiff_read_what_chrono_wrote(t: &Fixture) -> Outcome {
    macro_rules! clock {
        ($name:ident: $day:ty, $time:ty, $local:ty, $instant:ty) => {
            #[derive(Source, Debug, PartialEq)]
            #[source(table = "clock")]
            struct $name {
                day: $day,
                time: $time,
                local: $local,
                instant: $instant,
            }
        };
    }
    clock!(Chrono: NaiveDate, NaiveTime, NaiveDateTime, DateTime<Utc>);
    clock!(Time: time::Date, time::Time, time::PrimitiveDateTime, time::OffsetDateTime);
    clock!(Jiff: jiff::civil::Date, jiff::civil::Time, jiff::civil::DateTime, jiff::Timestamp);
    let db = t.with(schema![Chrono]);
    let instant = DateTime::from_timestamp_micros(951_782_400_000_123).unwrap();
    let row = Chrono { day: instant.date_naive(), time: instant.time(), local: instant.naive_utc(), instant };
    Chrono::insert(db, &row)?;
    let (by_time, by_jiff) = (Time::query().one(db)?, Jiff::query().one(db)?);
    assert_eq!(
        (by_time.instant.unix_timestamp_nanos(), by_jiff.instant.as_microsecond()),
        (951_782_400_000_123_000, 951_782_400_000_123)
    );
    assert_eq!((by_time.day.ordinal(), by_jiff.local.to_string().as_str()), (60, "2000-02-29T00:00:00.000123"));
    Time::insert(
        db,
        &Time { instant: by_time.instant.to_offset(time::UtcOffset::from_hms(-3, 0, 0).unwrap()), ..by_time },
    )?;
    Jiff::insert(db, &by_jiff)?;
    assert_eq!(Chrono::query().distinct().all(db)?, [row]);
    Ok(())
}

on_every_backend!(
    what_does_not_fit_is_refused_by_field,
    a_u64_is_exact_or_refused,
    instants_keep_microseconds,
    a_stored_value_that_does_not_fit_is_an_error_and_nothing_more,
    a_zero_date_is_neither_a_date_nor_null,
    time_and_jiff_read_what_chrono_wrote,
);
