use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::Seat;

fn run(db: &Db) -> rowsmith::Result<()> {
    Seat::get_or_create(db, Seat::ROW, &Seat { row: "A".into(), number: 1 })?;
    Ok(())
}

fn main() {
    let _ = run;
}
