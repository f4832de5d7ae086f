//! The built command, end to end.

#[macro_use]
#[path = "../../tests/suite/backends.rs"]
mod backends;

mod adopted;
mod backup;
mod environment;
mod exact;
mod files;
mod introspect;
mod others;
mod restore_mysql;
mod round_trip;

use std::io::Write;
use std::process::{Command, Output, Stdio};

use rowsmith_tests::Fixture;

type Outcome = Result<(), Box<dyn std::error::Error>>;

fn command(t: &Fixture, arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_rowsmith"));
    command.args(arguments).env("DATABASE_URL", &t.url).current_dir(t.folder.path());
    command
}

fn run(t: &Fixture, arguments: &[&str], input: &[u8]) -> Output {
    let mut child =
        command(t, arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // It may fail before it has read all.
    let _ = child.stdin.take().unwrap().write_all(input);
    child.wait_with_output().unwrap()
}

/// What it printed.
#[track_caller]
fn succeeds(t: &Fixture, arguments: &[&str], input: impl AsRef<[u8]>) -> String {
    let output = run(t, arguments, input.as_ref());
    assert!(output.status.success(), "{arguments:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
fn fails(t: &Fixture, arguments: &[&str], input: impl AsRef<[u8]>, words: &[&str]) {
    let output = run(t, arguments, input.as_ref());
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(
        matches!(output.status.code(), Some(1 | 2)) && words.iter().all(|word| said.contains(word)),
        "{words:?}: {said}"
    );
}
