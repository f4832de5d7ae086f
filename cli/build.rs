#[path = "../tests/flags.rs"]
mod flags;

fn main() {
    flags::declare();
}
