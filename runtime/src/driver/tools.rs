//! The programs that dump and load a server's database. The password reaches them through their environment.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::process::{Command, Stdio};

use super::server::Host;
use super::{ChannelBinding, Direction, TlsMode};
use crate::dialect::Dialect;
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

fn mysql(program: &str, dialect: Dialect, host: &Host<'_>, direction: Direction) -> Command {
    let (mut command, settings, tls) = (Command::new(program), host.settings, &host.settings.tls);
    command.args(["--no-defaults", "--default-character-set=utf8mb4", "--max-allowed-packet=1G"]);
    match host.socket() {
        Some(path) => command.args(["--protocol=socket", &format!("--socket={path}")]),
        None => command.args(["--protocol=tcp", &format!("--host={}", host.name), &format!("--port={}", host.port)]),
    };
    command
        .args(settings.user.iter().map(|user| format!("--user={user}")))
        .env("MYSQL_PWD", settings.password.as_deref().unwrap_or(""));
    command.arg(match (dialect, tls.mode()) {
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
            // MySQL's dump would claim the server's transactions, and no server that has run any could load it.
            "--loose-set-gtid-purged=OFF",
        ]),
        Direction::In => command.args(["--batch", "--binary-mode", "--comments", "--skip-reconnect"]),
    };
    // Clients before 10.11 pass over it.
    command.args((dialect == Dialect::MariaDb && direction == Direction::Out).then_some("--loose-dump-history"));
    command.arg("--").args(host.database);
    command
}

fn postgres(program: &str, host: &Host<'_>, direction: Direction) -> Command {
    let (mut command, settings, tls) = (Command::new(program), host.settings, &host.settings.tls);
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
    std::env::vars_os()
        .filter(|(name, _)| name.as_encoded_bytes().starts_with(b"PG"))
        .for_each(|(name, _)| _ = command.env_remove(name));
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

/// `pg_dump` puts large objects in a transaction of their own, whose `COMMIT` would end that of the restore half-way.
fn copy_without_transactions(dump: &File, output: impl Write) -> io::Result<()> {
    let mut dump = BufReader::new(dump);
    let mut output = BufWriter::new(output);
    let mut in_rows = false;
    let mut in_large_objects = false;
    let mut line = Vec::new();
    while dump.read_until(b'\n', &mut line)? > 0 {
        let text = line.trim_ascii_end();
        let is_left_out = in_large_objects && matches!(text, b"BEGIN;" | b"COMMIT;");
        if in_rows {
            in_rows = text != b"\\.";
        } else if text.starts_with(b"-- Data for Name: ") {
            in_large_objects = String::from_utf8_lossy(text).contains("; Type: BLOBS; Schema: -;");
        } else {
            in_rows = text.starts_with(b"COPY ") && text.ends_with(b" FROM stdin;");
            in_large_objects &= text != b"COMMIT;";
        }
        if !is_left_out {
            output.write_all(&line)?;
        }
        line.clear();
    }
    output.flush()
}

/// Dumps to a file, or loads one after the statements in `clearing`.
pub(super) fn run(dialect: Dialect, host: &Host<'_>, direction: Direction, path: &Path, clearing: &str) -> Result<()> {
    let programs: &[&str] = match (dialect, direction) {
        (Dialect::Postgres, Direction::Out) => &["pg_dump"],
        (Dialect::Postgres, Direction::In) => &["psql"],
        (Dialect::MariaDb, Direction::Out) => &["mariadb-dump", "mysqldump"],
        (Dialect::MariaDb, Direction::In) => &["mariadb", "mysql"],
        (_, Direction::Out) => &["mysqldump", "mariadb-dump"],
        (_, Direction::In) => &["mysql", "mariadb"],
    };
    if host.database.is_none() {
        return Err(Error::new(ErrorKind::Config, "no database is chosen; add its name to the URL"));
    }
    let file = File::options()
        .read(true)
        .write(direction == Direction::Out)
        .open(path)
        .map_err(|error| file_error(path, &error))?;
    let start = |program: &str| {
        let flavour = if program.starts_with("mariadb") { Dialect::MariaDb } else { dialect };
        let mut command = if dialect == Dialect::Postgres {
            postgres(program, host, direction)
        } else {
            mysql(program, flavour, host, direction)
        };
        match direction {
            Direction::Out => command.stdin(Stdio::null()).stdout(file.try_clone()?),
            Direction::In => command.stdin(Stdio::piped()).stdout(Stdio::null()),
        };
        command.stderr(Stdio::piped()).spawn()
    };
    let Some((program, mut child)) = programs.iter().find_map(|program| Some((program, start(program).ok()?))) else {
        return Err(Error::new(
            ErrorKind::Io,
            format!("`{}` cannot be run; install the engine's client programs, and put them on the PATH", programs[0]),
        ));
    };
    // Without its last line, which is sent only after the whole file, PostgreSQL's transaction is undone.
    let (opening, closing) = if dialect == Dialect::Postgres {
        (format!("BEGIN;\n{clearing}"), "\nCOMMIT;\n")
    } else {
        (clearing.to_owned(), "")
    };
    let (fed, output) = std::thread::scope(|scope| {
        let feed = |mut input: std::process::ChildStdin| {
            input.write_all(opening.as_bytes())?;
            if dialect == Dialect::Postgres {
                copy_without_transactions(&file, &mut input)?;
            } else {
                io::copy(&mut &file, &mut input)?;
            }
            input.write_all(closing.as_bytes())
        };
        let feeder = child.stdin.take().map(|input| scope.spawn(move || feed(input)));
        let output = child.wait_with_output();
        (feeder.is_none_or(|feeder| matches!(feeder.join(), Ok(Ok(_)))), output)
    });
    match output.map_err(|error| Error::new(ErrorKind::Io, format!("`{program}` failed: {error}")))? {
        output if output.status.success() && fed => Ok(()),
        output => {
            // Before its error, MariaDB's client repeats the statement, with its rows.
            let said = String::from_utf8_lossy(&output.stderr);
            let reason = said
                .lines()
                .find(|line| line.to_lowercase().split(' ').take(3).any(|word| word.starts_with("error")))
                .or(said.lines().last());
            Err(Error::new(
                ErrorKind::Database,
                format!(
                    "`{program}` failed ({}): {}",
                    output.status,
                    reason.unwrap_or("the file could not be passed to it")
                ),
            ))
        }
    }
}
