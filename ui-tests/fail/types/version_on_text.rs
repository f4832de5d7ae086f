use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(version)]
    version: String,
}

fn main() {}
