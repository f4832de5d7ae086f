use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::{NewUser, User};

fn run(db: &Db, new: &NewUser) -> rowsmith::Result<()> {
    User::upsert_by(db, User::ID, new)?;
    Ok(())
}

fn main() {
    let _ = run;
}
