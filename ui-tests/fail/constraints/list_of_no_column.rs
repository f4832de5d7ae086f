use rowsmith::prelude::*;

struct Tag;

#[derive(Source)]
struct Post {
    tags: Vec<Tag>,
}

fn main() {}
