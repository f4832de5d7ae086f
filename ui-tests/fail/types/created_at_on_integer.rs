use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(created_at)]
    joined: i64,
}

fn main() {}
