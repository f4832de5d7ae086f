use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    visits: usize,
}

fn main() {}
