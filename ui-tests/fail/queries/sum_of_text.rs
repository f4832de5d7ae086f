use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::User;

fn run(db: &Db) -> rowsmith::Result<()> {
    User::query().sum(db, User::EMAIL)?;
    Ok(())
}

fn main() {
    let _ = run;
}
