use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(precision = 2, scale = 4)]
    price: Decimal,
}

fn main() {}
