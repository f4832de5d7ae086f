use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(key, auto)]
    id: Option<i64>,
}

fn main() {}
