use rowsmith::prelude::*;

#[derive(Source)]
#[source(index(emial))]
struct User {
    email: String,
}

fn main() {}
