use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(size = 10)]
    age: u8,
}

fn main() {}
