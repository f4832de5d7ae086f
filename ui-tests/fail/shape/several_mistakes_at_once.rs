use rowsmith::prelude::*;

#[derive(Source)]
#[source(index(emial))]
struct User {
    #[source(key, auto)]
    id: String,
    #[source(uniqe)]
    email: String,
    #[source(default = 300)]
    age: u8,
    home: std::path::PathBuf,
}

fn main() {}
