//! What tests run in a process of its own: `worker JOB URL`.

use rowsmith::prelude::*;
use rowsmith_tests::models::Item;

fn main() -> rowsmith::Result<()> {
    let arguments: Vec<String> = std::env::args().collect();
    let db = Db::open(&arguments[2])?;
    match arguments[1].as_str() {
        "stream" => stream(&db),
        other => panic!("there is no job `{other}`"),
    }
}

/// Prints the bytes that it streamed, and by how many the peak of its memory rose meanwhile.
fn stream(db: &Db) -> rowsmith::Result<()> {
    let peak = || {
        let status = std::fs::read_to_string("/proc/self/status").unwrap();
        let line = status.lines().find(|line| line.starts_with("VmHWM")).unwrap();
        1024 * line.split_whitespace().nth(1).unwrap().parse::<usize>().unwrap()
    };
    let (before, mut bytes) = (peak(), 0);
    for (at, item) in Item::query().stream(db)?.enumerate() {
        bytes += item?.text.len();
        if at == 0 {
            // A slow reader, so that a stream without a bound would run ahead.
            std::thread::sleep(std::time::Duration::from_secs(1));
        }
    }
    println!("{bytes} {}", peak() - before);
    Ok(())
}
