use rowsmith::prelude::*;

#[derive(Column)]
struct Home(std::path::PathBuf);

fn main() {}
