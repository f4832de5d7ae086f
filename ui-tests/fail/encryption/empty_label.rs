use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(encrypted = "")]
    ssn: String,
}

fn main() {}
