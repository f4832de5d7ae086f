use rowsmith::prelude::*;

#[derive(Source)]
#[source(table = "users")]
struct User {
    #[source(encrypted)]
    ssn: String,
}

fn main() {}
