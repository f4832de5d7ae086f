use rowsmith::prelude::*;

#[derive(Column)]
#[column(native)]
enum Level {
    #[column(rename = "low ")]
    Low,
}

fn main() {}
