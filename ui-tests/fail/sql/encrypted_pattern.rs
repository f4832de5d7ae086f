use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::Patient;

fn run(db: &Db) -> rowsmith::Result<()> {
    sql!("SELECT id FROM Patient WHERE ssn LIKE '0%'").all(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
