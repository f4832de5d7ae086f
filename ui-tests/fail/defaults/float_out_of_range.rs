use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(default = 1e39)]
    weight: f32,
}

fn main() {}
