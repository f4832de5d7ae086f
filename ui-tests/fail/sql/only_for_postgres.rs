use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::{Post, User};

rowsmith::tables! { App: User, Post }

fn run(db: &Db) -> rowsmith::Result<()> {
    sql!(in App, "SELECT DISTINCT ON (age) email FROM user ORDER BY age").all(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
