use rowsmith::prelude::*;

#[derive(Source)]
#[source(ops(insert, updat))]
struct User {
    id: i64,
}

fn main() {}
