use rowsmith::prelude::*;

#[derive(Column)]
struct Age(Option<u8>);

fn main() {}
