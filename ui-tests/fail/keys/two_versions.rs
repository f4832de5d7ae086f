use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(version)]
    a: i64,
    #[source(version)]
    b: i64,
}

fn main() {}
