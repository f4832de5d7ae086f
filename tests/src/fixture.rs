//! An empty database for one test.

use std::fmt::Debug;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

use rowsmith::prelude::*;
use tempfile::TempDir;

pub struct Fixture {
    pub db: Db,
    pub url: String,
    pub folder: TempDir,
    /// The database's name on a server.
    pub database: Option<String>,
}

impl Fixture {
    fn open(url: String, folder: TempDir, database: Option<String>) -> Self {
        Self { db: Db::open(&url).unwrap(), url, folder, database }
    }

    pub fn memory() -> Self {
        Self::open("sqlite::memory:".to_owned(), TempDir::new().unwrap(), None)
    }

    pub fn sqlite() -> Self {
        let folder = TempDir::new().unwrap();
        Self::open(format!("sqlite:{}", folder.path().join("test.db").display()), folder, None)
    }

    pub fn mysql() -> Self {
        Self::on_shared_server("ROWSMITH_TEST_MYSQL")
    }

    pub fn mariadb() -> Self {
        Self::on_shared_server("ROWSMITH_TEST_MARIADB")
    }

    pub fn postgres() -> Self {
        Self::on_shared_server("ROWSMITH_TEST_POSTGRES")
    }

    /// On a server that `scripts/test` started.
    fn on_shared_server(variable: &str) -> Self {
        Self::on_server(&std::env::var(variable).expect("run this through scripts/test"))
    }

    /// The URL without its database.
    pub fn server_url(&self) -> &str {
        self.url.rsplit_once('/').unwrap().0
    }

    pub fn on_server(server: &str) -> Self {
        static NEXT: AtomicUsize = AtomicUsize::new(0);
        let name = format!("test_{}_{}", std::process::id(), NEXT.fetch_add(1, Ordering::Relaxed));
        let first = if server.starts_with("postgres") { "/postgres" } else { "" };
        Db::open(format!("{server}{first}")).unwrap().execute(&format!("CREATE DATABASE {name}"), ()).unwrap();
        Self::open(format!("{server}/{name}"), TempDir::new().unwrap(), Some(name))
    }

    /// Another empty database of the same engine.
    pub fn another(&self) -> Self {
        match self.database {
            Some(_) => Self::on_server(self.server_url()),
            None => Self::sqlite(),
        }
    }

    pub fn add_account(&self, name: &str, password: &str, rights: &str, table: &str) -> rowsmith::Result<()> {
        let (by, table) = match table {
            "*" if self.is_postgres() => ("PASSWORD", "ALL TABLES IN SCHEMA public"),
            _ => (if self.is_postgres() { "PASSWORD" } else { "IDENTIFIED BY" }, table),
        };
        self.db.execute_script(&format!("CREATE USER {name} {by} '{password}'; GRANT {rights} ON {table} TO {name}"))
    }

    /// Logs in to a server with an account that has only these rights on one table.
    pub fn as_account(&self, rights: &str, table: &str) -> rowsmith::Result<Db> {
        let name = self.database.as_deref().unwrap();
        self.add_account(name, "x", rights, table)?;

        Db::builder(&self.url).user(name).password("x").open()
    }

    pub fn is_sqlite(&self) -> bool {
        self.db.dialect() == Dialect::Sqlite
    }

    pub fn is_postgres(&self) -> bool {
        self.db.dialect() == Dialect::Postgres
    }

    /// Oracle's, and not MariaDB.
    pub fn is_mysql(&self) -> bool {
        self.db.dialect() == Dialect::MySql
    }

    /// The one for this engine. MariaDB takes MySQL's.
    pub fn pick<T>(&self, sqlite: T, mysql: T, postgres: T) -> T {
        match self.db.dialect() {
            Dialect::Sqlite => sqlite,
            Dialect::Postgres => postgres,
            _ => mysql,
        }
    }

    pub fn file(&self) -> PathBuf {
        self.folder.path().join("test.db")
    }

    /// The database, with these tables in it.
    pub fn with(&self, schema: Schema) -> &Db {
        self.db.create_tables(&schema).unwrap();
        &self.db
    }

    /// A second `Db` on the same database, as another process would have.
    pub fn reopen(&self) -> Db {
        Db::open(&self.url).unwrap()
    }

    /// SQL in which `"` quotes names on every engine.
    pub fn sql(&self, sql: &str) -> String {
        if matches!(self.db.dialect(), Dialect::MySql | Dialect::MariaDb) {
            sql.replace('"', "`")
        } else {
            sql.to_owned()
        }
    }
}

/// Asserts that a call failed in this way, with all of these words in its message.
#[track_caller]
pub fn refused<T: Debug>(result: rowsmith::Result<T>, kind: ErrorKind, words: &[&str]) -> rowsmith::Error {
    let error = result.expect_err("the call should fail");
    assert_eq!(error.kind(), kind, "{error}");
    for word in words {
        assert!(error.to_string().contains(word), "`{word}` is not in: {error}");
    }
    error
}
