use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(encrypted = "user.ssn", unique)]
    ssn: String,
}

fn main() {}
