use rowsmith_ui_tests::sources::User;

#[derive(rowsmith::FromRow)]
struct Brief {
    user: User,
}

fn main() {}
