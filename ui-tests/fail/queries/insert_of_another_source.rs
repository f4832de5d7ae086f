use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::{NewPost, User};

fn run(db: &Db) -> rowsmith::Result<()> {
    User::insert(db, &NewPost { user_id: 1 })?;
    Ok(())
}

fn main() {
    let _ = run;
}
