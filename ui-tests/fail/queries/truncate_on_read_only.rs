use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::Report;

fn run(db: &Db) -> rowsmith::Result<()> {
    db.truncate_table::<Report>()?;
    Ok(())
}

fn main() {
    let _ = run;
}
