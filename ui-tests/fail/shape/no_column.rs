use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(skip)]
    cache: u8,
}

fn main() {}
