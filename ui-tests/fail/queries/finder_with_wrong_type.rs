use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::User;

fn run(db: &Db) -> rowsmith::Result<()> {
    User::get_by_email(db, 1)?;
    Ok(())
}

fn main() {
    let _ = run;
}
