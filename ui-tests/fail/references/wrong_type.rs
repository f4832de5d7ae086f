use rowsmith::prelude::*;

use rowsmith_ui_tests::sources::User;

#[derive(Source)]
struct Post {
    #[source(references = User)]
    user_id: i32,
}

fn main() {}
