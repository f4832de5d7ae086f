//! What `introspect` prints is formatted, compiles, reads every row, and has an empty plan.

use rowsmith_tests::Fixture;
use rowsmith_tests::samples::{load_chinook, load_sakila};

use crate::adopted::adopt;
use crate::{Outcome, succeeds};

fn chinook_is_adopted(t: &Fixture) -> Outcome {
    if t.is_postgres() {
        // It has no script for this engine.
        let original = Fixture::sqlite();
        load_chinook(&original)?;
        adopt(&original).rows(&original, &[t]);
    } else {
        load_chinook(t)?;
    }
    let adopted = adopt(t);
    assert_eq!(
        (adopted.rows(t, &[]), adopted.code.matches("references = ").count(), adopted.warnings.as_str()),
        (15_607, 11, "")
    );
    assert!(succeeds(t, &["diagram"], "").contains("    \"Artist\" ||--o{ \"Album\" : \"ArtistId\"\n"));
    Ok(())
}

mod samples {
    use super::*;

    with_samples!(chinook_is_adopted);
}

fn sakila_is_adopted_and_moves_to_the_other_engines(t: &Fixture) -> Outcome {
    let copies = [Fixture::sqlite(), Fixture::postgres()];
    load_sakila(t)?;
    let adopted = adopt(t);
    adopted.has(
        &[
            "pub enum FilmRating",
            "read_only",
            "references = Store",
            "references = Staff",
            "updated_at",
            "using = fulltext",
        ],
        &["ins_film"],
    );
    let tables: Vec<String> = t.db.fetch("SHOW TABLES", ())?;
    let rows: u64 =
        tables.iter().map(|table| t.db.fetch::<u64>(&format!("SELECT COUNT(*) FROM {table}"), ()).unwrap()[0]).sum();
    assert_eq!((tables.len(), adopted.rows(t, &copies.each_ref()) as u64), (23, rows));
    for (copy, table) in copies.iter().flat_map(|copy| ["film", "payment", "staff"].map(|table| (copy, table))) {
        assert!(succeeds(copy, &["export", table], "") == succeeds(t, &["export", table], ""), "{table}");
    }
    Ok(())
}

const ODD_NAMES: &str = r#"
    CREATE TABLE "2fa codes" ("type" INT, "self" INT, "1st" INT, "first name" TEXT, "first_name" TEXT, "FirstName!" TEXT, "$" INT, "größe" INT, "db" INT UNIQUE);
    CREATE TABLE "string" (id INT PRIMARY KEY, "a_and_b" INT, a INT, b INT, UNIQUE (a, b), UNIQUE (a_and_b));
    CREATE TABLE "order" (id INT PRIMARY KEY, next INT, FOREIGN KEY (next) REFERENCES "order" (id) ON DELETE SET NULL);
    CREATE TABLE "new_order" (a INT NOT NULL, b VARCHAR(9) NOT NULL DEFAULT 'it''s', price DECIMAL(6,2) DEFAULT -1.5, PRIMARY KEY (b, a));
    CREATE TABLE "new order" (a INT, b VARCHAR(9), twice INT GENERATED ALWAYS AS ("a" * 2) STORED, FOREIGN KEY (b, a) REFERENCES new_order (b, a));
    CREATE VIEW "Self" AS SELECT COUNT(*) AS n, MAX(b) AS "max(b)" FROM new_order;
    INSERT INTO new_order (a) VALUES (1); INSERT INTO "new order" (a, b) VALUES (1, 'it''s');
"#;

const SQLITE: &str = "
    CREATE TABLE odd (id INTEGER PRIMARY KEY, untyped, mixed NUMERIC NOT NULL, seen DATETIME, made DATETIME DEFAULT (datetime('now', '+1 day')),
                      flag BOOLEAN, code TEXT COLLATE NOCASE UNIQUE, money DECIMAL(20,4), data JSON);
    CREATE INDEX partial ON odd (seen) WHERE flag; CREATE INDEX computed ON odd (lower(code));
    CREATE TABLE null_key (name TEXT PRIMARY KEY); CREATE TABLE compact (k BLOB PRIMARY KEY, v ANY) STRICT, WITHOUT ROWID;
    CREATE VIRTUAL TABLE search USING fts5(body);
    INSERT INTO odd (untyped, mixed, seen, flag, money, data) VALUES (1, 1, 1700000000, 2, 1.5, '{}'), (2.5, 'many', NULL, 0, 2, 'no json');
    INSERT INTO null_key VALUES (NULL);
";

const MARIADB: &str = "
    SET sql_mode = '';
    CREATE TABLE odd (id BIGINT UNSIGNED AUTO_INCREMENT PRIMARY KEY, size ENUM('', 'a'), grade ENUM('A+', 'A-', 'self', '1') NOT NULL DEFAULT 'A-',
      tags SET('x', 'y'), built YEAR, one BIT(1) DEFAULT b'1', many BIT(64), small TINYINT(1), medium MEDIUMINT UNSIGNED ZEROFILL,
      seen DATETIME NOT NULL DEFAULT '0000-00-00 00:00:00', born DATE, took TIME, huge DECIMAL(65,0), ratio FLOAT DEFAULT 0.1, place POINT,
      token UUID, address INET6, data JSON, body TEXT, half INT AS (medium / 2) VIRTUAL, KEY prefix (body(10)), FULLTEXT KEY words (body));
    CREATE TABLE wide_key (name VARCHAR(2000) CHARSET latin1 PRIMARY KEY) ROW_FORMAT=DYNAMIC; CREATE TABLE old (a INT) ENGINE=MyISAM;
    CREATE TABLE a (id INT PRIMARY KEY); CREATE TABLE b (id INT PRIMARY KEY, FOREIGN KEY (id) REFERENCES a (id)); ALTER TABLE a ADD FOREIGN KEY (id) REFERENCES b (id);
    INSERT INTO odd (id, size, tags, built, many, small, born, took, huge, place, token, address, data) VALUES
      (18446744073709551614, '', 'x,y', 2155, 18446744073709551615, 7, '2020-00-00', '-100:00:00', 1e60, POINT(1, 2), UUID(), '::1', '[1]');
    INSERT INTO odd (id) VALUES (1); INSERT INTO old VALUES (1);
";

const POSTGRES: &str = r#"
    CREATE TYPE mood AS ENUM ('sad', 'fine'); CREATE DOMAIN positive AS INT CHECK (VALUE > 0);
    CREATE TABLE odd (id BIGSERIAL PRIMARY KEY, mood mood DEFAULT 'fine', list INT[], took INTERVAL, net CIDR, bits BIT(3), n positive, any_size NUMERIC,
      seen TIMESTAMPTZ DEFAULT now(), zoned TIMETZ, code TEXT UNIQUE, token UUID DEFAULT gen_random_uuid(), data JSONB DEFAULT '{}', "Code" INT NOT NULL);
    CREATE INDEX partial ON odd (seen) WHERE n > 1; CREATE INDEX inverted ON odd USING gin (data);
    CREATE TABLE log (id INT GENERATED ALWAYS AS IDENTITY, day DATE, PRIMARY KEY (id, day)) PARTITION BY RANGE (day); CREATE TABLE log_all PARTITION OF log DEFAULT;
    INSERT INTO odd (list, took, net, bits, any_size, seen, zoned, "Code") VALUES ('{1}', '1 day', '10/8', '101', 'NaN', 'infinity', '10:00+02', 1), (DEFAULT, NULL, NULL, NULL, 1, now(), NULL, 2);
    INSERT INTO log (day) VALUES ('2025-01-01');
"#;

fn odd_names_and_types_are_adopted(t: &Fixture) -> Outcome {
    let mut odd_types = t.pick(SQLITE, MARIADB, POSTGRES).to_owned();
    if t.is_mysql() {
        odd_types = odd_types.replace("token UUID, address INET6", "token CHAR(36), address VARBINARY(16)");
    }
    t.db.execute_script(&(t.sql(ODD_NAMES) + &odd_types))?;
    let adopted = adopt(t);
    adopted.has(
        &[
            "pub struct Table2faCodes",
            "pub r#type:",
            "pub first_name_2:",
            "pub struct StringRow",
            "generated = \"",
            "default = \"it's\"",
            "references(b, a, to = NewOrder2(b, a))",
        ],
        &[],
    );
    match t.db.dialect() {
        rowsmith::Dialect::Sqlite => adopted
            .has(&["pub untyped: Option<f64>", "pub seen: Option<i64>"], &["\"mixed\"", "WITHOUT ROWID", "the key on"]),
        rowsmith::Dialect::Postgres => {
            adopted.has(&["postgres = \"integer[]\"", "pub n: Option<i32>"], &["\"Code\"", "PARTITION BY RANGE"])
        }
        _ => adopted.has(
            &["pub grade: OddGrade", "pub built: Option<u16>", "pub small: Option<i8>", "pub seen: String"],
            &["MyISAM", "VIRTUAL"],
        ),
    }
    assert_eq!(adopted.rows(t, &[]), 6);
    Ok(())
}

on_shared_backends!(odd_names_and_types_are_adopted);

fn four_hundred_tables_in_a_ring_are_adopted(t: &Fixture) -> Outcome {
    let table = |at: usize| {
        format!(
            "CREATE TABLE t{at} (id INT PRIMARY KEY, next INT, name VARCHAR(9), FOREIGN KEY (next) REFERENCES t{} (id)); INSERT INTO t{at} VALUES (1, 1, 'a');",
            (at + 1) % 400
        )
    };
    t.db.execute_script(&format!("SET foreign_key_checks = 0; {}", (0..400).map(table).collect::<String>()))?;
    let adopted = adopt(t);
    assert_eq!((adopted.rows(t, &[]), adopted.code.matches("references = ").count()), (400, 400));
    Ok(())
}

mod sakila {
    use super::*;

    on_mysql_and_mariadb_with_samples!(sakila_is_adopted_and_moves_to_the_other_engines);
}

mod many_tables {
    use super::*;

    on_mysql_and_mariadb!(four_hundred_tables_in_a_ring_are_adopted);
}
