use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::Patient;

fn run(db: &Db) -> rowsmith::Result<()> {
    sql!("UPDATE Patient SET age = id WHERE TRUE").run(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
