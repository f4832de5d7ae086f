use rowsmith::prelude::*;

fn run(db: &Db) -> rowsmith::Result<()> {
    sql!("WITH RECURSIVE r(n) AS (SELECT 1 UNION ALL SELECT n FROM r UNION ALL SELECT n FROM r) SELECT n FROM r")
        .all(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
