use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(encrypted = "user.ssn", default = "")]
    ssn: String,
}

fn main() {}
