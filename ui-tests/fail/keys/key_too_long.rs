use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(key, size = 769)]
    id: String,
}

fn main() {}
