use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(size = 0)]
    email: String,
}

fn main() {}
