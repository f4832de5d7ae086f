use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(size = "120")]
    email: String,
}

fn main() {}
