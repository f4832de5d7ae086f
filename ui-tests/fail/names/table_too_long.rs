use rowsmith::prelude::*;

#[derive(Source)]
#[source(table = "users_users_users_users_users_users_users_users_users_users_users_")]
struct User {
    id: i64,
}

fn main() {}
