use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(precision = 4, scale = 2, default = 0.125)]
    price: Decimal,
}

fn main() {}
