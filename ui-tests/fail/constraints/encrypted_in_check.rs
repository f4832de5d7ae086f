use rowsmith::prelude::*;

#[derive(Source)]
#[source(check = "price > 0")]
struct Sale {
    #[source(encrypted = "sale.price")]
    price: i32,
}

fn main() {}
