use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    email: String,
    #[source(renamed_from = "email")]
    mail: String,
}

fn main() {}
