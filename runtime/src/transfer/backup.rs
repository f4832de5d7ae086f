//! Backups of a whole database, by the engine's own means.

use std::fs::{self, File};
use std::io::BufReader;
use std::path::{Path, PathBuf};

use super::io_error;
use crate::db::{Access, Db, Handle};
use crate::driver::{Direction, Place};
use crate::error::{Error, ErrorKind, Result};
use crate::value::Value;

/// A file that only its owner can read, and that is removed unless it has been renamed.
struct Scratch(PathBuf);

impl Scratch {
    fn beside(path: &Path) -> Result<Self> {
        let mut name = path.as_os_str().to_owned();
        name.push(format!(".{:08x}.partial", crate::db::random() as u32));
        let mut options = File::options();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        options
            .write(true)
            .create_new(true)
            .open(&name)
            .map_err(|error| io_error(format!("cannot write {}", path.display()), &error))?;
        Ok(Self(name.into()))
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}

/// A finished backup, from [`Db::backup`].
#[derive(Debug, Clone)]
pub struct Backup {
    path: PathBuf,
    warnings: Vec<String>,
}

impl Backup {
    /// The file.
    #[must_use]
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// What the engine's tool does not write, or not exactly.
    #[must_use]
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

impl Db {
    /// Writes the whole database, as it is at one moment, to a new file. If `path` is a
    /// folder, the file's name is the database's and the time.
    ///
    /// SQLite copies itself. A server needs `mariadb-dump` or `mysqldump`, or `pg_dump`, on the `PATH`. Only a whole
    /// backup gets the file's name, and no file is replaced.
    pub fn backup(&self, path: impl AsRef<Path>) -> Result<Backup> {
        let path = if path.as_ref().is_dir() { self.name_of_backup(path.as_ref())? } else { path.as_ref().to_owned() };
        let check_free = || match path.symlink_metadata() {
            Ok(_) => Err(Error::new(ErrorKind::Io, format!("{} exists; choose another name", path.display()))),
            Err(_) => Ok(()),
        };
        let scratch = check_free().and_then(|()| Scratch::beside(&path))?;
        let connector = self.connector();
        let mut warnings = Vec::new();
        Handle::of_db(self).connect(Access::Read, &mut |conn| {
            let Some(tools) = connector.tools(self.dialect()) else {
                return conn.link.copy_whole(Direction::Out, &scratch.0);
            };
            let dumping = conn.syntax.before_dumping(conn)?;
            tools.dump(&scratch.0, &dumping)?;
            warnings = dumping.warnings;
            Ok(())
        })?;
        check_free()?;
        let done = File::options()
            .write(true)
            .open(&scratch.0)
            .and_then(|file| file.sync_all())
            .and_then(|()| fs::rename(&scratch.0, &path));
        done.map_err(|error| io_error(format!("cannot write {}", path.display()), &error))?;
        // Not every system can open a folder.
        let _ = std::path::absolute(&path).and_then(|whole| File::open(whole.parent().unwrap_or(&whole))?.sync_all());
        Ok(Backup { path, warnings })
    }

    fn name_of_backup(&self, folder: &Path) -> Result<PathBuf> {
        let connector = self.connector();
        let now = Value::now().map_err(|reason| Error::new(ErrorKind::Io, reason.to_string()))?;
        let time: String = now.to_text().chars().take(19).filter(|character| !"-:".contains(*character)).collect();
        let name = connector.name().replace(|character: char| !character.is_alphanumeric() && character != '-', "_");
        let extension = if connector.place() == Place::Server { "sql" } else { "db" };
        Ok(folder.join(format!("{name}-{}Z.{extension}", time.replace(' ', "T"))))
    }

    /// Fills a database that has no tables from a [`backup`](Self::backup) of the same engine. A server runs the
    /// file's statements, through `mariadb` or `mysql`, or `psql`, so restore only files that you trust.
    pub fn restore(&self, path: impl AsRef<Path>) -> Result<()> {
        self.restore_from(path.as_ref(), false)
    }

    /// As [`restore`](Self::restore), in place of all tables that the database has. If it fails, they are kept.
    pub fn restore_over(&self, path: impl AsRef<Path>) -> Result<()> {
        self.restore_from(path.as_ref(), true)
    }

    fn restore_from(&self, path: &Path, replaces: bool) -> Result<()> {
        let connector = self.connector();
        Handle::of_db(self).connect(Access::Write, &mut |conn| {
            if !replaces && !conn.syntax.is_empty(conn)? {
                let problem =
                    "the database has tables; restore into an empty one, or replace them with `--replace` (`restore_over`)";
                return Err(Error::new(ErrorKind::Schema, problem));
            }
            connector.check_backup(path)?;
            let Some(tools) = connector.tools(self.dialect()) else { return conn.link.copy_whole(Direction::In, path) };
            let file = File::open(path).map_err(|error| io_error(format!("cannot open {}", path.display()), &error))?;
            conn.syntax.restore(conn, &*tools, &mut BufReader::new(file))
        })?;
        self.forget_facts();
        self.reload_names()
    }
}
