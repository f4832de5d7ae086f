use rowsmith::prelude::*;

#[derive(Source)]
#[source(unique(id, name, path))]
struct User {
    #[source(size = 36)]
    id: String,
    #[source(size = 250)]
    name: String,
    #[source(size = 500)]
    path: String,
}

fn main() {}
