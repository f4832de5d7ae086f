use rowsmith::prelude::*;

#[derive(Source)]
#[source(check = "prise > 0")]
struct Sale {
    price: i32,
}

fn main() {}
