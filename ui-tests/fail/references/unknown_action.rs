use rowsmith::prelude::*;

use rowsmith_ui_tests::sources::User;

#[derive(Source)]
struct Post {
    #[source(references = User, on_delete = casade)]
    user_id: i64,
}

fn main() {}
