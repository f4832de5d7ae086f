use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::Seat;

fn run(db: &Db) -> rowsmith::Result<()> {
    Seat::get(db, "A")?;
    Ok(())
}

fn main() {
    let _ = run;
}
