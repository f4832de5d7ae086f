//! The sample databases in `ROWSMITH_SAMPLES`.

use std::fs::read_to_string;
use std::path::{Path, PathBuf};

use crate::Fixture;

type Outcome = Result<(), Box<dyn std::error::Error>>;

pub fn sample(path: &str) -> PathBuf {
    Path::new(&std::env::var("ROWSMITH_SAMPLES").unwrap()).join(path)
}

/// A script without the lines that choose a database of its own.
fn script(path: &str) -> std::io::Result<String> {
    let own = ["DROP DATABASE", "CREATE DATABASE", "DROP SCHEMA", "CREATE SCHEMA", "USE "];
    Ok(read_to_string(sample(path))?
        .lines()
        .filter(|line| !own.iter().any(|start| line.starts_with(start)))
        .collect::<Vec<_>>()
        .join("\n"))
}

/// On SQLite or MariaDB.
pub fn load_chinook(t: &Fixture) -> Outcome {
    Ok(t.db.execute_script(&script(if t.is_sqlite() {
        "chinook/Chinook_Sqlite.sql"
    } else {
        "chinook/Chinook_MySql.sql"
    })?)?)
}

/// On MariaDB. Its scripts need the server's own client, which a restore uses.
pub fn load_sakila(t: &Fixture) -> Outcome {
    let (schema, rows) =
        (script("sakila/sakila-mv-schema.sql")?.replace("sakila.", ""), script("sakila/sakila-mv-data.sql")?);
    std::fs::write(t.file(), format!("SET sql_mode = '';\n{schema}\n{rows}\n-- Dump completed\n"))?;
    Ok(t.db.restore(t.file())?)
}
