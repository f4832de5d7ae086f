use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::User;

fn run(db: &Db) -> rowsmith::Result<()> {
    User::query().order_by(User::TAGS.asc()).all(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
