use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    price: i32,
    #[source(generated)]
    twice: i32,
}

fn main() {}
