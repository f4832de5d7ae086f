#[derive(rowsmith::Patch)]
struct Edit {
    email: Option<String>,
}

fn main() {}
