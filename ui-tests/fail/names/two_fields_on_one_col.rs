use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    email: String,
    #[source(col = "EMAIL")]
    address: String,
}

fn main() {}
