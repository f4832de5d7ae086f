use rowsmith::prelude::*;

#[derive(Source)]
struct Pair<T> {
    value: T,
}

fn main() {}
