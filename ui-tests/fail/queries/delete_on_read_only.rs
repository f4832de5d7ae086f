use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::Report;

fn run(db: &Db) -> rowsmith::Result<()> {
    Report::delete_where(db, Filter::all())?;
    Ok(())
}

fn main() {
    let _ = run;
}
