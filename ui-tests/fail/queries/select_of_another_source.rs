use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::{Post, User};

fn run(db: &Db) -> rowsmith::Result<()> {
    User::query().select(Post::ID).all(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
