//! Statements of `sql!` that the engines, left to themselves, would refuse or answer in different ways.

use rowsmith::prelude::*;
use rowsmith_tests::Fixture;

use crate::Outcome;

#[derive(Source)]
struct Part {
    #[source(key, auto)]
    id: i64,
    stock: i64,
    code: String,
    #[source(nocase, size = 40)]
    maker: String,
    weight: u64,
}

#[derive(Source)]
struct Pick {
    #[source(key, auto)]
    id: i64,
    stock: i64,
}

fn with_parts(t: &Fixture) -> rowsmith::Result<&Db> {
    let db = t.with(schema![Part, Pick]);
    sql!(
        "INSERT INTO Part (stock, code, maker, weight)
         VALUES (25, 'ACME', 'Acme', 1), (27, 'bolt', 'Bolt', 2), (3, 'cog', 'Dent', 9)"
    )
    .run(db)?;
    Ok(db)
}

/// The one column of a statement, as integers.
macro_rules! numbers {
    ($db:ident, $($statement:tt)*) => {
        sql!((i64,), $($statement)*).all($db)?.into_iter().map(|row| row.0).collect::<Vec<_>>()
    };
}

fn a_computed_pattern_matches_as_a_given_one_does(t: &Fixture) -> Outcome {
    let db = with_parts(t)?;
    assert_eq!(
        numbers!(db, "SELECT id FROM Part WHERE code LIKE '%' || :inner || '%' ORDER BY id", inner = "o"),
        [2, 3]
    );
    assert_eq!(numbers!(db, "SELECT id FROM Part WHERE code LIKE :start || '%'", start = "c"), [3]);
    assert_eq!(numbers!(db, "SELECT id FROM Part WHERE code LIKE :start || '%'", start = "ac"), [0; 0]);
    assert_eq!(numbers!(db, "SELECT id FROM Part WHERE lower(code) LIKE lower(:pattern)", pattern = "aC%"), [1]);
    assert_eq!(numbers!(db, "SELECT id FROM Part WHERE maker LIKE :start || '%'", start = "aC"), [1]);
    assert_eq!(numbers!(db, "SELECT id FROM Part WHERE code || :end LIKE 'cog' || :end", end = "\\"), [3]);
    Ok(())
}

fn a_nocase_field_ignores_case_beside_any_text(t: &Fixture) -> Outcome {
    let db = with_parts(t)?;
    assert_eq!(numbers!(db, "SELECT id FROM Part WHERE maker = upper(:name)", name = "dent"), [3]);
    assert_eq!(numbers!(db, "SELECT id FROM Part WHERE maker = code ORDER BY id"), [1, 2]);
    assert_eq!(numbers!(db, "SELECT id FROM Part WHERE code = maker ORDER BY id"), [1, 2]);
    assert_eq!(numbers!(db, "SELECT id FROM Part WHERE code || '' = maker ORDER BY id"), [1, 2]);
    assert_eq!(numbers!(db, "SELECT id FROM Part WHERE code IN (SELECT maker FROM Part) ORDER BY id"), [1, 2]);
    assert_eq!(numbers!(db, "SELECT id FROM Part WHERE maker IN (SELECT code FROM Part) ORDER BY id"), [1, 2]);
    Ok(())
}

fn a_field_wins_over_an_alias_of_its_name(t: &Fixture) -> Outcome {
    let db = with_parts(t)?;
    assert_eq!(numbers!(db, "SELECT stock / 10 AS stock FROM Part GROUP BY stock ORDER BY 1"), [0, 2, 2]);
    assert_eq!(numbers!(db, "SELECT stock / 10 AS tens FROM Part GROUP BY tens ORDER BY 1"), [0, 2]);
    assert_eq!(numbers!(db, "SELECT count(*) AS stock FROM Part GROUP BY Part.stock HAVING stock > 5"), [1, 1]);
    Ok(())
}

fn what_is_computed_from_unsigned_numbers_can_be_negative(t: &Fixture) -> Outcome {
    let db = with_parts(t)?;
    assert_eq!(numbers!(db, "SELECT 1 - row_number() OVER (ORDER BY id) AS back FROM Part ORDER BY id"), [0, -1, -2]);
    assert_eq!(numbers!(db, "SELECT coalesce(weight, weight) - 5 FROM Part ORDER BY id"), [-4, -3, 4]);
    assert_eq!(numbers!(db, "SELECT CAST(weight AS INTEGER) - 5 FROM Part ORDER BY id"), [-4, -3, 4]);
    Ok(())
}

fn a_write_can_read_its_own_table_and_keeps_its_order(t: &Fixture) -> Outcome {
    let db = with_parts(t)?;
    sql!("INSERT INTO Pick (stock) SELECT stock FROM Part ORDER BY stock DESC").run(db)?;
    assert_eq!(numbers!(db, "SELECT stock FROM Pick ORDER BY id"), [27, 25, 3]);
    assert_eq!(sql!("DELETE FROM Pick WHERE stock = (SELECT max(stock) FROM Pick)").run(db)?, 1);
    assert_eq!(sql!("UPDATE Pick SET stock = 0 WHERE id IN (SELECT min(id) FROM Pick)").run(db)?, 1);
    assert_eq!(numbers!(db, "SELECT stock FROM Pick ORDER BY id"), [0, 3]);
    Ok(())
}

fn a_write_reads_its_table_as_it_was_before(t: &Fixture) -> Outcome {
    let db = with_parts(t)?;
    let behind_text = sql!(
        "UPDATE Part p SET code = 'done'
         WHERE lower((SELECT e.code FROM Part e WHERE e.id = p.id - 1)) LIKE '%t' OR p.id = 2"
    );
    assert_eq!(behind_text.run(db)?, 2);
    assert_eq!(
        sql!("UPDATE Part SET stock = 0 WHERE id < 3 OR stock = (SELECT max(stock) - 24 FROM Part)").run(db)?,
        3
    );
    assert_eq!(numbers!(db, "SELECT stock FROM Part ORDER BY id"), [0, 0, 0]);
    assert_eq!(sql!("DELETE FROM Part WHERE id = 1 OR weight = (SELECT min(weight) FROM Part)").run(db)?, 1);
    sql!("INSERT INTO Pick (stock) VALUES ((SELECT count(*) FROM Pick) + 5)").run(db)?;
    assert_eq!(numbers!(db, "SELECT stock FROM Pick"), [5]);
    Ok(())
}

fn a_window_needs_no_order_and_disturbs_no_other(t: &Fixture) -> Outcome {
    let db = with_parts(t)?;
    assert_eq!(numbers!(db, "SELECT rank() OVER () FROM Part"), [1, 1, 1]);
    assert_eq!(numbers!(db, "SELECT row_number() OVER () AS place FROM Part ORDER BY place"), [1, 2, 3]);
    let places = sql!(
        "SELECT count(*) OVER () AS parts, rank() OVER (ORDER BY stock DESC) AS by_stock,
                rank() OVER (PARTITION BY weight / 5 ORDER BY code DESC) AS by_code
         FROM Part ORDER BY id"
    );
    let places: Vec<_> = places.all(db)?.iter().map(|row| [row.parts, row.by_stock, row.by_code]).collect();
    assert_eq!(places, [[3, 2, 2], [3, 1, 1], [3, 3, 1]]);
    let pairs = sql!(
        "SELECT max(code) OVER (PARTITION BY stock) AS own, min(code) OVER (PARTITION BY weight / 5) || code AS pair,
                max(code) OVER (ORDER BY id) || code AS other
         FROM Part ORDER BY id"
    );
    let pairs: Vec<_> =
        pairs.all(db)?.into_iter().map(|row| format!("{} {} {}", row.own, row.pair, row.other)).collect();
    assert_eq!(pairs, ["ACME ACMEACME ACMEACME", "bolt ACMEbolt boltbolt", "cog cogcog cogcog"]);
    Ok(())
}

fn an_aggregate_is_looked_up_for_each_group(t: &Fixture) -> Outcome {
    let db = with_parts(t)?;
    let found = numbers!(
        db,
        "SELECT weight / 5 AS class FROM Part GROUP BY class HAVING max(stock) IN (SELECT stock FROM Part) ORDER BY 1"
    );
    assert_eq!(found, [0, 1]);
    let of_nothing = sql!("SELECT count(*) + 1 IN (SELECT id FROM Part) AS is_found FROM Part WHERE 1 = 0");
    assert!(of_nothing.one(db)?.is_found);
    Ok(())
}

on_every_backend!(
    a_computed_pattern_matches_as_a_given_one_does,
    a_nocase_field_ignores_case_beside_any_text,
    a_field_wins_over_an_alias_of_its_name,
    what_is_computed_from_unsigned_numbers_can_be_negative,
    a_write_can_read_its_own_table_and_keeps_its_order,
    a_write_reads_its_table_as_it_was_before,
    a_window_needs_no_order_and_disturbs_no_other,
    an_aggregate_is_looked_up_for_each_group,
);
