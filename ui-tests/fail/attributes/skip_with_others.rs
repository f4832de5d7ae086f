use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    id: i64,
    #[source(skip, unique)]
    cache: String,
}

fn main() {}
