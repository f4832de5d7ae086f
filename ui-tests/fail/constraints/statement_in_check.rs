use rowsmith::prelude::*;

#[derive(Source)]
#[source(check = "price > 0) OR (1")]
struct Sale {
    price: i32,
}

fn main() {}
