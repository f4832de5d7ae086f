use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::User;

#[derive(rowsmith::FromRow)]
struct Brief {
    id: i64,
}

fn run(db: &Db) -> rowsmith::Result<()> {
    User::query().select_as::<Brief>().all(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
