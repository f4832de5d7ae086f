use rowsmith::prelude::*;

#[derive(Column)]
enum Shape {
    Dot,
    Circle(f64),
}

fn main() {}
