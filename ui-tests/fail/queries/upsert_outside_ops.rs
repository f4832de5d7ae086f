use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::Seat;

fn run(db: &Db) -> rowsmith::Result<()> {
    Seat::upsert(db, &Seat { row: "A".into(), number: 1 })?;
    Ok(())
}

fn main() {
    let _ = run;
}
