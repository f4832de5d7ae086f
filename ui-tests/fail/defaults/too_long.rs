use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(size = 2, default = "GBR")]
    country: String,
}

fn main() {}
