use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::User;

fn run(db: &Db) -> rowsmith::Result<()> {
    User::query().filter(User::ID.is_in(["1"])).all(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
