use rowsmith::prelude::*;

fn run(db: &Db) -> rowsmith::Result<()> {
    sql!(Outer, "SELECT email AS inner.email FROM User").all(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
