use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::{Post, User};

fn run(db: &Db) -> rowsmith::Result<()> {
    sql!("SELECT email FROM User NATURAL JOIN Post").all(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
