use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::{Post, User};

fn run(db: &Db) -> rowsmith::Result<()> {
    sql!("SELECT id FROM User u JOIN Post p ON p.user_id = u.id").all(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
