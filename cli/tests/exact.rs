//! What is imported is stored as it stands in the file, or refused.

use rowsmith::prelude::*;
use rowsmith_tests::Fixture;

use crate::{Outcome, fails, run, succeeds};

const IMPORT: [&str; 3] = ["import", "t", "-"];

fn with_column(t: &Fixture, sql_type: &str) -> Outcome {
    Ok(t.db.execute_script(&format!("DROP TABLE IF EXISTS t; CREATE TABLE t (v {sql_type})"))?)
}

fn a_value_that_the_engine_would_change_is_refused(t: &Fixture) -> Outcome {
    const LONG: &str = "a name of exactly sixty-four bytes: one more than the most there";
    let cases: &[(&str, &str, &str)] = t.pick(
        &[
            ("DECIMAL(30,10)", "12345678901234567890.5", "1234567890.1234"),
            ("DECIMAL", "0.12345678901234567891", "0.1"),
        ],
        &[("FLOAT(7,2)", "1.255", "1.25"), ("YEAR", "69", "1969"), ("SET('a','b')", "3", "a")],
        &[
            ("NUMERIC(5,-2)", "1250", "1200"),
            ("MONEY", "0.125", "0.12"),
            ("NUMERIC(5,2)[]", "\"{1,1.255}\"", "\"{1,1.25}\""),
            ("NAME", LONG, const { LONG.split_at(63).0 }),
            ("\"char\"", "ab", "a"),
            ("INET", "nowhere", "10.0.0.1"),
        ],
    );
    for (sql_type, changed, kept) in cases {
        with_column(t, sql_type)?;
        fails(t, &IMPORT, format!("v\n{changed}"), &["line 2, column `v`, value"]);
        succeeds(t, &IMPORT, format!("v\n{kept}"));
    }
    Ok(())
}

fn unusual_values_come_back_unchanged(t: &Fixture) -> Outcome {
    const UUID: &str = "00112233-4455-6677-8899-aabbccddeeff\n";
    let cases: &[(&str, &str)] = t.pick(
        &[("UUID", UUID), ("UUID_BLOB", UUID)],
        &[("TIME", "'-838:59:59.000000\n25:00:00.000000\n"), ("UUID", UUID)],
        &[
            ("DATE", "infinity\n'-infinity\n0044-03-15 BC\n12000-02-29\n"),
            ("TIMESTAMPTZ", "infinity\n0001-12-31 23:59:59.500000 BC\n10000-01-01 00:00:00\n"),
            (
                "NUMERIC",
                "NaN\n'-Infinity\n10000000000000000000000000000000000000000\n0.000000000000000000000000000000001\n",
            ),
            ("FLOAT8", "NaN\ninf\n"),
            ("MONEY", "\"$1,250.00\"\n'-$0.50\n"),
            ("TIME", "24:00:00\n"),
        ],
    );
    for (sql_type, rows) in cases.iter().filter(|(sql_type, _)| !t.is_mysql() || *sql_type != "UUID") {
        with_column(t, sql_type)?;
        succeeds(t, &IMPORT, format!("v\n{rows}"));
        assert_eq!(succeeds(t, &["export", "t"], ""), format!("v\n{rows}"));
        if t.is_sqlite() {
            assert_eq!(t.db.fetch::<String>("SELECT typeof(v) FROM t", ())? == ["text"], *sql_type == "UUID");
        }
    }
    if t.is_postgres() {
        with_column(t, "MONEY")?;
        succeeds(t, &IMPORT, "v\n\"12,50\"");
        assert_eq!(succeeds(t, &["export", "t"], ""), "v\n$12.50\n");
    }
    Ok(())
}

fn a_table_of_a_source_takes_only_what_a_field_can_read(t: &Fixture) -> Outcome {
    #[derive(Source)]
    struct T {
        v: Decimal,
    }
    t.with(schema![T]);
    for unusual in ["NaN", "1e40"] {
        fails(t, &IMPORT, format!("v\n{unusual}"), &["line 2, column `v`"]);
    }
    Ok(())
}

fn a_row_may_refer_to_a_later_one(t: &Fixture) -> Outcome {
    with_column(t, "INTEGER PRIMARY KEY, boss INTEGER, FOREIGN KEY (boss) REFERENCES t (v)")?;
    let file: String = (1..1500).map(|id| format!("{id},1500\n")).collect();
    fails(t, &IMPORT, format!("v,boss\n{file}1500,7777"), &["column `boss`, value \"7777\"", "does not exist"]);
    succeeds(t, &IMPORT, format!("v,boss\n{file}1500,"));
    assert_eq!(t.db.fetch::<i64>("SELECT COUNT(*) FROM t", ())?, [1500]);
    assert!(t.db.execute("INSERT INTO t VALUES (0, 7777)", ()).is_err());
    Ok(())
}

on_shared_backends!(
    a_value_that_the_engine_would_change_is_refused,
    unusual_values_come_back_unchanged,
    a_table_of_a_source_takes_only_what_a_field_can_read,
    a_row_may_refer_to_a_later_one
);

#[test]
fn no_row_is_passed_over_in_silence() -> Outcome {
    let t = Fixture::sqlite();
    with_column(&t, "TEXT UNIQUE ON CONFLICT IGNORE, w TEXT, x TEXT")?;
    for file in ["v,w\n1,2\nv,w,x\n3,4,5", "1,2,3\nv,w,x\n3,4,5"] {
        fails(&t, &IMPORT, file, &["line 1", "--header-line"]);
    }
    fails(&t, &IMPORT, "v, w\n1, \"a\"", &["line 2", "spaces"]);
    let said = run(&t, &[&IMPORT[..], &["--header-line", "2"]].concat(), b"1,2,3\nv,w,x\n3,4,5\n3,6,7").stderr;
    assert_eq!((&said[..], succeeds(&t, &["export", "t"], "").as_str()), (&b"1 row imported\n"[..], "v,w,x\n3,4,5\n"));
    Ok(())
}

#[test]
#[cfg_attr(not(servers), ignore = "needs a server: run scripts/test")]
fn a_dump_keeps_history_and_tells_what_it_rounds() -> Outcome {
    let (t, copy) = (Fixture::mariadb(), Fixture::mariadb());
    t.db.execute_script("CREATE TABLE t (short FLOAT, exact FLOAT) WITH SYSTEM VERSIONING; INSERT INTO t VALUES (0.1, 1); UPDATE t SET exact = 16777216")?;
    let backup = t.db.backup(t.folder.path())?;
    assert!(matches!(backup.warnings(), [only] if only.contains("`t`.`exact`")), "{backup:?}");
    copy.db.restore(backup.path())?;
    assert_eq!(copy.db.fetch::<i64>("SELECT COUNT(*) FROM t FOR SYSTEM_TIME ALL", ())?, [2]);
    Ok(())
}
