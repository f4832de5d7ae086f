use rowsmith::prelude::*;

use rowsmith_ui_tests::sources::Seat;

#[derive(Source)]
struct Ticket {
    #[source(references = Seat)]
    seat: i32,
}

fn main() {}
