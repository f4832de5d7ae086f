use rowsmith::prelude::*;

#[derive(Source)]
struct Post {
    tags: Vec<rowsmith::JsonValue>,
}

fn main() {}
