//! Where the command finds its database: variables, the password file, `.env`, and a folder that it cannot write.

use std::fs::{self, Permissions};
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

use rowsmith::prelude::*;
use rowsmith_tests::Fixture;
use rowsmith_tests::models::*;

use crate::{Outcome, command};

/// What a query prints, or else its error, with these variables and no `DATABASE_URL`.
fn answer(t: &Fixture, sql: &str, variables: &[(&str, &str)]) -> String {
    let mut command = command(t, &["query", "--format", "csv", sql]);
    let output = command
        .env_remove("DATABASE_URL")
        .env("HOME", t.folder.path())
        .envs(variables.iter().copied())
        .output()
        .unwrap();
    String::from_utf8(if output.status.success() { output.stdout } else { output.stderr }).unwrap()
}

fn variables_and_the_password_file_fill_in_what_the_url_lacks(t: &Fixture) -> Outcome {
    let parts: Vec<&str> = t.url.trim_start_matches("postgres://").split([':', '@', '/']).collect();
    let [user, password, host, port, database] = parts[..] else { panic!("{parts:?}") };
    let address = [
        ("DATABASE_URL", "postgres://"),
        ("PGHOST", host),
        ("PGPORT", port),
        ("PGUSER", user),
        ("PGDATABASE", database),
    ];
    let with = |more: &[(&str, &str)]| answer(t, "SHOW application_name", &[&address, more].concat());
    assert!(with(&[]).contains("password"));
    assert_eq!(with(&[("PGPASSWORD", password), ("PGAPPNAME", "shop")]), "application_name\nshop\n");
    assert!(with(&[("PGPASSWORD", password), ("PGSSLMODE", "require")]).contains("does not offer"));
    assert!(with(&[("PGPASSWORD", password), ("PGSSLCRL", "revoked.pem")]).contains("`PGSSLCRL`"));
    let whole = format!("{}?sslmode=disable", t.url);
    let overruled =
        [("DATABASE_URL", whole.as_str()), ("PGPASSWORD", "wrong"), ("PGPORT", "1"), ("PGSSLMODE", "require")];
    assert_eq!(with(&overruled), "application_name\nrowsmith\n");

    let file = t.folder.path().join(".pgpass");
    fs::write(&file, format!("# a comment\r\n{host}:1:*:*:wrong\r\n*:{port}:{database}:{user}:{password}\r\n"))?;
    fs::set_permissions(&file, Permissions::from_mode(0o644))?;
    assert!(with(&[]).contains("password"));
    fs::set_permissions(&file, Permissions::from_mode(0o600))?;
    assert_eq!(with(&[]), "application_name\nrowsmith\n");

    fs::remove_file(file)?;
    let url = t.url.replace(&format!(":{password}"), "");
    fs::write(
        t.folder.path().join(".env"),
        format!("DATABASE_URL={url}\nPGPASSWORD={password}\nPGAPPNAME=\"it's\"\n"),
    )?;
    assert_eq!(answer(t, "SHOW application_name", &[]), "application_name\nit's\n");
    Ok(())
}

on_postgres!(variables_and_the_password_file_fill_in_what_the_url_lacks);

#[test]
fn a_dot_env_file_names_the_database_unless_the_environment_does() -> Outcome {
    let t = Fixture::sqlite();
    Item::insert(t.with(schema![Item]), &item(1))?;
    let file = t.folder.path().join(".env");
    fs::write(
        &file,
        "\u{feff}# local\r\nGREETING=hello world\r\nNAME=test\r\nexport DATABASE_URL=\"sqlite:${NAME}.db\"\r\n",
    )?;
    assert_eq!(answer(&t, "SELECT id FROM item", &[]), "id\n1\n");
    assert!(answer(&t, "SELECT id FROM item", &[("DATABASE_URL", "sqlite::memory:")]).contains("no such table"));
    fs::write(&file, "DATABASE_URL=mysql://ada:hunter2 x@127.0.0.1/app\n")?;
    let said = answer(&t, "SELECT 1", &[]);
    assert!(said.contains("`DATABASE_URL` in") && !said.contains("hunter2"), "{said}");
    Ok(())
}

#[test]
fn a_file_in_a_folder_that_cannot_be_written_is_read_and_never_stale() -> Outcome {
    const NOBODY: u32 = 65_534;
    let t = Fixture::sqlite();
    Item::insert(t.with(schema![Item]), &item(1))?;
    t.db.close()?;
    // Root could write there, and another user may not reach the built program.
    let programs = tempfile::tempdir()?;
    let program = programs.path().join("rowsmith");
    assert!(Command::new("cp").arg(env!("CARGO_BIN_EXE_rowsmith")).arg(&program).status()?.success());
    fs::set_permissions(programs.path(), Permissions::from_mode(0o755))?;
    let mut reader = Command::new(&program);
    if fs::metadata(&program)?.uid() == 0 {
        reader.uid(NOBODY);
    }
    let allow = |mode: u32| fs::set_permissions(t.folder.path(), Permissions::from_mode(mode));
    allow(0o555)?;
    reader.args(["query", "--format", "jsonl", "--url", &format!("{}?mode=ro", t.url)]);
    let mut reader = reader.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
    let mut input = reader.stdin.take().unwrap();
    writeln!(input, "SELECT count(*) AS n FROM item;")?;
    let first = BufReader::new(reader.stdout.as_mut().unwrap()).lines().next();
    allow(0o755)?;
    assert_eq!(first.transpose()?.as_deref(), Some(r#"{"n":1}"#));

    Item::insert(&t.reopen(), &item(2))?;
    writeln!(input, "SELECT count(*) AS n FROM item;")?;
    drop(input);
    assert!(String::from_utf8(reader.wait_with_output()?.stderr)?.contains("changed the file"));
    Ok(())
}
