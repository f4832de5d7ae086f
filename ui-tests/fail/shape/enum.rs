use rowsmith::prelude::*;

#[derive(Source)]
enum User {
    Ada,
}

fn main() {}
