use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(auto)]
    id: i64,
}

fn main() {}
