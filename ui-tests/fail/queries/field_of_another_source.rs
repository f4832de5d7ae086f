use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::{Post, User};

fn run(db: &Db) -> rowsmith::Result<()> {
    User::query().filter(User::ID.eq(Post::ID)).all(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
