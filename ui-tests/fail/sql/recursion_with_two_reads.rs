use rowsmith::prelude::*;

fn run(db: &Db) -> rowsmith::Result<()> {
    sql!("WITH RECURSIVE r(n) AS (SELECT 1 UNION ALL SELECT a.n FROM r a JOIN r b ON a.n = b.n) SELECT n FROM r")
        .all(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
