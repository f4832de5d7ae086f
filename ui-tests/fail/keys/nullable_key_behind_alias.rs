use rowsmith::prelude::*;

type Id = Option<i64>;

#[derive(Source)]
struct User {
    #[source(key)]
    id: Id,
}

fn main() {}
