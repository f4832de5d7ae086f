//! Typed import and export, copies between databases, and the parser of numbers. The command's tests cover the rest.

use std::io::Cursor;

use rowsmith::crypto::{KeyValueStore, Keyring};
use rowsmith::prelude::*;
use rowsmith::transfer::{DecimalMark, Export, Import, NumberParser, Rounding};
use rowsmith_tests::models::*;
use rowsmith_tests::{Fixture, refused};

use crate::Outcome;
use crate::property::{Sample, rng, samples};

#[derive(Source, Debug, Clone, PartialEq)]
struct Patient {
    #[source(key, auto)]
    id: i64,
    #[source(col = "number", encrypted = "patients.ssn", blind_index, unique, size = 11)]
    ssn: Option<String>,
    #[source(json)]
    doses: Vec<u8>,
    #[source(version)]
    version: u32,
}

fn values_of_every_type_survive_each_format_typed_or_not(t: &Fixture) -> Outcome {
    let (db, rows) = (&t.db, samples(t, &mut rng(t), 200)?);
    let formats = [
        (Export::csv(), Import::csv()),
        (Export::delimited('\t'), Import::csv().decimal_mark(DecimalMark::Point)),
        (Export::json_lines(), Import::json_lines()),
    ];
    for ((export, import), typed) in formats.iter().flat_map(|format| [(format, true), (format, false)]) {
        let mut file = Cursor::new(Vec::new());
        assert_eq!(
            if typed { export.source::<Sample>(db, &mut file) } else { export.table(db, "sample", &mut file) }?,
            200
        );
        db.truncate_table::<Sample>()?;
        assert_eq!(if typed { import.source::<Sample>(db, file) } else { import.table(db, "sample", file) }?, 200);
        assert_eq!(Sample::all(db)?.iter().zip(&rows).find(|(stored, row)| stored != row), None, "{export:?} {typed}");
    }
    Ok(())
}

fn a_typed_import_encrypts_and_checks_the_rust_types(t: &Fixture) -> Outcome {
    let db = t.with(schema![Patient]);
    db.set_keyring(Keyring::generate()?);
    let import = |text: &str| Import::csv().source::<Patient>(db, Cursor::new(text));
    assert_eq!(import("Number;Doses\n078-05-1120;[1]\n;[]\n")?, 2);
    assert_eq!(
        Patient::get_by_ssn(db, "078-05-1120")?,
        Some(Patient { id: 1, ssn: Some("078-05-1120".into()), doses: vec![1], version: 1 })
    );
    for (text, kind, word) in [
        ("ssn,doses\nx,[]\n078-05-1120,[]", ErrorKind::UniqueViolation, "line 3, column `ssn`"),
        ("ssn,doses\n078-05-11200,[]", ErrorKind::InvalidValue, "12 characters"),
        ("ssn,doses\nx,[300]", ErrorKind::InvalidValue, "column `doses`, value \"[300]\""),
    ] {
        assert!(!refused(import(text), kind, &[word]).to_string().contains("078"));
    }
    let mut file = Vec::new();
    db.transaction(|tx| Export::csv().source::<Patient>(tx, &mut file))?;
    assert_eq!(String::from_utf8(file)?, "id,ssn,doses,version\n1,078-05-1120,[1],1\n2,,[],1\n");
    Ok(())
}

#[derive(Source, Debug, PartialEq)]
struct Hen {
    #[source(key)]
    id: i32,
    #[source(references = Egg)]
    egg: i32,
}

#[derive(Source, Debug, PartialEq)]
struct Egg {
    #[source(key)]
    id: i32,
    #[source(references = Hen)]
    hen: Option<i32>,
}

fn a_copy_keeps_keys_secrets_counters_and_cycles_both_ways(t: &Fixture) -> Outcome {
    let (laptop, back, keys) = (Fixture::sqlite(), Fixture::sqlite(), Keyring::generate()?);
    let schema = schema![Sample, Patient, Hen, Egg];
    let (rows, db) = (samples(&laptop, &mut rng(t), 300)?, laptop.with(schema.clone()));
    db.set_keyring(keys.clone());
    Patient::insert_many(db, &["a", "b", "c"].map(|ssn| NewPatient { ssn: Some(ssn.into()), doses: Vec::new() }))?;
    Patient::delete(db, 3)?;
    db.execute_script("INSERT INTO egg VALUES (1, NULL); INSERT INTO hen VALUES (1, 1); UPDATE egg SET hen = 1")?;
    db.rename_col(Patient::SSN, "secret")?;
    KeyValueStore::open(db, "settings")?.set("theme", "dark")?;

    assert_eq!((laptop.reopen().copy_to(&t.db, &schema)?, t.db.copy_to(&back.db, &schema)?), (305, 305));
    for copy in [&t.db, &back.db] {
        copy.set_keyring(keys.clone());
        assert!(Sample::all(copy)? == rows && copy.plan(&schema)?.is_empty());
        assert_eq!((Patient::get_by_ssn(copy, "b")?, Egg::all(copy)?), (Patient::get(db, 2)?, Egg::all(db)?));
        assert_eq!(Patient::insert(copy, &NewPatient { ssn: None, doses: Vec::new() })?, 4);
        assert_eq!(KeyValueStore::open(copy, "settings")?.get("theme")?.as_deref(), Some("dark"));
        refused(Hen::insert(copy, &Hen { id: 2, egg: 9 }), ErrorKind::ForeignKeyViolation, &[]);
    }
    refused(db.copy_to(&t.db, &schema), ErrorKind::Schema, &["has rows"]);
    Ok(())
}

fn a_copy_that_fails_leaves_no_rows(t: &Fixture) -> Outcome {
    let laptop = Fixture::sqlite();
    User::insert(laptop.with(schema![User, Post]), &user("ada", 1))?;
    laptop.db.execute_script("PRAGMA foreign_keys = OFF; INSERT INTO post VALUES (1, 9, '1')")?;
    refused(laptop.db.copy_to(&t.db, &schema![User, Post]), ErrorKind::ForeignKeyViolation, &["Post.user_id"]);
    laptop.db.execute_script("UPDATE post SET user_id = 1, price = '0.001'")?;
    refused(laptop.db.copy_to(&t.db, &schema![User, Post]), ErrorKind::InvalidValue, &["Post.price"]);
    assert_eq!(User::count(&t.db)?, 0);
    Ok(())
}

on_every_backend!(
    values_of_every_type_survive_each_format_typed_or_not,
    a_typed_import_encrypts_and_checks_the_rust_types,
    a_copy_keeps_keys_secrets_counters_and_cycles_both_ways,
    a_copy_that_fails_leaves_no_rows,
);

#[test]
fn numbers_are_read_exactly_or_refused() -> Outcome {
    let parser = NumberParser::new();
    for (text, expected) in [
        ("1,234.50", "1234.5"),
        ("1.234.567", "1234567"),
        (" 1\u{a0}234,5 ", "1234.5"),
        ("12'345", "12345"),
        ("12,34,567", "1234567"),
        ("0,125", "0.125"),
        ("(5.10)", "-5.1"),
        ("−.5", "-0.5"),
        ("-0", "0"),
        ("+1,5E3", "1500"),
        ("15e-3", "0.015"),
        ("9007199254740993.1", "9007199254740993.1"),
    ] {
        assert_eq!(parser.parse(text)?.to_string(), expected);
    }
    for text in [
        "", "-", ".", "1,234", "1.234", "1,23,4", "1 2", "1.2.3", "--1", "1e", "1e99999", "1e30", "1e-29", "NaN", "$5",
        "5%", "١",
    ] {
        assert!(parser.parse(text).is_err(), "{text}");
    }
    for (rounding, expected) in [
        (Rounding::HalfUp, ["3", "-3", "4", "-10", "0"]),
        (Rounding::HalfEven, ["2", "-2", "4", "-10", "0"]),
        (Rounding::Down, ["2", "-2", "3", "-9", "0"]),
        (Rounding::Up, ["3", "-3", "4", "-10", "1"]),
        (Rounding::Floor, ["2", "-3", "3", "-10", "0"]),
        (Rounding::Ceiling, ["3", "-2", "4", "-9", "1"]),
    ] {
        assert_eq!(
            ["2.5", "-2.5", "3.5", "-9.51", "0.05"].map(|text| parser
                .scale(0)
                .rounding(rounding)
                .parse(text)
                .unwrap()
                .to_string()),
            expected
        );
    }
    Ok(())
}
