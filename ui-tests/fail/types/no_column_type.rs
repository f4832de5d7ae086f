use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(key, auto)]
    id: i64,
    #[source(unique, size = 80)]
    home: std::path::PathBuf,
}

fn main() {}
