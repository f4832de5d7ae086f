use rowsmith::prelude::*;

#[derive(Source)]
struct Post {
    #[source(on_delete = cascade)]
    user_id: i64,
}

fn main() {}
