use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(default = -1)]
    age: u8,
}

fn main() {}
