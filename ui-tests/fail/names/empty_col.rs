use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(col = "")]
    id: i64,
}

fn main() {}
