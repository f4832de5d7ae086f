use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(sql_type(postgress = "INET"))]
    address: String,
}

fn main() {}
