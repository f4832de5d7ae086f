use rowsmith::prelude::*;

#[derive(Source)]
#[source(key_order(price))]
struct Sale {
    price: i32,
}

fn main() {}
