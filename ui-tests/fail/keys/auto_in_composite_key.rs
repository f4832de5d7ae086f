use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(key, auto)]
    id: i64,
    #[source(key)]
    shard: u8,
}

fn main() {}
