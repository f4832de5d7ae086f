use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    tags: Option<std::collections::HashSet<String>>,
}

fn main() {}
