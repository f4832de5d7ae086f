use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::Patient;

fn run(db: &Db) -> rowsmith::Result<()> {
    Patient::query().sum(db, Patient::AGE)?;
    Ok(())
}

fn main() {
    let _ = run;
}
