use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    #[source(created_at, updated_at)]
    at: DateTime<Utc>,
}

fn main() {}
