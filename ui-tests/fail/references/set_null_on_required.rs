use rowsmith::prelude::*;

use rowsmith_ui_tests::sources::User;

#[derive(Source)]
struct Post {
    #[source(references = User, on_delete = set_null)]
    user_id: i64,
}

fn main() {}
