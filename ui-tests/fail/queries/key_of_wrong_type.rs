use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::User;

fn run(db: &Db) -> rowsmith::Result<()> {
    User::get(db, "1")?;
    Ok(())
}

fn main() {
    let _ = run;
}
