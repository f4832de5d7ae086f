use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(uniqe)]
    email: String,
}

fn main() {}
