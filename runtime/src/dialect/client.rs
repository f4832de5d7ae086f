//! A server's own programs for dumping and loading, as a dialect sees them.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::error::Result;

/// Writes a script to the program that runs it.
pub(crate) type Feed<'a> = dyn FnMut(&mut dyn Write) -> io::Result<()> + 'a;

pub(crate) trait Client {
    /// Dumps the whole database to a file that exists.
    fn dump(&self, path: &Path, dumping: &Dumping) -> Result<()>;

    /// Runs a script in a session of its own, up to its first error.
    fn load(&self, feed: &mut Feed<'_>) -> Result<()>;

    /// On MySQL, dumps only the triggers, routines and events. It passes over `views`, since a broken one would stop it.
    fn dump_programs(&self, views: &[String]) -> Result<Vec<u8>>;

    /// Saves a script that could not be run, in a new file that only its owner can read.
    fn rescue(&self, script: &[u8]) -> io::Result<PathBuf>;
}

/// What a dialect finds out about a database before it is dumped.
#[derive(Default)]
pub(crate) struct Dumping {
    /// What the dump will not keep exactly, in words.
    pub warnings: Vec<String>,
    /// What it has that MySQL's and MariaDB's programs cannot dump for each other.
    pub needs_own_program: Option<String>,
}
