use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(table = "users")]
    id: i64,
}

fn main() {}
