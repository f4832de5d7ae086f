//! What tests run in a process of its own: `worker JOB URL [STATEMENTS]`.
//!
//! With a number of statements, the process is killed right after that many.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use rowsmith::prelude::*;
use rowsmith_tests::models::{Item, item, items};
use rowsmith_tests::{listening, releases, secrets};

fn main() -> rowsmith::Result<()> {
    let arguments: Vec<String> = std::env::args().collect();
    let db = Db::builder(&arguments[2]).keyring(secrets::rotated_keys()).open()?;
    let left = AtomicUsize::new(arguments.get(3).and_then(|count| count.parse().ok()).unwrap_or(usize::MAX));
    let count_down = move |line: String| {
        // Dying after a read is the same as dying after the statement before it.
        if !line.contains("sql=\"SELECT") && !line.contains("sql=\"SHOW") && left.fetch_sub(1, Ordering::Relaxed) == 1 {
            let _ =
                std::process::Command::new("sh").args(["-c", &format!("kill -KILL {}", std::process::id())]).status();
            std::process::abort();
        }
    };
    listening(count_down, || match arguments[1].as_str() {
        "stream" => stream(&db),
        "sync" => db.sync(&releases::new::schema()).map(|plan| println!("{}", plan.steps().len())),
        "rename" => db.rename_col(Item::TEXT, "title").and(db.rename_table::<Item>("goods")),
        "rotate" => db.reencrypt::<secrets::Patient>().map(drop),
        "encrypt" => {
            db.sync_with(&schema![secrets::Hidden], &rowsmith::Consent::new().encrypt(secrets::Hidden::TEXT)).map(drop)
        }
        "create-keys" => rowsmith::crypto::KeyStore::folder(&arguments[3])
            .load_or_create("raced")
            .map(|keys| println!("{}", keys.primary_id())),
        "write" => until_told(|round| write(&db, round)),
        "rush" => (0..).try_for_each(|id| write(&db, id).map(|()| println!("{id}"))),
        "lock" => db.lock("job").and_then(|_held| {
            Item::insert(&db, &item(2)).map(|_| std::thread::sleep(std::time::Duration::from_secs(300)))
        }),
        "global" => {
            let (first, set) = (
                Db::global().and_then(Db::table_exists::<Item>).map_err(|error| error.kind()),
                db.set_global().is_ok(),
            );
            Db::global()?.table_exists::<Item>().map(|exists| println!("{first:?} {set} {exists}"))
        }
        "read" => until_told(|_| read(&db)),
        other => panic!("there is no job `{other}`"),
    })
}

/// Prints the number of each round that is done, until standard input is closed.
fn until_told(round: impl Fn(i64) -> rowsmith::Result<()>) -> rowsmith::Result<()> {
    static STOP: AtomicBool = AtomicBool::new(false);
    std::thread::spawn(|| STOP.store(std::io::stdin().lines().count() == 0, Ordering::Relaxed));
    (0..).take_while(|_| !STOP.load(Ordering::Relaxed)).try_for_each(|number| {
        round(number)?;
        println!("{number}");
        // SQLite's lock is not fair, and a writer without any pause could keep it for good.
        std::thread::sleep(std::time::Duration::from_millis(2));
        Ok(())
    })
}

/// Adds the row with this key, in one of several ways.
fn write(db: &Db, id: i64) -> rowsmith::Result<()> {
    match id % 4 {
        0 => Item::insert(db, &item(id)).map(drop),
        1 => Item::upsert(db, &item(id)),
        2 => Item::insert_many(db, &items([id, -id])).and(Item::delete_where(db, Item::ID.lt(0))).map(drop),
        _ => db.transaction(|tx| {
            assert_eq!(Item::get(tx, id - 1)?, Some(item(id - 1)));
            Item::insert(tx, &Item { id, text: String::new() })?;
            Item::update(tx, &item(id))
        }),
    }
}

fn read(db: &Db) -> rowsmith::Result<()> {
    let latest = Item::query().filter(Item::ID.ge(0)).order_by(Item::ID.desc()).limit(3);
    for row in latest.stream(db)?.collect::<Result<Vec<_>, _>>()?.into_iter().chain(latest.all(db)?) {
        assert_eq!((Item::get(db, row.id)?, &row), (Some(item(row.id)), &item(row.id)));
    }
    Ok(())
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
