use rowsmith::prelude::*;

#[derive(Column)]
struct Point(f64, f64);

fn main() {}
