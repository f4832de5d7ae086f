#[derive(rowsmith::FromRow)]
struct Brief(i64);

fn main() {}
