use rowsmith::prelude::*;

#[derive(Source)]
#[source(index(price(descending)))]
struct Sale {
    price: i32,
}

fn main() {}
