use rowsmith::prelude::*;

#[derive(Source)]
#[source(unique(price, using = gin))]
struct Sale {
    price: i32,
}

fn main() {}
