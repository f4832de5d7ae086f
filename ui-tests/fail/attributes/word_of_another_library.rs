use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(primary_key)]
    id: i64,
}

fn main() {}
