use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::User;

fn run(db: &Db) -> rowsmith::Result<()> {
    sql!("SELECT u.id FROM User u RIGHT JOIN User v ON v.id = u.id").all(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
