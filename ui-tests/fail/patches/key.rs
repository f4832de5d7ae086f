use rowsmith_ui_tests::sources::User;

#[derive(rowsmith::Patch)]
#[patch(of = User)]
struct Edit {
    id: Option<i64>,
}

fn main() {}
