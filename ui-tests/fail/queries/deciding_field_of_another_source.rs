use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::{NewPost, Post};

fn run(db: &Db, new: &NewPost) -> rowsmith::Result<()> {
    Post::get_or_create(db, rowsmith_ui_tests::sources::User::EMAIL, new)?;
    Ok(())
}

fn main() {
    let _ = run;
}
