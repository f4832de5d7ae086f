use rowsmith::prelude::*;

#[derive(Source)]
#[source(key)]
struct User {
    id: i64,
}

fn main() {}
