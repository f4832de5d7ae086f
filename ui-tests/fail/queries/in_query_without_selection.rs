use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::{Post, User};

fn run(db: &Db) -> rowsmith::Result<()> {
    Post::query().filter(Post::USER_ID.in_query(User::query())).all(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
