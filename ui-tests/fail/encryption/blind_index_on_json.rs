use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(json, encrypted = "user.tags", blind_index)]
    tags: Vec<String>,
}

fn main() {}
