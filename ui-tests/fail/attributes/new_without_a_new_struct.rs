use rowsmith::prelude::*;

#[derive(Source)]
#[source(new(derive(Default)))]
struct Tag {
    name: String,
}

fn main() {}
