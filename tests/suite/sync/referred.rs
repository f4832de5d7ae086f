//! A sync takes nothing from under a foreign key or a check, and `check` finds what a column holds beyond its field.

use rowsmith::Consent;
use rowsmith::prelude::*;
use rowsmith_tests::{Fixture, refused};

use crate::Outcome;

version!(Bare {
    #[source(key)]
    id: i64
});

fn nothing_goes_while_a_foreign_key_refers_to_it(t: &Fixture) -> Outcome {
    version!(Rekeyed {
        id: i64,
        #[source(key)]
        code: i32
    });
    t.db.execute_script(
        "CREATE TABLE t (id BIGINT PRIMARY KEY, code INT NOT NULL DEFAULT 0); CREATE UNIQUE INDEX once ON t (code);
         CREATE TABLE u (a BIGINT, b INT, FOREIGN KEY (a) REFERENCES t (id), FOREIGN KEY (b) REFERENCES t (code))",
    )?;
    for (schema, consent) in [
        (schema![Bare], Consent::new().drop_col::<Bare>("code")),
        (schema![Bare], Consent::new().drop_index::<Bare>("once")),
        (schema![Rekeyed], Consent::new().change_key::<Rekeyed>()),
    ] {
        refused(t.db.sync_with(&schema, &consent), ErrorKind::Schema, &["nothing was changed", "foreign key of `u`"]);
    }
    t.db.execute_script("DROP TABLE u; ALTER TABLE t ADD COLUMN up INT")?;
    Ok(t.db.sync_with(&schema![Bare], &Consent::new().drop_col::<Bare>("code")).map(drop)?)
}

fn a_reference_to_the_same_table_counts_too(t: &Fixture) -> Outcome {
    t.db.execute_script(
        "CREATE TABLE t (id INT PRIMARY KEY, code INT UNIQUE, up INT, twin INT,
                         FOREIGN KEY (up) REFERENCES t (id), FOREIGN KEY (twin) REFERENCES t (code))",
    )?;
    let consent = Consent::new().drop_col::<Bare>("code");
    refused(t.db.sync_with(&schema![Bare], &consent), ErrorKind::Schema, &["foreign key of `t` refers to (`code`)"]);
    assert_eq!(t.db.plan(&schema![Bare])?.can_apply(), t.is_sqlite());
    Ok(())
}

fn nocase_does_not_loosen_a_check(t: &Fixture) -> Outcome {
    version!(Folded {
        #[source(key)]
        id: i64,
        #[source(nocase, size = 9)]
        code: String
    });
    let column = t.pick("TEXT", "VARCHAR(9) COLLATE utf8mb4_bin", "VARCHAR(9)");
    for (check, works) in [("code IN ('A', 'B')", false), ("code = UPPER(code)", false), ("code <> ''", true)] {
        t.db.execute_script(&format!(
            "DROP TABLE IF EXISTS t; CREATE TABLE t (id BIGINT PRIMARY KEY, code {column} NOT NULL, CHECK ({check}))"
        ))?;
        assert_eq!(t.db.sync(&schema![Folded]).is_ok(), works, "{check}");
    }
    Ok(())
}

fn check_finds_what_a_column_holds_beyond_its_field(t: &Fixture) -> Outcome {
    version!(Narrow {
        #[source(key)]
        id: i64,
        small: Option<u8>,
        single: Option<f32>,
        #[source(json)]
        list: Option<Vec<i32>>,
        amount: Option<Decimal>
    });
    let small = t.pick("INT", "TINYINT UNSIGNED", "SMALLINT");
    let amount = t.pick("TEXT", "DECIMAL(65, 28)", "NUMERIC");
    t.db.execute_script(&format!(
        "CREATE TABLE t (id BIGINT PRIMARY KEY, small {small}, single DOUBLE PRECISION, list TEXT, amount {amount})"
    ))?;
    Narrow::insert(
        &t.db,
        &Narrow { id: 1, small: Some(255), single: Some(0.1), list: Some(vec![1]), amount: Some(1.into()) },
    )?;
    t.db.check(&schema![Narrow])?;
    let mut cases =
        vec![("single", "0.1"), ("single", "1e300"), ("list", "'[1'"), ("amount", "100000000000000000000000000000")];
    cases.extend(t.pick(Some(("small", "256")), None, Some(("small", "-1"))));
    for (col, value) in cases {
        t.db.execute(&format!("INSERT INTO t (id, {col}) VALUES (2, {value})"), ())?;
        refused(t.db.check(&schema![Narrow]), ErrorKind::Schema, &[&format!("`{col}`"), "1 row"]);
        t.db.execute("DELETE FROM t WHERE id = 2", ())?;
    }
    Ok(())
}

on_shared_backends!(
    nothing_goes_while_a_foreign_key_refers_to_it,
    a_reference_to_the_same_table_counts_too,
    nocase_does_not_loosen_a_check,
    check_finds_what_a_column_holds_beyond_its_field,
);

#[test]
fn a_rebuild_keeps_rows_rowids_and_the_keys_extras() -> Outcome {
    version!(Numbered { #[source(key, auto)] id: i64, body: Option<String> });
    version!(Folded { #[source(key)] id: i64, #[source(nocase)] body: Option<String> });
    let t = Fixture::sqlite();
    let create =
        |definition: &str| t.db.execute_script(&format!("DROP TABLE IF EXISTS t; CREATE TABLE t {definition}"));
    create("(id INT NOT NULL, body TEXT, CONSTRAINT pk PRIMARY KEY (id) ON CONFLICT IGNORE)")?;
    t.db.execute("CREATE VIRTUAL TABLE words USING fts5(body, content='t')", ())?;
    refused(t.db.sync(&schema![Numbered]), ErrorKind::Schema, &["`words`", "rowids"]);
    t.db.execute("DROP TABLE words", ())?;
    t.db.sync(&schema![Numbered])?;
    let definition = t.db.fetch::<String>("SELECT sql FROM sqlite_master WHERE name = 't'", ())?.concat();
    assert!(definition.contains("CONSTRAINT pk PRIMARY KEY ON CONFLICT IGNORE AUTOINCREMENT"), "{definition}");

    create("(id INT PRIMARY KEY, body TEXT) WITHOUT ROWID")?;
    refused(t.db.sync(&schema![Numbered]), ErrorKind::Schema, &["WITHOUT ROWID"]);
    create("(id INT PRIMARY KEY, body TEXT UNIQUE ON CONFLICT REPLACE)")?;
    assert!(t.db.plan(&schema![Folded])?.to_script().contains("INSERT OR ABORT INTO"));
    t.db.execute("INSERT INTO t VALUES (1, CAST(X'FF' AS TEXT))", ())?;
    t.db.sync(&schema![Folded])?;
    refused(t.db.check(&schema![Folded]), ErrorKind::Schema, &["`body`", "1 row"]);
    Ok(())
}

mod on_mysql_and_mariadb {
    use super::*;

    #[derive(Source)]
    #[source(table = "u")]
    struct Parent {
        #[source(key)]
        id: i64,
    }

    fn create(t: &Fixture, more: &str) -> rowsmith::Result<()> {
        t.db.execute_script(&format!(
            "SET sql_mode = 'ALLOW_INVALID_DATES'; DROP TABLE IF EXISTS t, u; CREATE TABLE u (id BIGINT PRIMARY KEY);
             CREATE TABLE t (id BIGINT PRIMARY KEY, u BIGINT, FOREIGN KEY (u) REFERENCES u (id){more}"
        ))
    }

    fn a_reference_is_dropped_only_if_it_can_come_back(t: &Fixture) -> Outcome {
        version!(Nulling { #[source(key)] id: i64, #[source(references = Parent, on_delete = set_null)] u: Option<i64> });
        version!(Required {
            #[source(key)]
            id: i64,
            #[source(references = Parent)]
            u: i64
        });
        create(t, ", CHECK (u > 0))")?;
        refused(t.db.sync(&schema![Parent, Nulling]), ErrorKind::Schema, &["nothing was changed", "a check"]);
        create(t, "); SET foreign_key_checks = 0; INSERT INTO t VALUES (1, 1)")?;
        refused(t.db.sync(&schema![Parent, Nulling]), ErrorKind::Schema, &["nothing was changed", "1 row"]);
        create(t, ", body TEXT, FULLTEXT (body))")?;
        t.db.sync(&schema![Parent, Required])?;
        Ok(t.db.check(&schema![Parent, Required])?)
    }

    fn dates_that_are_none_stop_no_sync_and_fail_check(t: &Fixture) -> Outcome {
        version!(Wider {
            #[source(key)]
            id: i64,
            n: i64,
            day: chrono::NaiveDate
        });
        create(
            t,
            ", n INT NOT NULL, day DATE NOT NULL DEFAULT '0000-00-00'); INSERT INTO t VALUES (1, NULL, 1, '2023-02-30')",
        )?;
        t.db.sync(&schema![Wider])?;
        assert_eq!(t.db.fetch::<String>("SELECT CONCAT(day) FROM t", ())?, ["2023-02-30"]);
        refused(t.db.check(&schema![Wider]), ErrorKind::Schema, &["`day`", "1 row"]);
        if !t.is_mysql() {
            create(
                t,
                ", n BIGINT, day DATE NOT NULL) WITH SYSTEM VERSIONING; INSERT INTO t (id, day) VALUES (1, '2023-01-01')",
            )?;
            t.db.execute("UPDATE t SET n = 1", ())?;
            refused(t.db.sync(&schema![Wider]), ErrorKind::Schema, &["nothing was changed", "1 row"]);
        }
        Ok(())
    }

    on_mysql_and_mariadb!(
        a_reference_is_dropped_only_if_it_can_come_back,
        dates_that_are_none_stop_no_sync_and_fail_check
    );
}

mod on_postgres {
    use super::*;

    version!(Wider {
        #[source(key)]
        id: i64,
        n: i64
    });

    fn what_a_new_type_would_lose_or_break_is_refused(t: &Fixture) -> Outcome {
        let plain = "CREATE TABLE t (id BIGINT PRIMARY KEY, n INT NOT NULL";
        for (create, cause) in [
            (format!("{plain}); CREATE TABLE u (whole t)"), "rows of this table"),
            (format!("{plain}); CREATE STATISTICS s ON id, n FROM t; ALTER STATISTICS s SET STATISTICS 7"), "statistics"),
            (format!("{plain} CHECK (repeat('a', n) <> ''))"), "empty copy"),
            ("CREATE TYPE r AS (id BIGINT, n INT); CREATE TABLE t OF r (PRIMARY KEY (id))".to_owned(), "the type r"),
            (
                format!(
                    "{plain}) PARTITION BY HASH (id); CREATE TABLE p PARTITION OF t FOR VALUES WITH (MODULUS 1, REMAINDER 0);
                     CREATE INDEX chosen ON p (n); CREATE INDEX ON t (n)"
                ),
                "chosen",
            ),
        ] {
            t.db.execute_script(&format!("DROP TABLE IF EXISTS u, t; {create}"))?;
            refused(t.db.sync(&schema![Wider]), ErrorKind::Schema, &["not every step is safe", cause]);
        }
        Ok(())
    }

    fn a_new_key_and_a_new_default_leave_the_rest(t: &Fixture) -> Outcome {
        version!(Rekeyed {
            #[source(default = 1)]
            id: i64,
            #[source(key)]
            n: i64
        });
        t.db.execute_script(
            "CREATE TABLE t (id BIGINT CONSTRAINT pk PRIMARY KEY, n BIGINT NOT NULL); COMMENT ON CONSTRAINT pk ON t IS 'kept';
             ALTER TABLE t REPLICA IDENTITY USING INDEX pk, CLUSTER ON pk; CREATE TABLE u (id BIGINT DEFAULT 7) INHERITS (t)",
        )?;
        t.db.sync_with(&schema![Rekeyed], &Consent::new().change_key::<Rekeyed>())?;
        let sql =
            "SELECT obj_description(k.oid, 'pg_constraint') FROM pg_constraint k JOIN pg_index ON indexrelid = conindid
                   WHERE conname = 'pk' AND indisreplident AND indisclustered AND conkey = '{2}'";
        assert_eq!(t.db.fetch::<String>(sql, ())?, ["kept"]);
        assert_eq!(t.db.fetch::<i64>("INSERT INTO u (n) VALUES (1) RETURNING id", ())?, [7]);
        Ok(())
    }

    on_postgres!(what_a_new_type_would_lose_or_break_is_refused, a_new_key_and_a_new_default_leave_the_rest);
}
