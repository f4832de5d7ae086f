//! Files that only their owner can read, and that appear whole or not at all.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use zeroize::Zeroizing;

use super::{failure, random};
use crate::error::{Error, ErrorKind, Result};
use crate::value::hex;

/// No key file or credentials file comes near this.
const LARGEST: u64 = 1 << 20;

pub(super) fn io_error(verb: &str, path: &Path) -> impl Fn(io::Error) -> Error {
    move |error| Error::new(ErrorKind::Io, format!("cannot {verb} {}: {error}", path.display()))
}

fn private() -> OpenOptions {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.write(true);
    options
}

/// Replaces `path` with what `fill` writes, durably, or leaves it as it was.
pub(super) fn replace(path: &Path, fill: impl FnOnce(&mut File) -> Result<()>) -> Result<()> {
    let failed = io_error("write", path);
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let partial = folder.join(format!(".rowsmith-{}.partial", hex(&random::<8>()?)));
    let mut file = private().create_new(true).open(&partial).map_err(&failed)?;
    let done =
        fill(&mut file).and_then(|()| file.sync_all().and_then(|()| fs::rename(&partial, path)).map_err(&failed));
    if done.is_err() {
        let _ = fs::remove_file(&partial);
    }
    done.and_then(|()| sync_folder(folder))
}

/// Makes a change to the folder's entries last.
fn sync_folder(folder: &Path) -> Result<()> {
    if cfg!(unix) {
        File::open(folder).and_then(|folder| folder.sync_all()).map_err(io_error("write", folder))
    } else {
        Ok(())
    }
}

/// Small files of one kind.
#[derive(Debug, Clone)]
pub(super) struct Folder {
    pub path: PathBuf,
    pub extension: &'static str,
}

impl Folder {
    pub fn file(&self, name: &str) -> PathBuf {
        self.path.join(format!("{name}{}", self.extension))
    }

    pub fn read(&self, name: &str) -> Result<Option<Zeroizing<Vec<u8>>>> {
        let path = self.file(name);
        let mut bytes = Zeroizing::new(Vec::with_capacity(4096));
        match File::open(&path).and_then(|file| file.take(LARGEST + 1).read_to_end(&mut bytes)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(error) => Err(io_error("read", &path)(error)),
            Ok(length) if length as u64 > LARGEST => {
                Err(failure(format!("{} is damaged: it has more than {LARGEST} bytes", path.display())))
            }
            Ok(_) => Ok(Some(bytes)),
        }
    }

    /// Creates the folder if it is missing, and keeps other writers out for as long as the result is held.
    pub fn lock(&self) -> Result<File> {
        if !self.path.is_dir() {
            let mut builder = fs::DirBuilder::new();
            #[cfg(unix)]
            std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
            builder.recursive(true).create(&self.path).map_err(io_error("create", &self.path))?;
            sync_folder(&self.path.join(".."))?;
        }
        let lock = private().create(true).open(self.path.join(".lock"));
        lock.and_then(|file| file.lock().map(|()| file)).map_err(io_error("lock", &self.path))
    }

    pub fn write(&self, name: &str, bytes: &[u8]) -> Result<()> {
        let path = self.file(name);
        replace(&path, |file| file.write_all(bytes).map_err(io_error("write", &path)))
    }

    pub fn remove(&self, name: &str) -> Result<bool> {
        let path = self.file(name);
        match fs::remove_file(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(false),
            removed => removed.map_err(io_error("remove", &path)).and_then(|()| sync_folder(&self.path)).map(|()| true),
        }
    }

    pub fn names(&self) -> Result<Vec<String>> {
        let entries = match fs::read_dir(&self.path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
            entries => {
                entries.and_then(Iterator::collect::<io::Result<Vec<_>>>).map_err(io_error("read", &self.path))?
            }
        };
        let mut names: Vec<String> = entries
            .iter()
            .filter_map(|entry| Some(entry.file_name().to_str()?.strip_suffix(self.extension)?.to_owned()))
            .collect();
        names.sort();
        Ok(names)
    }
}
