use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::Post;

fn run(db: &Db) -> rowsmith::Result<()> {
    sql!("INSERT INTO Post (id) VALUES (1)").run(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
