use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::User;

fn run(db: &Db) -> rowsmith::Result<()> {
    sql!("SELECT DATE '2030-02-30' AS day FROM User").all(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
