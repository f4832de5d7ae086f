use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::User;

fn run(db: &Db) -> rowsmith::Result<()> {
    sql!("UPDATE User SET email = :email WHERE id = 1", email = 5).run(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
