//! URLs, and SQLite's files.

use std::net::TcpListener;
use std::time::Duration;

use rowsmith::prelude::*;
use rowsmith_tests::models::*;
use rowsmith_tests::{Fixture, refused};

use crate::Outcome;

#[test]
fn a_malformed_url_is_explained_without_its_password() {
    for (url, word) in [
        ("", "sqlite:app.db"),
        ("app.db", "sqlite:app.db"),
        ("ada:hunter2@127.0.0.1/app", "mysql://"),
        ("sqlite:", "sqlite::memory:"),
        ("sqlite::memory", "sqlite::memory:"),
        ("sqlite::memory:?mdoe=ro", "did you mean `mode`?"),
        ("sqlite::memory:?mode=readonly", "`ro`"),
        ("sqlite::memory:?mode=ro&mode=rw", "twice"),
        ("mysql:ada:hunter2@127.0.0.1", "//user:password@host"),
        ("mysql://ada:hunter2#x@127.0.0.1/app", "%23"),
        ("mysql://ada:12/hunter2@127.0.0.1/app", "%2F"),
        ("mysql://ada:hunter2/app", "port"),
        ("mysql://ada:hunter2@127.0.0.1:65536/app", "port"),
        ("mysql://ada:hunter2%ff@127.0.0.1/app", "password"),
        ("mysql://ada:hunter2@127.0.0.1/app?sokcet=x", "did you mean `socket`?"),
    ] {
        let error = refused(Db::open(url), ErrorKind::Config, &[word]);
        assert!(!format!("{error:?} {:?}", Db::builder(url).password("hunter2")).contains("hunter2"), "{error}");
    }
    refused(Db::builder("sqlite::memory:").max_connections(0).open(), ErrorKind::Config, &["max_connections"]);
}

#[test]
fn a_server_that_never_answers_times_out() -> Outcome {
    let silent = TcpListener::bind("127.0.0.1:0")?;
    let url = format!("mysql://ada:hunter2@{}/app", silent.local_addr()?);
    let opened = Db::builder(url).connect_timeout(Duration::from_millis(100)).open();
    assert!(!refused(opened, ErrorKind::Timeout, &["connect_timeout", "127.0.0.1"]).to_string().contains("hunter2"));
    Ok(())
}

#[test]
fn a_file_is_in_wal_mode_and_whole_after_closing() -> Outcome {
    let t = Fixture::sqlite();
    Item::insert(t.with(schema![Item]), &item(1))?;
    assert_eq!(t.db.fetch::<String>("SELECT * FROM pragma_journal_mode", ())?, ["wal"]);
    t.db.close()?;
    assert_eq!(std::fs::read_dir(t.folder.path())?.count(), 1);
    assert_eq!(Item::all(&t.reopen())?, items([1]));
    Ok(())
}

#[test]
fn the_mode_decides_about_writing_and_creating() -> Outcome {
    let t = Fixture::sqlite();
    Item::insert(t.with(schema![Item]), &item(1))?;
    t.db.close()?;
    let read_only = Db::open(format!("{}?mode=ro", t.url))?;
    assert_eq!((Item::all(&read_only)?, read_only.transaction(Item::count)?), (items([1]), 1));
    refused(Item::insert(&read_only, &item(2)), ErrorKind::PermissionDenied, &["read-only"]);
    Item::insert(&Db::open(format!("{}?mode=rw", t.url))?, &item(2))?;
    for mode in ["ro", "rw"] {
        refused(
            Db::open(format!("{}.new?mode={mode}", t.url)),
            ErrorKind::Connection,
            &["does not exist", "test.db.new"],
        );
    }
    Ok(())
}

#[test]
fn a_path_that_is_no_database_is_named_and_left_alone() -> Outcome {
    let folder = tempfile::tempdir()?;
    let notes = "These are notes, and they are long enough to be mistaken for the header of a database.".repeat(9);
    std::fs::write(folder.path().join("my notes?"), &notes)?;
    for (name, word) in
        [("my%20notes%3F", "not a database"), ("", "a folder"), ("nowhere/app.db", "folder does not exist")]
    {
        refused(Db::open(format!("sqlite://{}/{name}", folder.path().display())), ErrorKind::Connection, &[word]);
    }
    assert_eq!(std::fs::read_to_string(folder.path().join("my notes?"))?, notes);
    Ok(())
}

#[test]
fn memory_is_one_database_for_a_db_and_its_clones() -> Outcome {
    let t = Fixture::memory();
    let clone = t.with(schema![Item]).clone();
    std::thread::spawn(move || Item::insert(&clone, &item(1))).join().unwrap()?;
    assert_eq!((Item::count(&t.db)?, t.reopen().table_exists::<Item>()?), (1, false));
    Ok(())
}
