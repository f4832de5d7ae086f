use rowsmith::prelude::*;

#[derive(Column)]
enum Priority {
    Low = 1,
    High = 2,
}

fn main() {}
