use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::User;

fn run(db: &Db) -> rowsmith::Result<()> {
    sql!("SELECT d.mial FROM (SELECT email AS mail FROM User) d").all(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
