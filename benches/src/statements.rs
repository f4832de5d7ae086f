//! How long 200 checked statements take to build again, beside SQLx's `query!` with a database on loopback.

use rowsmith::Db;

use crate::Outcome;
use crate::rebuild::{Program, compare};

const TABLES: usize = 20;

/// The statements for each table, with their arguments and whether they give rows. `$OTHER` is the next table.
const STATEMENTS: [(&str, &str, bool); 10] = [
    ("SELECT id, name, score, note FROM $TABLE WHERE id = $1", "id", true),
    ("SELECT id, name FROM $TABLE WHERE score > $1 AND active ORDER BY name LIMIT 20", "score", true),
    ("SELECT id, name FROM $TABLE WHERE id = ANY($1)", "ids", true),
    ("SELECT count(*) AS total FROM $TABLE WHERE name LIKE $1", "name", true),
    ("SELECT a.name, b.note FROM $TABLE a LEFT JOIN $OTHER b ON b.id = a.other_id WHERE a.score < $1", "score", true),
    ("SELECT other_id, max(score) AS best FROM $TABLE WHERE id > $1 GROUP BY other_id", "id", true),
    (
        "INSERT INTO $TABLE (name, score, active, other_id) VALUES ($1, $2, TRUE, $3) RETURNING id",
        "name, score, id",
        true,
    ),
    (
        "INSERT INTO $TABLE (name, score, active, other_id) VALUES ($1, $2, TRUE, $3) \
         ON CONFLICT (name) DO UPDATE SET score = excluded.score",
        "name, score, id",
        false,
    ),
    ("UPDATE $TABLE SET note = $1, score = score + 1 WHERE id = $2", "name, id", false),
    ("DELETE FROM $TABLE WHERE id = $1", "id", false),
];

const CREATE: &str = "CREATE TABLE $TABLE (id BIGSERIAL PRIMARY KEY, name VARCHAR(80) NOT NULL UNIQUE, score INT NOT NULL, \
                      active BOOLEAN NOT NULL, note TEXT, other_id BIGINT NOT NULL);";
const SOURCE: &str = r#"#[derive(Source)] #[source(table = "$TABLE")] pub struct Row$TABLE {
    #[source(key, auto)] id: i64, #[source(size = 80, unique)] name: String, score: i32, active: bool, note: Option<String>, other_id: i64 }
"#;

fn for_each_table(text: &str) -> String {
    let named =
        |at: usize| text.replace("$TABLE", &format!("t{at}")).replace("$OTHER", &format!("t{}", (at + 1) % TABLES));
    (0..TABLES).map(named).collect()
}

/// Each table has an async function that awaits its statements.
fn program(handle: &str, error: &str, call: &str, [for_rows, for_count]: [&str; 2]) -> String {
    let calls = STATEMENTS.map(|(sql, arguments, gives_rows)| {
        let method = if gives_rows { for_rows } else { for_count };
        format!("std::hint::black_box({call}\"{sql}\", {arguments}).{method}(db).await?);\n")
    });
    let works = for_each_table(&format!(
        "pub fn work_$TABLE<'a>(db: &'a {handle}, id: i64, score: i32, name: &'a str, ids: &'a [i64])
         -> std::pin::Pin<Box<dyn Future<Output = Result<(), {error}>> + 'a>> {{ Box::pin(async move {{ {} Ok(()) }}) }}\n",
        calls.concat()
    ));
    format!("{works}fn main() {{\n{}}}\n", for_each_table("std::hint::black_box(work_$TABLE as *const ());\n"))
}

pub fn run(url: &str, rounds: usize) -> Outcome {
    Db::open(url)?.execute_script(&for_each_table(CREATE))?;
    let sources = format!(
        "use rowsmith::prelude::*;\n{}rowsmith::tables! {{ App: {} }}\n",
        for_each_table(SOURCE),
        for_each_table("Row$TABLE, ")
    );
    let programs = [
        Program {
            library: "Rowsmith",
            dependency: r#"rowsmith = { path = "../../../../runtime", default-features = false, features = ["postgres", "sql", "tokio"] }"#,
            text: sources + &program("rowsmith::AsyncDb", "rowsmith::Error", "sql!(in App, ", ["all", "run"]),
        },
        Program {
            library: "SQLx",
            dependency: r#"sqlx = { version = "0.9", default-features = false, features = ["runtime-tokio", "postgres", "macros"] }"#,
            text: program("sqlx::PgPool", "sqlx::Error", "sqlx::query!(", ["fetch_all", "execute"]),
        },
    ];
    compare("Rebuild of 200 statements", &programs, rounds, url)
}
