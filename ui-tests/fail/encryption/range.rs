use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::Patient;

fn run(db: &Db) -> rowsmith::Result<()> {
    Patient::query().filter(Patient::AGE.between(18, 65)).all(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
