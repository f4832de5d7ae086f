use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(key, auto, default = 1)]
    id: i64,
}

fn main() {}
