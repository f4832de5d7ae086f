use rowsmith::prelude::*;

#[derive(Source)]
struct User<'a> {
    name: &'a str,
}

fn main() {}
