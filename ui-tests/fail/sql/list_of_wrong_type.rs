use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::User;

fn run(db: &Db) -> rowsmith::Result<()> {
    sql!("SELECT id FROM User WHERE id IN :ids", ids = ["1"]).all(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
