//! How long a program takes to build again: 50 tables of 20 columns, each with an insert, an update and a filter.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::Outcome;
use crate::measure::{median, timed};

/// Each column's type in Rust and in Diesel, in turn. The key comes before them.
const TYPES: [(&str, &str); 5] =
    [("i32", "Integer"), ("String", "Text"), ("f64", "Double"), ("bool", "Bool"), ("Option<String>", "Nullable<Text>")];

/// A library, its dependency, and the module of one table. SQLx checks nothing here: its macros need a database.
const LIBRARIES: [(&str, &str, &str); 4] = [
    (
        "Rowsmith",
        r#"rowsmith = { path = "../../../../runtime", default-features = false, features = ["mysql"] }"#,
        r#"use rowsmith::prelude::*;
        #[derive(Source)] #[source(table = "$TABLE")] pub struct Row { #[source(key)] pub id: i64, $FIELDS }
        pub fn work(db: &Db, row: Row) -> rowsmith::Result<Vec<Row>> {
            Row::insert(db, &row)?;
            Row::update(db, &row)?;
            Row::query().filter(Row::C0.gt(5).and(Row::C1.eq("a"))).all(db)
        }"#,
    ),
    (
        "Diesel",
        r#"diesel = { version = "2.4", default-features = false, features = ["mysql", "32-column-tables"] }"#,
        r#"use diesel::prelude::*;
        diesel::table!($TABLE { id -> BigInt, $COLUMNS });
        #[derive(Queryable, Insertable, Identifiable, AsChangeset)] #[diesel(table_name = $TABLE)]
        pub struct Row { pub id: i64, $FIELDS }
        pub fn work(db: &mut MysqlConnection, row: Row) -> QueryResult<Vec<Row>> {
            diesel::insert_into($TABLE::table).values(&row).execute(db)?;
            diesel::update(&row).set(&row).execute(db)?;
            $TABLE::table.filter($TABLE::c0.gt(5).and($TABLE::c1.eq("a"))).load(db)
        }"#,
    ),
    (
        "SQLx",
        r#"sqlx = { version = "0.9", default-features = false, features = ["runtime-tokio", "mysql", "derive"] }"#,
        r#"#[derive(sqlx::FromRow)] pub struct Row { pub id: i64, $FIELDS }
        pub fn work(db: &sqlx::MySqlPool, row: Row) -> std::pin::Pin<Box<dyn Future<Output = sqlx::Result<Vec<Row>>> + '_>> {
            Box::pin(async move {
                sqlx::query("INSERT INTO $TABLE SET $SETS id = ?")$BINDS.bind(row.id).execute(db).await?;
                sqlx::query("UPDATE $TABLE SET $SETS id = id WHERE id = ?")$BINDS.bind(row.id).execute(db).await?;
                sqlx::query_as("SELECT * FROM $TABLE WHERE c0 > ? AND c1 = ?").bind(5).bind("a").fetch_all(db).await
            })
        }"#,
    ),
    (
        "SeaORM",
        r#"sea-orm = { version = "2.0", default-features = false, features = ["macros", "runtime-tokio", "sqlx-mysql"] }"#,
        r#"use sea_orm::{ExprTrait, entity::prelude::*};
        #[derive(Clone, Debug, DeriveEntityModel)] #[sea_orm(table_name = "$TABLE")]
        pub struct Model { #[sea_orm(primary_key)] pub id: i64, $FIELDS }
        #[derive(Copy, Clone, Debug, EnumIter, DeriveRelation)] pub enum Relation {}
        impl ActiveModelBehavior for ActiveModel {}
        pub fn work(db: &DatabaseConnection, row: Model) -> std::pin::Pin<Box<dyn Future<Output = Result<Vec<Model>, DbErr>> + '_>> {
            Box::pin(async move {
                let row = ActiveModel::from(row).reset_all();
                Entity::insert(row.clone()).exec(db).await?;
                Entity::update(row).exec(db).await?;
                Entity::find().filter(Column::C0.gt(5).and(Column::C1.eq("a"))).all(db).await
            })
        }"#,
    ),
];

fn program(module: &str) -> String {
    let each = |write: fn(usize, (&str, &str)) -> String| {
        (0..19).map(|at| write(at, TYPES[at % TYPES.len()])).collect::<String>()
    };
    let module = module
        .replace("$FIELDS", &each(|at, (rust, _)| format!("pub c{at}: {rust}, ")))
        .replace("$COLUMNS", &each(|at, (_, sql)| format!("c{at} -> {sql}, ")))
        .replace("$SETS", &each(|at, _| format!("c{at} = ?, ")))
        .replace("$BINDS", &each(|at, _| format!(".bind(&row.c{at})")));
    let modules: String =
        (0..50).map(|at| format!("pub mod m{at} {{ {} }}\n", module.replace("$TABLE", &format!("t{at}")))).collect();
    let uses: String = (0..50).map(|at| format!("std::hint::black_box(m{at}::work as *const ());\n")).collect();
    format!("{modules}fn main() {{\n{uses}}}\n")
}

/// A program, and the dependency that it is written for.
pub struct Program {
    pub library: &'static str,
    pub dependency: &'static str,
    pub text: String,
}

pub fn run(rounds: usize) -> Outcome {
    let programs =
        LIBRARIES.map(|(library, dependency, module)| Program { library, dependency, text: program(module) });
    compare("Rebuild", &programs, rounds, "")
}

/// Prints how long each takes to build. SQLx's macros ask the database at `url`.
pub fn compare(title: &str, programs: &[Program], rounds: usize, url: &str) -> Outcome {
    let benches = Path::new(env!("CARGO_MANIFEST_DIR"));
    let folder = benches.join("target/rebuild");
    let mut times = vec![Vec::new(); programs.len()];
    // The first round builds the dependencies too, and does not count.
    for round in 0..=rounds.min(3) {
        for (Program { library, dependency, text }, times) in programs.iter().zip(&mut times) {
            eprintln!("rebuild with {library} ...");
            let own = folder.join(library);
            let name = library.to_lowercase();
            if round == 0 {
                fs::create_dir_all(own.join("src"))?;
                let package = format!(
                    "[package]\nname = \"with-{name}\"\nedition = \"2024\"\n[workspace]\n[dependencies]\n{dependency}\n"
                );
                fs::write(own.join("Cargo.toml"), package)
                    .and(fs::copy(benches.join("Cargo.lock"), own.join("Cargo.lock")))?;
            }
            fs::write(own.join("src/main.rs"), text)?;
            let mut cargo = Command::new(env!("CARGO"));
            cargo
                .args(["build", "--quiet"])
                .current_dir(own)
                .env("CARGO_INCREMENTAL", "0")
                .env("DATABASE_URL", url)
                .env("CARGO_TARGET_DIR", folder.join("target"));
            let (seconds, _) =
                timed(|| cargo.status()?.success().then_some(()).ok_or_else(|| "the build failed".into()))?;
            times.extend((round > 0).then_some(seconds));
        }
    }
    println!("\n## {title}\n\n| library | seconds |\n|---|--:|");
    for (Program { library, .. }, times) in programs.iter().zip(times) {
        println!("| {library} | {:.1} |", median(times));
    }
    Ok(())
}
