use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(blind_index)]
    ssn: String,
}

fn main() {}
