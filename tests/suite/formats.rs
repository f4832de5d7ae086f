//! Stored forms stay as they are. The files in `fixtures` are never changed: a new form gets a new file.

use rowsmith::prelude::*;
use rowsmith_tests::Fixture;
use rowsmith_tests::models::decimal;

use crate::Outcome;

#[derive(Column, Debug, Clone, Copy, PartialEq)]
enum Suit {
    Hearts,
}

#[derive(Source, Debug, Clone, PartialEq)]
#[source(unique(flag, tiny))]
struct Forms {
    #[source(key, auto)]
    id: i64,
    #[source(references = Forms, on_delete = set_null)]
    parent: Option<i64>,
    flag: bool,
    tiny: i8,
    short: i16,
    int: i32,
    byte: u8,
    word: u16,
    double_word: u32,
    quad_word: u64,
    float: f32,
    double: f64,
    exact: Decimal,
    #[source(precision = 10, scale = 2, default = 0)]
    money: Decimal,
    text: String,
    #[source(size = 20, nocase, default = "none")]
    label: String,
    bytes: Vec<u8>,
    day: NaiveDate,
    time: NaiveTime,
    local: NaiveDateTime,
    #[source(created_at)]
    instant: DateTime<Utc>,
    uuid: Uuid,
    suit: Suit,
    #[source(json)]
    list: Vec<u8>,
}

fn row() -> Forms {
    Forms {
        id: 1,
        parent: None,
        flag: true,
        tiny: -8,
        short: -16,
        int: -32,
        byte: 255,
        word: 65_535,
        double_word: u32::MAX,
        quad_word: i64::MAX as u64,
        float: 1.5,
        double: -0.25,
        exact: decimal("12345678901234567890.123456789"),
        money: decimal("-2.50"),
        text: "Grüße 🦀".into(),
        label: "Label".into(),
        bytes: vec![0, 255],
        day: "2024-02-29".parse().unwrap(),
        time: "01:02:03.000400".parse().unwrap(),
        local: "2024-02-29T01:02:03".parse().unwrap(),
        instant: "2024-02-29T03:02:03.5+02:00".parse().unwrap(),
        uuid: Uuid::from_u128(0x0011_2233_4455_6677_8899_aabb_ccdd_eeff),
        suit: Suit::Hearts,
        list: vec![1, 2],
    }
}

pub fn fixture(name: &str, dialect: Dialect) -> std::io::Result<String> {
    std::fs::read_to_string(format!(
        "{}/fixtures/{name}.{}.sql",
        env!("CARGO_MANIFEST_DIR"),
        format!("{dialect:?}").to_lowercase()
    ))
}

#[test]
fn the_ddl_is_that_of_version_1_in_every_dialect() -> Outcome {
    for dialect in [Dialect::MySql, Dialect::MariaDb, Dialect::Sqlite, Dialect::Postgres] {
        let ddl = Forms::DDL.of(dialect);
        assert!(fixture("columns-1", dialect)?.starts_with(&format!("{ddl};\n")), "{dialect:?}:\n{ddl}");
    }
    Ok(())
}

fn values_of_version_1_are_read_and_written_alike(t: &Fixture) -> Outcome {
    t.db.execute_script(&fixture("columns-1", t.db.dialect())?)?;
    assert!(t.db.plan(&schema![Forms])?.is_empty());
    let raw = || t.db.fetch::<rowsmith::Row>("SELECT * FROM forms", ());
    let committed = raw()?;
    assert_eq!(Forms::all(&t.db)?, [row()]);
    Forms::delete(&t.db, 1)?;
    Forms::insert(&t.db, &row())?;
    assert_eq!(raw()?, committed);
    Ok(())
}

fn a_rename_log_of_version_1_is_followed_and_continued(t: &Fixture) -> Outcome {
    use rowsmith_tests::models::{Item, item};
    t.db.execute_script(&fixture("renames-1", t.db.dialect())?)?;
    assert_eq!(Item::all(&t.db)?, [item(1)]);
    assert_eq!((t.db.table_name::<Item>(), t.db.col_name(Item::TEXT)), ("goods".to_owned(), "title".to_owned()));
    t.db.rename_col(Item::ID, "label")?;
    let sql = "SELECT format, action, table_name, col_name, detail, pending FROM rowsmith_renames WHERE id > 4";
    let entry = (1_u8, "rename".to_owned(), "goods".to_owned(), "id".to_owned(), "label".to_owned(), false);
    assert_eq!(t.db.fetch::<(u8, String, String, String, String, bool)>(sql, ())?, [entry]);
    t.db.execute("UPDATE rowsmith_renames SET format = 2 WHERE id > 4", ())?;
    rowsmith_tests::refused(t.db.reload_names(), ErrorKind::Schema, &["format 2", "upgrade"]);
    Ok(())
}

on_every_backend!(values_of_version_1_are_read_and_written_alike, a_rename_log_of_version_1_is_followed_and_continued);
