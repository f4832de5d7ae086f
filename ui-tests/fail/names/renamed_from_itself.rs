use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(renamed_from = "email")]
    email: String,
}

fn main() {}
