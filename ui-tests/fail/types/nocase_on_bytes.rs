use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(nocase)]
    hash: Vec<u8>,
}

fn main() {}
