use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::{Post, User};

rowsmith::tables! { App: User, Post }

fn run(db: &Db) -> rowsmith::Result<()> {
    sql!(in App, "SELECT id FROM users").all(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
