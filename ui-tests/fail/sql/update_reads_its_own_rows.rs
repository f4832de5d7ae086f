use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::User;

fn run(db: &Db) -> rowsmith::Result<()> {
    sql!("UPDATE User u SET age = (SELECT max(v.age) FROM User v WHERE v.id < u.id) WHERE TRUE").run(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}
