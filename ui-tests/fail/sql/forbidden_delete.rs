use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::Report;

fn run(db: &Db) -> rowsmith::Result<()> {
    sql!("DELETE FROM Report WHERE TRUE").run(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
