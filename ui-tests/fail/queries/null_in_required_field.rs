use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::User;

fn run(db: &Db) -> rowsmith::Result<()> {
    User::update_where(Filter::all()).set(User::EMAIL, None::<String>).run(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
