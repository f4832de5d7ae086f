//! Standard input and output, prompts and progress.

use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::Outcome;

static READER_HAS_LEFT: AtomicBool = AtomicBool::new(false);

pub fn reader_has_left() -> bool {
    READER_HAS_LEFT.load(Relaxed)
}

pub struct Stdout;

fn noted<T>(result: io::Result<T>) -> io::Result<T> {
    result.inspect_err(|error| _ = READER_HAS_LEFT.fetch_or(error.kind() == io::ErrorKind::BrokenPipe, Relaxed))
}

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        noted(io::stdout().write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        noted(io::stdout().flush())
    }
}

pub fn print(text: &str) -> Outcome {
    Ok(Stdout.write_all(text.as_bytes()).and_then(|()| Stdout.flush())?)
}

fn is_part_of_a_database(path: &Path) -> bool {
    let name = path.to_string_lossy();
    let mut start = [0; 16];
    let main = ["-wal", "-shm", "-journal"].iter().find_map(|ending| name.strip_suffix(ending)).map_or(path, Path::new);
    main.is_file()
        && File::open(main).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == *b"SQLite format 3\0"
}

/// The text without the login of any URL among the arguments, where one may have been misplaced.
pub fn without_logins(text: &str) -> String {
    std::env::args_os().fold(text.to_owned(), |text, argument| {
        let argument = argument.to_string_lossy();
        let login = argument.split_once("://").and_then(|(_, rest)| rest.rsplit_once('@'));
        login.map_or(text.clone(), |(login, _)| text.replace(&format!("{login}@"), "***@"))
    })
}

pub fn complain(problem: &str) {
    eprintln!("error: {}", without_logins(problem));
}

#[derive(clap::Args)]
pub struct Output {
    /// Write to this file instead of stdout. It is replaced only once all is written
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
}

impl Output {
    pub fn write<T>(&self, work: impl FnOnce(&mut dyn Write) -> Outcome<T>) -> Outcome<T> {
        let Some(path) = &self.output else { return work(&mut Stdout) };
        let failed = |error: io::Error| format!("cannot write {}: {error}", path.display());
        // A device or a pipe is not to be replaced, nor is what stands behind a name such as `/dev/fd/1`.
        let is_link = path.is_symlink();
        if path.exists() && !path.is_file()
            || is_link && ["/dev", "/proc"].iter().any(|folder| path.starts_with(folder))
        {
            return work(&mut File::options().append(true).open(path).map_err(failed)?);
        }
        let path = &if is_link { path.canonicalize().map_err(failed)? } else { path.clone() };
        if is_part_of_a_database(path) {
            return Err(format!("{} belongs to an SQLite database; choose another name", path.display()).into());
        }
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(
            path.metadata().map_or(std::os::unix::fs::PermissionsExt::from_mode(0o666), |old| old.permissions()),
        );
        let mut file = builder.tempfile_in(folder).map_err(failed)?;
        let value = work(&mut file)?;
        file.as_file().sync_all().and_then(|()| file.persist(path).map_err(|error| error.error)).map_err(failed)?;
        Ok(value)
    }
}

/// It shows only on a terminal, and goes when it is dropped. With a length it is a bar, and else it counts.
pub fn progress(what: &'static str, length: Option<u64>, template: &str) -> ProgressBar {
    let bar = length
        .map_or_else(ProgressBar::new_spinner, ProgressBar::new)
        .with_message(what)
        .with_finish(ProgressFinish::AndClear);
    bar.set_style(ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_spinner()));
    bar.enable_steady_tick(Duration::from_millis(100));
    bar
}

pub fn working<T>(what: &'static str, work: impl FnOnce() -> T) -> T {
    let _shown = progress(what, None, "{spinner} {msg} {elapsed}");
    work()
}

/// Asks without an echo on a terminal, and else reads a line.
pub fn secret(prompt: &str) -> Outcome<String> {
    let line = if io::stdin().is_terminal() {
        rpassword::prompt_password(format!("{prompt}: "))?
    } else {
        io::stdin().lines().next().transpose()?.unwrap_or_default()
    };
    if line.is_empty() {
        Err(format!("{prompt}: none was given; type it, or send it as a line of stdin").into())
    } else {
        Ok(line)
    }
}

/// As `secret`, and on a terminal asks twice.
pub fn new_secret(prompt: &str) -> Outcome<String> {
    let first = secret(prompt)?;
    if io::stdin().is_terminal() && secret("Once more")? != first { Err("the two differ".into()) } else { Ok(first) }
}

pub fn rows(count: u64) -> String {
    format!("{count} row{}", if count == 1 { "" } else { "s" })
}
