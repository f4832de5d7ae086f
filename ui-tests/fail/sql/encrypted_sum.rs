use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::Patient;

fn run(db: &Db) -> rowsmith::Result<()> {
    sql!("SELECT sum(age) FROM Patient").all(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
