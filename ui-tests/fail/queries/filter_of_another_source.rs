use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::{Post, User};

fn run(db: &Db) -> rowsmith::Result<()> {
    User::query().filter(Post::ID.eq(1)).all(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
