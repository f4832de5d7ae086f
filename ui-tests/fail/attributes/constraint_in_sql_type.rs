use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(sql_type = "CHAR(2) NOT NULL")]
    country: String,
}

fn main() {}
