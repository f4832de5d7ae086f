use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::User;

fn run(db: &Db) -> rowsmith::Result<()> {
    sql!("SELECT id + 1 FROM User").all(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
