use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::Report;

fn run(db: &Db) -> rowsmith::Result<()> {
    Report::insert(db, &Report { total: 1 })?;
    Ok(())
}

fn main() {
    let _ = run;
}
