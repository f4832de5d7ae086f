use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::Seat;

fn run(db: &Db) -> rowsmith::Result<()> {
    sql!("UPDATE Seat SET number = 1 WHERE TRUE").run(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
