use rowsmith::prelude::*;

#[derive(Source)]
struct User {
    the_moment_at_which_this_user_last_agreed_to_the_terms_and_conditions: i64,
}

fn main() {}
