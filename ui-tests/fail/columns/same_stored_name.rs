use rowsmith::prelude::*;

#[derive(Column)]
enum Role {
    Admin,
    #[column(rename = "Admin")]
    Boss,
}

fn main() {}
