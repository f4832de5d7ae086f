use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(key auto)]
    id: i64,
}

fn main() {}
