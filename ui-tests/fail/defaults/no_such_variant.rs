use rowsmith::prelude::*;

#[derive(Column)]
enum Role {
    Admin,
}

#[derive(Source)]
struct User {
    #[source(default = Role::Boss)]
    role: Role,
}

fn main() {}
