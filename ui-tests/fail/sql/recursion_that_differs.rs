use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::User;

fn run(db: &Db) -> rowsmith::Result<()> {
    sql!("WITH RECURSIVE r(n) AS (SELECT id FROM User UNION ALL SELECT DISTINCT n FROM r) SELECT n FROM r").all(db)?;
    sql!("WITH RECURSIVE r(n) AS (SELECT id FROM User UNION ALL SELECT max(n) FROM r) SELECT n FROM r").all(db)?;
    sql!("WITH RECURSIVE r(n) AS (SELECT id FROM User UNION ALL SELECT n FROM r UNION ALL SELECT n FROM r) SELECT n FROM r").all(db)?;
    sql!("WITH RECURSIVE r(n) AS (SELECT id FROM User UNION ALL SELECT a.n FROM r a JOIN r b ON a.n = b.n) SELECT n FROM r").all(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
