use rowsmith::prelude::*;

struct Theme;

#[derive(Source)]
struct User {
    #[source(json)]
    theme: Theme,
}

fn main() {}
