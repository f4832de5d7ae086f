use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::User;

fn run(db: &Db) -> rowsmith::Result<()> {
    sql!("UPDATE User SET email = NULL WHERE id = 1").run(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
