use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::{Post, User};

fn run(db: &Db) -> rowsmith::Result<()> {
    Post::query().filter(Post::ID.parent_matches(User::ID.eq(1))).all(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
