use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::{Post, User};

rowsmith::tables! { App: User, Post }

fn run(db: &Db) -> rowsmith::Result<()> {
    sql!(in App, "SELECT email
         FROM user
         JOIN post ON usr_id = user.id
         WHERE age > $1
         ORDER BY email", 18)
    .all(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
