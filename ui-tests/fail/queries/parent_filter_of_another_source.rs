use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::Post;

fn run(db: &Db) -> rowsmith::Result<()> {
    Post::query().filter(Post::USER_ID.parent_matches(Post::ID.eq(1))).all(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
