use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    tags: Option<Vec<String>>,
}

fn main() {}
