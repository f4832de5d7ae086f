use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    price: i32,
    #[source(key, generated = "price * 2")]
    twice: i32,
}

fn main() {}
