//! SQLite's own backup.

use std::path::Path;

use rusqlite::backup::{Backup, StepResult};
use rusqlite::{Connection, OpenFlags};

use super::errors::translate;
use crate::dialect::sqlite as sql;
use crate::driver::{Direction, LOCK_TIMED_OUT};
use crate::error::{Error, ErrorKind, Result};

/// A relative path could pass for a URI.
fn open(path: &Path, flags: OpenFlags) -> rusqlite::Result<Connection> {
    Connection::open_with_flags(std::path::absolute(path).unwrap_or_else(|_| path.to_owned()), flags)
}

pub(super) fn check(path: &Path) -> Result<()> {
    let invalid = |problem: &dyn std::fmt::Display| {
        Error::new(ErrorKind::Io, format!("{} is no whole backup of SQLite: {problem}", path.display()))
    };
    // An empty file would count as an empty database.
    if path.metadata().map_err(|error| invalid(&error))?.len() == 0 {
        return Err(invalid(&"it is empty"));
    }
    let verdict = open(path, OpenFlags::SQLITE_OPEN_READ_ONLY).and_then(|file| {
        // The check compares no values, but wants every collation that the file's application has.
        file.collation_needed(|file, name| file.create_collation(name, str::cmp))?;
        file.query_row(sql::CHECK_FILE, [], |row| row.get::<_, String>(0))
    });
    verdict
        .map_err(|error| invalid(&error))
        .and_then(|verdict| if verdict == "ok" { Ok(()) } else { Err(invalid(&verdict)) })
}

/// In one step, so that it is one snapshot and one transaction.
fn all_pages(from: &Connection, to: &mut Connection) -> Result<()> {
    match Backup::new(from, to).and_then(|backup| backup.step(-1)).map_err(translate)? {
        StepResult::Done => Ok(()),
        _ => Err(Error::new(ErrorKind::Timeout, LOCK_TIMED_OUT)),
    }
}

fn restore(file: &Connection, conn: &mut Connection) -> Result<()> {
    let page_size =
        |conn: &Connection| conn.query_row(sql::PAGE_SIZE, [], |row| row.get::<_, u32>(0)).map_err(translate);
    if page_size(file)? == page_size(conn)? {
        return all_pages(file, conn);
    }
    // In WAL mode, a database keeps its size of pages.
    conn.execute_batch(sql::LEAVE_WAL).map_err(|_| {
        let problem = "the backup has another page size, so it can be restored only while no other connection is open";
        Error::new(ErrorKind::Conflict, problem)
    })?;
    let restored = all_pages(file, conn);
    let resumed = conn.execute_batch(sql::USE_WAL).map_err(translate);
    restored.and(resumed)
}

pub(super) fn copy(conn: &mut Connection, direction: Direction, path: &Path) -> Result<()> {
    if direction == Direction::In {
        return restore(&open(path, OpenFlags::SQLITE_OPEN_READ_ONLY).map_err(translate)?, conn);
    }
    let mut file = open(path, OpenFlags::SQLITE_OPEN_READ_WRITE).map_err(translate)?;
    all_pages(conn, &mut file).and_then(|()| file.execute_batch(sql::LEAVE_WAL).map_err(translate))
}
