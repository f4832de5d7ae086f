use rowsmith::prelude::*;

#[derive(Source)]
#[source(tabel = "users")]
struct User {
    email: String,
}

fn main() {}
