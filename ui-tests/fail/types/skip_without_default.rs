use rowsmith::prelude::*;

struct Theme;

#[derive(Source)]
struct User {
    id: i64,
    #[source(skip)]
    theme: Theme,
}

fn main() {}
