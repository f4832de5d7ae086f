//! The programs that dump and load a server's database. The password reaches them through their environment.

use std::fmt::Display;
use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use super::server::Host;
use super::{ChannelBinding, Direction, TlsMode};
use crate::dialect::Dialect;
use crate::dialect::client::{Client, Dumping, Feed};
use crate::error::{Error, ErrorKind, Result};

fn file_error(path: &Path, error: &io::Error) -> Error {
    Error::new(ErrorKind::Io, format!("cannot open {}: {error}", path.display()))
}

/// Refuses a file that does not end as a dump of this engine does.
pub(super) fn check_dump(scheme: &str, path: &Path) -> Result<()> {
    let mut end = Vec::new();
    let read = File::open(path).and_then(|mut file| {
        file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(512)))?;
        file.read_to_end(&mut end)
    });
    read.map_err(|error| file_error(path, &error))?;
    if String::from_utf8_lossy(&end).contains(if scheme == "postgres" {
        "-- PostgreSQL database dump complete"
    } else {
        "-- Dump completed"
    }) {
        return Ok(());
    }
    Err(Error::new(ErrorKind::Io, format!("{} is cut short, or is no backup of this engine", path.display())))
}

fn mysql(program: &str, flavour: Dialect, host: &Host<'_>, direction: Direction) -> Command {
    let mut command = Command::new(program);
    let settings = host.settings;
    let tls = &host.settings.tls;
    command.args(["--no-defaults", "--default-character-set=utf8mb4", "--max-allowed-packet=1G"]);
    match host.socket() {
        Some(path) => command.args(["--protocol=socket", &format!("--socket={path}")]),
        None => command.args(["--protocol=tcp", &format!("--host={}", host.name), &format!("--port={}", host.port)]),
    };
    command
        .args(settings.user.iter().map(|user| format!("--user={user}")))
        .env("MYSQL_PWD", settings.password.as_deref().unwrap_or(""));
    command.arg(match (flavour, tls.mode()) {
        (Dialect::MariaDb, TlsMode::Disable) => "--skip-ssl",
        (Dialect::MariaDb, TlsMode::Prefer) => "--skip-ssl-verify-server-cert",
        // Only so does its client insist on TLS.
        (Dialect::MariaDb, _) => "--ssl-verify-server-cert",
        (_, TlsMode::Disable) => "--ssl-mode=DISABLED",
        (_, TlsMode::Prefer) => "--ssl-mode=PREFERRED",
        (_, TlsMode::Require) => "--ssl-mode=REQUIRED",
        (_, TlsMode::VerifyCa) => "--ssl-mode=VERIFY_CA",
        (_, TlsMode::VerifyFull) => "--ssl-mode=VERIFY_IDENTITY",
    });
    let files = [("ca", &tls.ca), ("cert", &tls.certificate), ("key", &tls.key)]
        .into_iter()
        .filter(|_| tls.mode() != TlsMode::Disable);
    command.args(files.filter_map(|(option, path)| Some(format!("--ssl-{option}={}", path.as_ref()?.display()))));
    match direction {
        Direction::Out => command.args([
            "--single-transaction",
            "--routines",
            "--triggers",
            "--events",
            "--hex-blob",
            "--no-tablespaces",
        ]),
        Direction::In => command.args(["--batch", "--binary-mode", "--comments", "--skip-reconnect"]),
    };
    match (direction, flavour) {
        // Programs before 10.11 pass over it.
        (Direction::Out, Dialect::MariaDb) => command.arg("--loose-dump-history"),
        // The dump would claim the server's transactions, and no server that has run any could load it. MariaDB has no
        // such statistics.
        (Direction::Out, _) => command.args(["--set-gtid-purged=OFF", "--loose-column-statistics=0"]),
        (Direction::In, _) => &mut command,
    };
    command
}

fn postgres(program: &str, host: &Host<'_>, direction: Direction) -> Command {
    let mut command = Command::new(program);
    let settings = host.settings;
    let tls = &host.settings.tls;
    let place =
        host.socket().map_or(host.name, |path| path.rsplit_once("/.s.PGSQL.").map_or(path, |(folder, _)| folder));
    let port = host
        .socket()
        .and_then(|path| path.rsplit_once("/.s.PGSQL."))
        .map_or(host.port.to_string(), |(_, port)| port.to_owned());
    let mode = ["disable", "prefer", "require", "verify-ca", "verify-full"][tls.mode() as usize];
    let ca = tls.ca.as_deref().or((tls.mode() == TlsMode::VerifyFull).then_some(Path::new("system")));
    let password = host.postgres_password();
    let for_proxy = settings.postgres.for_proxy.join(" ");
    let address = settings.address.ip.map(|ip| ip.to_string());
    let texts = [
        ("PGHOSTADDR", address.as_deref()),
        ("PGCHANNELBINDING", (tls.channel_binding == ChannelBinding::Require).then_some("require")),
        ("PGOPTIONS", Some(for_proxy.as_str()).filter(|words| !words.is_empty())),
        ("PGUSER", settings.user.as_deref()),
        ("PGPASSWORD", password.as_deref()),
        ("PGDATABASE", host.database),
    ];
    let files = [("PGSSLROOTCERT", ca), ("PGSSLCERT", tls.certificate.as_deref()), ("PGSSLKEY", tls.key.as_deref())];
    // The user's own settings could lead it to another database.
    for (name, _) in std::env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"PG")) {
        let _ = command.env_remove(name);
    }
    command.envs([("PGHOST", place), ("PGPORT", &port), ("PGSSLMODE", mode)]).arg("--no-password");
    command
        .envs(texts.into_iter().filter_map(|(name, value)| Some((name, value?))))
        .envs(files.into_iter().filter_map(|(name, path)| Some((name, path?))));
    match direction {
        Direction::Out => command.args(["--clean", "--if-exists", "--no-owner", "--no-privileges", "--encoding=UTF8"]),
        Direction::In => {
            command.args(["--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=1", "--set=VERBOSITY=terse", "--file=-"])
        }
    };
    command
}

/// A program, and the engine that it comes from.
struct Program {
    name: &'static str,
    flavour: Dialect,
}

/// Finds the server's own program, or else the other MySQL's. Either may be installed under the other's name.
fn find(dialect: Dialect, direction: Direction) -> Result<Program> {
    let names: &[&str] = match (dialect, direction) {
        (Dialect::Postgres, Direction::Out) => &["pg_dump"],
        (Dialect::Postgres, Direction::In) => &["psql"],
        (Dialect::MariaDb, Direction::Out) => &["mariadb-dump", "mysqldump"],
        (Dialect::MariaDb, Direction::In) => &["mariadb", "mysql"],
        (_, Direction::Out) => &["mysqldump", "mariadb-dump"],
        (_, Direction::In) => &["mysql", "mariadb"],
    };
    let mut other = None;
    for &name in names {
        let mut ask = Command::new(name);
        ask.args(dialect.is_mysql().then_some("--no-defaults")).arg("--version").stdin(Stdio::null());
        let Ok(answer) = ask.output() else { continue };
        let flavour = match dialect {
            Dialect::Postgres => dialect,
            _ if String::from_utf8_lossy(&answer.stdout).contains("MariaDB") => Dialect::MariaDb,
            _ => Dialect::MySql,
        };
        if flavour == dialect {
            return Ok(Program { name, flavour });
        }
        other.get_or_insert(Program { name, flavour });
    }
    other.ok_or_else(|| {
        let problem =
            format!("`{}` cannot be run; install the engine's client programs, and put them on the PATH", names[0]);
        Error::new(ErrorKind::Io, problem)
    })
}

/// The programs for one server.
pub(super) struct Tools<'h> {
    pub dialect: Dialect,
    pub host: Host<'h>,
}

impl Tools<'_> {
    /// The command for a program. Its options come before the database's name.
    fn command(&self, program: &Program, direction: Direction, options: &[String]) -> Result<Command> {
        let Some(database) = self.host.database else {
            return Err(Error::new(ErrorKind::Config, "no database is chosen; add its name to the URL"));
        };
        let mut command;
        if self.dialect == Dialect::Postgres {
            command = postgres(program.name, &self.host, direction);
        } else {
            command = mysql(program.name, program.flavour, &self.host, direction);
            command.args(options).args(["--", database]);
        }
        command.stdin(Stdio::null()).stderr(Stdio::piped());
        Ok(command)
    }
}

impl Client for Tools<'_> {
    fn dump(&self, path: &Path, dumping: &Dumping) -> Result<()> {
        let program = find(self.dialect, Direction::Out)?;
        if let Some(what) = dumping.needs_own_program.as_ref().filter(|_| program.flavour != self.dialect) {
            let [own, other] = if self.dialect == Dialect::MySql { ["MySQL", "MariaDB"] } else { ["MariaDB", "MySQL"] };
            let problem =
                format!("`{}` is {other}'s program, and cannot dump {what}; put {own}'s on the PATH", program.name);
            return Err(Error::new(ErrorKind::Io, problem));
        }
        let file = File::options().write(true).open(path).map_err(|error| file_error(path, &error))?;
        program.judge(self.command(&program, Direction::Out, &[])?.stdout(file).output()).map(drop)
    }

    fn load(&self, feed: &mut Feed<'_>) -> Result<()> {
        let program = find(self.dialect, Direction::In)?;
        let mut command = self.command(&program, Direction::In, &[])?;
        let mut child =
            command.stdin(Stdio::piped()).stdout(Stdio::null()).spawn().map_err(|error| program.failed(&error))?;
        let input = child.stdin.take().ok_or_else(|| program.failed(&"it takes no input"))?;
        std::thread::scope(|scope| {
            // What it prints is read meanwhile, or both would wait for each other.
            let waiter = scope.spawn(|| child.wait_with_output());
            let mut input = BufWriter::new(input);
            let fed = feed(&mut input).and_then(|()| input.flush());
            drop(input);
            program.judge(waiter.join().map_err(|_| program.failed(&"it was lost"))?)?;
            fed.map_err(|error| Error::new(ErrorKind::Io, format!("the backup cannot be loaded: {error}")))
        })
    }

    fn dump_programs(&self, views: &[String]) -> Result<Vec<u8>> {
        let program = find(self.dialect, Direction::Out)?;
        let database = self.host.database.unwrap_or_default();
        let mut options = vec!["--no-data".to_owned(), "--no-create-info".to_owned()];
        options.extend(views.iter().map(|view| format!("--ignore-table={database}.{view}")));
        program.judge(self.command(&program, Direction::Out, &options)?.output())
    }

    fn rescue(&self, script: &[u8]) -> io::Result<PathBuf> {
        let number = RandomState::new().hash_one(std::process::id());
        let path = std::env::temp_dir().join(format!("rowsmith-replaced-{number:016x}.sql"));
        let mut options = File::options();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        options.write(true).create_new(true).open(&path)?.write_all(script)?;
        Ok(path)
    }
}

impl Program {
    fn failed(&self, reason: &dyn Display) -> Error {
        Error::new(ErrorKind::Io, format!("`{}` failed: {reason}", self.name))
    }

    /// What it printed, if it succeeded.
    fn judge(&self, output: io::Result<Output>) -> Result<Vec<u8>> {
        let output = output.map_err(|error| self.failed(&error))?;
        if output.status.success() {
            return Ok(output.stdout);
        }
        // Before its error, MariaDB's client repeats the statement, with its rows.
        let said = String::from_utf8_lossy(&output.stderr);
        let is_error = |line: &&str| line.to_lowercase().split(' ').take(3).any(|word| word.starts_with("error"));
        // MySQL's program complains of a table of the server's own that few accounts may read, and goes on.
        let is_fatal = |line: &&str| is_error(line) && !line.contains("column_masking_policy");
        let reason = said.lines().find(is_fatal).or(said.lines().last()).unwrap_or("it gave no reason");
        Err(Error::new(ErrorKind::Database, format!("`{}` failed ({}): {reason}", self.name, output.status)))
    }
}
