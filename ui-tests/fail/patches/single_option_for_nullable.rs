use rowsmith_ui_tests::sources::User;

#[derive(rowsmith::Patch)]
#[patch(of = User)]
struct Edit {
    age: Option<u8>,
}

fn main() {}
