use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(default = "2023-02-29")]
    born: NaiveDate,
}

fn main() {}
