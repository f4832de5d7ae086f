use rowsmith::prelude::*;

pub use rowsmith_ui_tests::sources::User;

#[derive(Source)]
struct Post {
    #[source(references = String)]
    user_id: i64,
}

fn main() {}
