use rowsmith::prelude::*;

fn run(db: &Db) -> rowsmith::Result<()> {
    sql!("SELECT id AS a, email AS a.email FROM User").all(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
