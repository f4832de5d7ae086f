use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::User;

fn run(db: &Db) -> rowsmith::Result<()> {
    sql!("SELECT count(*) AS n, id % 2 AS email FROM User GROUP BY id, email").all(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
