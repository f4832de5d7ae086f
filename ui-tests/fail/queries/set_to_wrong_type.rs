use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::User;

fn run(db: &Db) -> rowsmith::Result<()> {
    User::update_where(Filter::all()).set(User::AGE, 1.5).run(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
