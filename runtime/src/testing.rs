//! A database for one test.

use std::ops::Deref;

use crate::db::{Handle, variable};
use crate::dialect::Sql;
use crate::driver::Place;
use crate::query::{AnyExecutor, Blocking};
use crate::{Db, DbBuilder, Executor, Result, Schema};

/// A new database with the tables, views and scripts of a schema, which is removed when this is dropped. Pass it wherever a [`Db`] goes.
///
/// ```
/// # use rowsmith::{prelude::*, TestDb};
/// # #[derive(Source)]
/// # struct User { name: String }
/// let db = TestDb::new(&schema![User])?;
/// assert_eq!(User::count(&db)?, 0);
/// # Ok::<(), rowsmith::Error>(())
/// ```
#[derive(Debug)]
pub struct TestDb {
    db: Db,
    /// The database that it was made from, and the statement that drops it there.
    removal: Option<(Db, String)>,
}

impl TestDb {
    /// On the server that the environment variable `TEST_DATABASE_URL` names, and without that in memory.
    pub fn new(schema: &Schema) -> Result<Self> {
        Self::beside(Db::builder(variable("TEST_DATABASE_URL").as_deref().unwrap_or("sqlite::memory:")), schema)
    }

    /// Beside the builder's database, whose rows are not touched, and with its settings and its keyring or a random one. On a server
    /// the account needs the right to create databases.
    pub fn beside(builder: DbBuilder, schema: &Schema) -> Result<Self> {
        let first = builder.open()?;
        let unique = crate::db::random();
        let name = format!("rowsmith_test_{}_{unique:016x}", std::process::id());
        let statement = |verb: &str| Sql::new(first.syntax()).push(verb).name(&name).finish();
        let on_server = first.connector().place() == Place::Server;
        if on_server {
            first.execute(&statement("CREATE DATABASE "), ())?;
        }
        let removal = on_server.then(|| (first.clone(), statement("DROP DATABASE ")));
        let db = first
            .open_beside(&name)
            .inspect_err(|_| removal.iter().for_each(|(first, sql)| _ = first.execute(sql, ())))?;
        let test = Self { db, removal };
        // Before there is a keyring, so that the columns are not bound to one that the test may replace.
        if schema.scripts.is_empty() {
            test.create_tables(schema)?;
        } else {
            test.sync(schema)?;
        }
        #[cfg(feature = "crypto")]
        test.set_keyring(crate::crypto::Keyring::generate()?);
        if let Some(cipher) = first.cipher() {
            test.set_cipher(cipher);
        }
        Ok(test)
    }
}

impl Drop for TestDb {
    fn drop(&mut self) {
        let _ = self.db.close();
        if let Some((first, sql)) = &self.removal {
            let _ = first.execute(sql, ());
        }
        self.db.connector().file().map(std::fs::remove_file);
    }
}

impl Deref for TestDb {
    type Target = Db;

    fn deref(&self) -> &Db {
        &self.db
    }
}

#[diagnostic::do_not_recommend]
impl Executor for TestDb {}

#[diagnostic::do_not_recommend]
impl AnyExecutor for TestDb {
    type Mode = Blocking;

    fn __handle(&self) -> Handle<'_> {
        Handle::of_db(self)
    }
}
