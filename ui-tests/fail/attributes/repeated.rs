use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(size = 10)]
    #[source(size = 20)]
    email: String,
}

fn main() {}
