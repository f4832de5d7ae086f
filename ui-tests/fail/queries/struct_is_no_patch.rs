use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::{NewUser, User};

fn run(db: &Db, new: &NewUser) -> rowsmith::Result<()> {
    User::patch(db, 1, new)?;
    Ok(())
}

fn main() {
    let _ = run;
}
