use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(size)]
    email: String,
}

fn main() {}
