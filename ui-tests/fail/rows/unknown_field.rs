use rowsmith_ui_tests::sources::User;

#[derive(rowsmith::FromRow)]
#[row(of = User)]
struct Brief {
    emial: String,
}

fn main() {}
