use rowsmith::prelude::*;

#[derive(Source)]
struct Event {
    #[source(key, auto)]
    id: Uuid,
    text: String,
}

fn main() {
    let _ = sql!("INSERT INTO Event (text) SELECT text FROM Event");
}
