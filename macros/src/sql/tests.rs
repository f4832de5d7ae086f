//! The front end on generated and damaged SQL. `ROWSMITH_SEED` chooses another seed.

use fastrand::Rng;
use proc_macro2::Span;

use super::{Input, expand, parse::DEEPEST};

/// The expansion, which is either an error or an expression.
fn expansion(sql: &str) -> String {
    let tokens = expand(&Input {
        tables: None,
        row: None,
        text: syn::LitStr::new(sql, Span::call_site()),
        arguments: Vec::new(),
    });
    assert!(syn::parse2::<syn::Expr>(tokens.clone()).is_ok(), "{sql}");
    tokens.to_string()
}

fn pick<'a>(rng: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[rng.usize(..choices.len())]
}

fn expr(rng: &mut Rng, depth: u8) -> String {
    if depth == 0 {
        return pick(rng, &["u.a", "u.b", "1", "2.5", "'x''y'", ":p", "TRUE", "DATE '2024-01-01'", "now()"]).to_owned();
    }
    let [a, b] = [0; 2].map(|_| rng.u8(..depth)).map(|depth| expr(rng, depth));
    match rng.u8(..8) {
        0..3 => format!("({a} {} {b})", pick(rng, &["+", "/", "%", "||", "=", "<", "AND", "OR", "LIKE", "NOT LIKE"])),
        3 => format!("CASE WHEN {a} THEN {b} END"),
        4 => format!("{}({a}, {b})", pick(rng, &["coalesce", "substr", "nullif"])),
        5 => format!("CAST({a} AS {})", pick(rng, &["TEXT", "DECIMAL(9, 2)"])),
        6 => format!("({a} IN {})", pick(rng, &[":list", "(1, 2)"])),
        _ => format!("(SELECT max(v.a) FROM V v WHERE {a} IS NULL)"),
    }
}

fn statement(rng: &mut Rng) -> String {
    let [a, b] = [0; 2].map(|_| expr(rng, 3));
    match rng.u8(..9) {
        6 => format!(
            "INSERT INTO T (a) SELECT {a} FROM U u ON CONFLICT (a) DO UPDATE SET b = excluded.a WHERE T.b > 1 RETURNING *"
        ),
        7 => format!(
            "UPDATE U u SET c = (c -> 'k' ->> 0)::int FROM V v WHERE (v.a, v.b) < ({a}, now() - INTERVAL '1 day')"
        ),
        8 => format!(
            "SELECT date_trunc('day', {a}) AS d FROM U u FULL JOIN V USING (k) EXCEPT SELECT datetime('now', '-1 day') ORDER BY d"
        ),
        0 => format!("SELECT DISTINCT {a} AS x FROM U u LEFT JOIN m::Order o ON {b} ORDER BY x DESC LIMIT 1 OFFSET :n"),
        1 => format!("WITH RECURSIVE w(x) AS (SELECT {a} FROM U u UNION ALL SELECT x FROM w) SELECT * FROM w"),
        2 => format!(
            "SELECT u.a, sum({a}) AS s, rank() OVER (ORDER BY u.a ROWS 2 PRECEDING) FROM U u WHERE {b} GROUP BY 1 HAVING count(*) > 1"
        ),
        3 => format!("UPDATE U u SET c = {a} WHERE {b}"),
        4 => format!("INSERT INTO T (a, b) SELECT {a}, f({b})::Option<i64> FROM U u"),
        _ => format!("DELETE FROM U u WHERE EXISTS (SELECT * FROM (SELECT 1 AS one) d WHERE {a})"),
    }
}

const WORDS: &str = "count sum coalesce date datetime date_trunc unnest json_extract json_object string_agg array_agg substring \
                     make_interval timestampdiff strftime match trim INTERVAL ANY ALL ARRAY[ ROW DEFAULT VALUES USING RETURNING \
                     IS -> #>> ? $1 ::int ::text[] ::interval [ ] FILTER OVER LATERAL EXCEPT FULL ESCAPE";

fn damage(rng: &mut Rng, sql: &str) -> String {
    let mut pieces: Vec<&str> = sql.split_inclusive([' ', '(', ')', '.', '\'', ':']).collect();
    for _ in 0..rng.usize(1..4) {
        let at = rng.usize(..pieces.len());
        let other = rng.usize(..pieces.len());
        match rng.u8(..5) {
            0 => pieces[at] = "",
            1 => pieces.swap(at, other),
            2 => pieces.truncate(at + 1),
            3 => pieces[at] = pick(rng, &WORDS.split(' ').collect::<Vec<_>>()),
            _ => pieces.insert(
                at,
                pick(
                    rng,
                    &[
                        "é",
                        "🦀",
                        "\0",
                        "/*",
                        "--",
                        "\"",
                        "`_`",
                        "\"r#a b\"",
                        "::",
                        "*",
                        " self ",
                        " Self ",
                        "99999999999999999999",
                        "²",
                        ":1",
                        ",",
                    ],
                ),
            ),
        }
    }
    pieces.concat()
}

#[test]
fn generated_sql_is_accepted_and_damaged_sql_never_panics() {
    let rng = &mut Rng::with_seed(std::env::var("ROWSMITH_SEED").map_or(2026, |seed| seed.parse().unwrap()));
    let mut refused = 0;
    for _ in 0..600 {
        let sql = statement(rng);
        assert!(!expansion(&sql).contains("compile_error"), "{sql}\n{}", expansion(&sql));
        refused += (0..20).filter(|_| expansion(&damage(rng, &sql)).contains("compile_error")).count();
    }
    assert!(refused > 8000, "only {refused} were refused");
}

#[test]
fn nesting_past_the_limit_is_refused_whatever_nests() {
    // Half the stack that rustc gives a macro. A test's own thread has less.
    std::thread::Builder::new().stack_size(4 << 20).spawn(nest_in_every_way).unwrap().join().unwrap();
}

fn nest_in_every_way() {
    let nests = [
        ("(", ")"),
        ("NOT ", ""),
        ("- ", ""),
        ("", " + 1"),
        ("", " * 1"),
        ("abs(", ")"),
        ("(SELECT ", ")"),
        ("CASE WHEN TRUE THEN ", " END"),
    ];
    for (before, after) in nests {
        let nested =
            |depth: usize| expansion(&format!("SELECT {}:p{} AS x", before.repeat(depth), after.repeat(depth)));
        assert!(!nested(DEEPEST / 3).contains("compile_error"), "{before}{after}");
        assert!(nested(DEEPEST + 1).contains("48 levels"), "{before}{after}");
        assert!(nested(100_000).contains("compile_error"), "{before}{after}");
    }
    assert!(!expansion(&format!("SELECT 1 AS x WHERE {}", ["1 + 1 = 2"; 500].join(" OR "))).contains("compile_error"));
}
