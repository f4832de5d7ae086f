use rowsmith::prelude::*;

#[derive(Source)]
struct Shop {
    #[source(key)]
    id: i64,
    code: i32,
}

#[derive(Source)]
#[source(references(shop, to = Shop(code)))]
struct Sale {
    shop: i32,
}

fn main() {}
