use rowsmith::prelude::*;
use rowsmith_ui_tests::sources::{Id0, Id1};

#[derive(Source)]
struct Like {
    #[source(key)]
    user_id: Id0,
}

rowsmith::tables! { App: Like }

fn run(db: &Db) -> rowsmith::Result<()> {
    sql!(in App, "DELETE FROM `like` WHERE user_id = $1", article()).run(db)?;
    Ok(())
}

fn main() {
    let _ = run;
}

fn article() -> Id1 {
    unimplemented!()
}
