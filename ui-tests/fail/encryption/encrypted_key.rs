use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(key, encrypted = "user.ssn")]
    ssn: String,
}

fn main() {}
