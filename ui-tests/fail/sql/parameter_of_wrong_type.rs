use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::User;

fn run(db: &Db) -> rowsmith::Result<()> {
    sql!("SELECT id FROM User WHERE age > :least", least = "18").all(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
