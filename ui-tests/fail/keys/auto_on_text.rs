use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(key, auto)]
    id: String,
}

fn main() {}
