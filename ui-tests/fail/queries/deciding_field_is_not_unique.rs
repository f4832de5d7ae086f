use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::{NewUser, User};

fn run(db: &Db, new: &NewUser) -> rowsmith::Result<()> {
    User::get_or_create(db, User::AGE, new)?;
    Ok(())
}

fn main() {
    let _ = run;
}
