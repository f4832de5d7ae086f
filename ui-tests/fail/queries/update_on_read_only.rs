use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::Report;

fn run(db: &Db) -> rowsmith::Result<()> {
    Report::update_where(Filter::all()).set(Report::TOTAL, 0).run(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
