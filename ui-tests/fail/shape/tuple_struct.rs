use rowsmith::prelude::*;

#[derive(Source)]
struct User(i64);

fn main() {}
