//! Each file in `fail` is a program with a mistake, beside the message that it gets. The compiler's part of a
//! message changes between Rust releases: `TRYBUILD=overwrite` writes them anew, for review.

use std::fs;

#[test]
fn each_mistake_gets_its_message() {
    trybuild::TestCases::new().compile_fail("fail/*/*.rs");
}

#[test]
fn one_mistake_is_one_error_of_at_most_twenty_lines() {
    let files = fs::read_dir("fail").unwrap().flat_map(|topic| fs::read_dir(topic.unwrap().path()).unwrap());
    let messages: Vec<_> =
        files.map(|file| file.unwrap().path()).filter(|path| path.extension().unwrap() == "stderr").collect();
    assert!(messages.len() >= 40);
    for path in messages {
        let text = format!("\n{}", fs::read_to_string(&path).unwrap());
        let errors: Vec<&str> = text.split("\nerror").skip(1).collect();
        assert_eq!(errors.len(), if path.ends_with("several_mistakes_at_once.stderr") { 5 } else { 1 }, "{path:?}");
        assert!(errors.iter().all(|error| error.trim().lines().count() <= 20), "{path:?}");
    }
}
