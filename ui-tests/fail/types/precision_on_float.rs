use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(precision = 10, scale = 2)]
    price: f64,
}

fn main() {}
