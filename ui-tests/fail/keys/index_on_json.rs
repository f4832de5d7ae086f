use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(json, index)]
    tags: Vec<String>,
}

fn main() {}
