use rowsmith_ui_tests::sources::User;

#[derive(rowsmith::FromRow)]
#[row(of = User)]
struct Brief {
    #[row(col = "mail")]
    email: String,
}

fn main() {}
