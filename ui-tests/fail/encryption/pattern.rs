use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::Patient;

fn run(db: &Db) -> rowsmith::Result<()> {
    Patient::query().filter(Patient::SSN.starts_with("078")).all(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
