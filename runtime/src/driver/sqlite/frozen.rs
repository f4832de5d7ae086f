//! A file in WAL mode in a folder that cannot be written.
//!
//! To read it, SQLite would have to make two files beside it. Where they are not there, nobody has it open and all its
//! rows are in the one file, so it is read as immutable. That takes no locks, and so each statement is checked
//! against a writer that has come meanwhile.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use percent_encoding::{NON_ALPHANUMERIC, percent_encode};

use crate::error::{Detail, Error, ErrorKind, Result};

pub(super) struct Frozen {
    path: PathBuf,
    stamp: (u64, SystemTime),
}

pub(super) fn immutable_uri(path: &Path) -> String {
    format!("file:{}?immutable=1", percent_encode(path.as_os_str().as_encoded_bytes(), NON_ALPHANUMERIC))
}

/// The file's size and time, unless it has a log beside it.
fn stamp(path: &Path) -> Option<(u64, SystemTime)> {
    let has_beside = |suffix: &str| {
        let mut name = path.as_os_str().to_owned();
        name.push(suffix);
        Path::new(&name).exists()
    };
    let about = path.metadata().ok().filter(|_| !has_beside("-wal") && !has_beside("-journal"))?;
    Some((about.len(), about.modified().ok()?))
}

impl Frozen {
    /// `None` if the file may not be whole by itself.
    pub fn of(path: &Path) -> Option<Self> {
        let path = path.canonicalize().ok()?;
        Some(Self { stamp: stamp(&path)?, path })
    }

    pub fn check(&self) -> Result<()> {
        if stamp(&self.path) == Some(self.stamp) {
            return Ok(());
        }
        let problem =
            "another program has opened or changed the file, which was being read without locks; read it again";
        Err(Error::new(ErrorKind::Connection, problem).with_detail(Detail::NotSent))
    }
}
