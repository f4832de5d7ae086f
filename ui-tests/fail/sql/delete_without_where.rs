use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::User;

fn run(db: &Db) -> rowsmith::Result<()> {
    sql!("DELETE FROM User").run(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
