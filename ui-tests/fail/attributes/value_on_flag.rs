use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(unique = true)]
    email: String,
}

fn main() {}
