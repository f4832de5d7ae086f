use rowsmith::prelude::*;

use rowsmith_ui_tests::sources::Id0;

#[derive(Source)]
struct User {
    #[source(key)]
    id: Id0,
    home: std::path::PathBuf,
}

fn main() {}
