use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::Patient;

fn run(db: &Db) -> rowsmith::Result<()> {
    Patient::query().order_by(Patient::SSN.asc()).all(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
