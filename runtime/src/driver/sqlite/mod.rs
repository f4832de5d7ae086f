//! Embedded SQLite, through rusqlite.

mod backup;
mod errors;
mod frozen;
mod functions;
mod sql_functions;
mod timer;
mod values;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rusqlite::config::DbConfig;
use rusqlite::{ErrorCode, OpenFlags};

use super::receiver::Delivery;
use super::{Connection, Connector, Health, Outcome, Place, Receiver, Settings, url, wrong_parameter_count};
use crate::dialect::{Syntax, sqlite as sql};
use crate::error::{Error, ErrorKind, Result, suggest};
use crate::value::Value;
use crate::wait::{Boxed, Runtime, ready};
use errors::translate;
use frozen::Frozen;
use timer::Timer;
use values::{Current, bind};

#[derive(Clone)]
pub(super) struct Sqlite {
    /// `None` is the database in memory.
    path: Option<PathBuf>,
    /// The path in the URL, which the paths of other databases are made from.
    first_path: Option<PathBuf>,
    flags: OpenFlags,
    settings: Settings,
}

impl Sqlite {
    pub fn new(rest: &str, settings: &Settings) -> Result<Self> {
        if settings.socket.is_some() || settings.tls.is_wanted() {
            return Err(Error::new(ErrorKind::Config, "SQLite has no connection, so it takes no `socket` and no TLS"));
        }
        let path = url::decode(rest.strip_prefix("//").unwrap_or(rest), "path")?;
        let flags = match settings.mode.as_deref() {
            Some("ro" | "rw" | "rwc") | None if settings.is_immutable => OpenFlags::SQLITE_OPEN_READ_ONLY,
            Some("ro") => OpenFlags::SQLITE_OPEN_READ_ONLY,
            Some("rw") => OpenFlags::SQLITE_OPEN_READ_WRITE,
            Some("rwc" | "memory") | None => OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_CREATE,
            Some(other) => {
                return Err(url::malformed(&format!(
                    "its `mode` is unknown; {}",
                    suggest(other, &["ro", "rw", "rwc", "memory"])
                )));
            }
        };
        let path = match &*path {
            ":memory:" => None,
            _ if settings.mode.as_deref() == Some("memory") => None,
            "" | "memory:" | ":memory" => {
                return Err(url::malformed("write `sqlite:app.db` for a file, or `sqlite::memory:`"));
            }
            // Made absolute, so that later connections find the same file after a change of directory.
            path => Some(
                std::path::absolute(path).map_err(|error| url::malformed(&format!("its path is unusable: {error}")))?,
            ),
        };
        Ok(Self {
            first_path: path.clone(),
            path,
            flags: flags | OpenFlags::SQLITE_OPEN_NO_MUTEX,
            settings: settings.clone(),
        })
    }

    /// Opens the file as usual, or else as one that is frozen.
    fn open(&self) -> rusqlite::Result<(rusqlite::Connection, Option<Frozen>)> {
        let error = match self.open_as(self.settings.is_immutable) {
            Ok(conn) => return Ok((conn, None)),
            Err(error) => error,
        };
        let is_unwritable = matches!(error.sqlite_error_code(), Some(ErrorCode::CannotOpen | ErrorCode::ReadOnly));
        match self.path.as_deref().filter(|_| is_unwritable).and_then(Frozen::of) {
            Some(frozen) => self.open_as(true).map(|conn| (conn, Some(frozen))).map_err(|_| error),
            None => Err(error),
        }
    }

    fn lock_timeout(&self) -> Duration {
        let longest = self.settings.statement_timeout.unwrap_or(Duration::MAX);
        self.settings.lock_timeout.min(longest).min(Duration::from_millis(i32::MAX as u64))
    }

    fn open_as(&self, is_immutable: bool) -> rusqlite::Result<rusqlite::Connection> {
        let conn = match &self.path {
            Some(path) if is_immutable => {
                let flags =
                    OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI | OpenFlags::SQLITE_OPEN_NO_MUTEX;
                rusqlite::Connection::open_with_flags(frozen::immutable_uri(path), flags)?
            }
            Some(path) => rusqlite::Connection::open_with_flags(path, self.flags)?,
            None => rusqlite::Connection::open_in_memory_with_flags(self.flags)?,
        };
        conn.busy_timeout(self.lock_timeout())?;
        conn.set_prepared_statement_cache_capacity(self.settings.statement_cache);
        // Otherwise a quoted name that matches no column would be read as text.
        conn.set_db_config(DbConfig::SQLITE_DBCONFIG_DQS_DML, false)?;
        conn.set_db_config(DbConfig::SQLITE_DBCONFIG_DQS_DDL, false)?;
        functions::register(&conn)?;
        self.settings.functions.iter().try_for_each(|function| functions::register_own(&conn, function))?;
        conn.execute_batch(sql::READ_HEADER)?;
        conn.execute_batch(sql::SESSION)?;
        if self.path.is_some() && !conn.is_readonly("main")? {
            self.use_wal(&conn)?;
        }
        Ok(conn)
    }

    /// The change of journal mode does not wait for a lock by itself.
    fn use_wal(&self, conn: &rusqlite::Connection) -> rusqlite::Result<()> {
        let started = Instant::now();
        loop {
            match conn.execute_batch(sql::USE_WAL) {
                Err(error) if errors::is_busy(&error) && started.elapsed() < self.settings.lock_timeout => {
                    std::thread::sleep(Duration::from_millis(2));
                }
                done => return done,
            }
        }
    }
}

impl Connector for Sqlite {
    fn connect(&self, _runtime: Option<Runtime>) -> Result<Box<dyn Connection>> {
        let (mut conn, frozen) = self.open().map_err(|error| {
            let reason = match &self.path {
                Some(path) if path.is_dir() => "that is a folder".to_owned(),
                Some(path) if path.parent().is_some_and(|folder| !folder.exists()) => {
                    "its folder does not exist".to_owned()
                }
                Some(path) if !path.exists() && !self.flags.contains(OpenFlags::SQLITE_OPEN_CREATE) => {
                    "the file does not exist, and only `mode=rwc` creates it".to_owned()
                }
                _ => translate(error).to_string(),
            };
            Error::new(ErrorKind::Connection, format!("cannot open {}: {reason}", self.describe()))
        })?;
        let timer =
            Timer::install(&mut conn, self.settings.statement_timeout, self.lock_timeout()).map_err(translate)?;
        Ok(Box::new(Open { conn, in_memory: self.path.is_none(), timer, frozen }))
    }

    fn describe(&self) -> String {
        self.path.as_ref().map_or_else(|| "sqlite::memory:".to_owned(), |path| format!("sqlite:{}", path.display()))
    }

    // An attached database would lend its tables to every statement that names one missing from the first.
    fn of_database(&self, name: &str) -> Result<Arc<dyn Connector>> {
        if name.contains(['/', '\\', ':']) {
            return Err(Error::new(
                ErrorKind::Schema,
                "on SQLite a database's name is part of a file's, so it cannot hold `/`, `\\` or `:`",
            ));
        }
        let path = self.first_path.as_ref().map(|first| {
            let mut file = first.file_stem().unwrap_or_default().to_owned();
            file.push(format!(".{name}."));
            file.push(first.extension().unwrap_or("db".as_ref()));
            first.with_file_name(file)
        });
        Ok(Arc::new(Self { path, ..self.clone() }))
    }

    fn name(&self) -> String {
        self.file()
            .and_then(std::path::Path::file_stem)
            .map_or("memory".into(), |name| name.to_string_lossy().into_owned())
    }

    fn check_backup(&self, path: &std::path::Path) -> Result<()> {
        backup::check(path)
    }

    fn file(&self) -> Option<&std::path::Path> {
        self.path.as_deref()
    }

    fn place(&self) -> Place {
        if self.path.is_some() { Place::File } else { Place::Memory }
    }
}

struct Open {
    conn: rusqlite::Connection,
    in_memory: bool,
    timer: Timer,
    frozen: Option<Frozen>,
}

impl Open {
    #[inline]
    fn check_frozen(&self) -> Result<()> {
        self.frozen.as_ref().map_or(Ok(()), Frozen::check)
    }

    #[inline]
    fn run_statement(&mut self, sql: &str, params: &[Value<'_>], receiver: &mut dyn Receiver) -> Result<Outcome> {
        self.timer.start(&mut self.conn).map_err(translate)?;
        let mut statement = self.conn.prepare_cached(sql).map_err(translate)?;
        if statement.parameter_count() != params.len() {
            return Err(wrong_parameter_count(statement.parameter_count(), params.len()));
        }
        for (at, value) in params.iter().enumerate() {
            bind(&mut statement, at + 1, value).map_err(translate)?;
        }
        let total_before = (!statement.readonly()).then(|| self.conn.total_changes());
        let mut rows = statement.raw_query();
        let mut delivery = Delivery::to(receiver);
        while delivery.wants_more()
            && let Some(row) = rows.next().map_err(translate)?
        {
            delivery.give(&mut Current(row));
            if delivery.is_full() {
                delivery.block_until_room();
            }
        }
        drop(rows);
        delivery.result()?;
        let written = total_before.map_or_else(Outcome::default, |total| self.outcome(total));
        Ok(Outcome { rows_read: delivery.rows, ..written })
    }

    fn run_script(&mut self, sql: &str) -> Result<Outcome> {
        self.timer.start(&mut self.conn).map_err(translate)?;
        let total_before = self.conn.total_changes();
        self.conn.execute_batch(sql).map_err(translate)?;
        Ok(self.outcome(total_before))
    }

    /// SQLite keeps the count of the last write through statements that write nothing.
    fn outcome(&self, total_before: u64) -> Outcome {
        let rows = if self.conn.total_changes() == total_before { 0 } else { self.conn.changes() };
        Outcome { rows, insert_id: self.conn.last_insert_rowid().into(), ..Outcome::default() }
    }
}

impl Connection for Open {
    fn syntax(&self) -> &'static dyn Syntax {
        &sql::Sqlite
    }

    fn max_bytes(&self) -> usize {
        1_000_000_000
    }

    fn run_blocking(&mut self, sql: &str, params: &[Value<'_>], receiver: &mut dyn Receiver) -> Result<Outcome> {
        self.check_frozen()?;
        let done = self.run_statement(sql, params, receiver);
        self.check_frozen().and(done)
    }

    fn script<'a>(&'a mut self, sql: &'a str) -> Boxed<'a, Result<Outcome>> {
        ready(self.run_script(sql))
    }

    fn copy_whole(&mut self, direction: super::Direction, path: &std::path::Path) -> Result<()> {
        self.timer.start(&mut self.conn).map_err(translate)?;
        let done = backup::copy(&mut self.conn, direction, path);
        self.check_frozen().and(done)
    }

    fn health(&mut self) -> Health {
        if self.check_frozen().is_err() {
            return Health::Broken;
        }
        if self.conn.is_autocommit() { Health::RolledBack } else { Health::Sound }
    }

    fn in_transaction(&mut self) -> Boxed<'_, Result<bool>> {
        ready(Ok(!self.conn.is_autocommit()))
    }

    fn ping(&mut self) -> Boxed<'_, bool> {
        ready(true)
    }

    // There is no command for this. A file is simply opened again.
    fn reset(&mut self) -> Boxed<'_, bool> {
        if self.in_memory {
            let _ = self.conn.is_autocommit() || self.conn.execute_batch("ROLLBACK").is_ok();
            let _ = self.conn.execute_batch(sql::SESSION);
        }
        ready(self.in_memory)
    }
}
