use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(default = "none")]
    age: u8,
}

fn main() {}
