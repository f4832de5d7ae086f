use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::User;

fn run(db: &Db) -> rowsmith::Result<()> {
    sql!("SELECT id FROM User WHERE age").all(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
