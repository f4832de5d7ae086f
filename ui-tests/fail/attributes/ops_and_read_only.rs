use rowsmith::prelude::*;

#[derive(Source)]
#[source(read_only, ops(insert))]
struct User {
    id: i64,
}

fn main() {}
