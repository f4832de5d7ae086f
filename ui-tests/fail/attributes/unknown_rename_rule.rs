use rowsmith::prelude::*;

#[derive(Source)]
#[source(rename_all = "camelcase")]
struct User {
    id: i64,
}

fn main() {}
