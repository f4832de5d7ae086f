use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::{Post, User};

fn run(db: &Db) -> rowsmith::Result<()> {
    let _: i64 = sql!("SELECT p.id FROM User u LEFT JOIN Post p ON p.user_id = u.id").one(db)?.id;
    Ok(())
}

fn main() {
    let _ = run;
}
