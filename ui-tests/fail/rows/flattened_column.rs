#[derive(rowsmith::FromRow)]
struct Brief {
    #[row(flatten)]
    id: i64,
}

fn main() {}
