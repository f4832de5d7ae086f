//! The database for async code.

use super::AsyncTx;
use crate::db::retry::Failure;
use crate::db::{Db, DbBuilder, PoolStats, Retry};
use crate::dialect::{Dialect, Isolation};
use crate::error::{Error, Result};
use crate::wait::{Task, leave_runtime};

/// A database whose calls are awaited. Every query takes it in place of a [`Db`], and then gives a future.
///
/// It needs a tokio runtime with its I/O and its timers, as `#[tokio::main]` makes. Clones share the connections.
///
/// ```
/// # use rowsmith::prelude::*;
/// # #[derive(Source)]
/// # struct User { #[source(key)] id: i64, age: u8 }
/// # tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
/// let db = AsyncDb::open("sqlite::memory:").await?;
/// db.run(|db| db.sync(&schema![User])).await?;
///
/// User::insert(&db, &User { id: 1, age: 36 }).await?;
/// let adults = User::query().filter(User::AGE.ge(18)).all(&db).await?;
/// # assert_eq!(adults.len(), 1);
/// # Ok::<(), rowsmith::Error>(())
/// # })?;
/// # Ok::<(), rowsmith::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct AsyncDb(Db);

/// Runs what may block on a thread that is there for that.
async fn aside<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    Task::new(async {
        leave_runtime().await;
        crate::wait::as_blocking_call(work)
    })
    .await
}

impl Db {
    /// This database for async code, with the same settings, names and keys. Both count against one `max_connections`.
    #[must_use]
    pub fn asynchronous(&self) -> AsyncDb {
        AsyncDb(self.clone())
    }
}

impl DbBuilder {
    /// As [`open`](Self::open), for async code.
    pub async fn open_async(self) -> Result<AsyncDb> {
        aside(|| self.open()).await.map(AsyncDb)
    }
}

impl AsyncDb {
    /// As [`Db::open`]. For other settings, end [`Db::builder`] with [`open_async`](DbBuilder::open_async).
    pub async fn open(url: impl AsRef<str>) -> Result<Self> {
        Db::builder(url).open_async().await
    }

    /// Opens the URL in the environment variable `DATABASE_URL`.
    pub async fn from_env() -> Result<Self> {
        Self::open(crate::db::variable("DATABASE_URL")?).await
    }

    /// The same database for blocking code, and for what needs no connection, such as its names and its keyring.
    #[must_use]
    pub fn blocking(&self) -> &Db {
        &self.0
    }

    /// Runs blocking code, such as a sync or a backup, on another thread. See [`Db::run`].
    pub async fn run<T: Send + 'static, E: From<Error> + Send + 'static>(
        &self,
        work: impl FnOnce(&Db) -> Result<T, E> + Send + 'static,
    ) -> Result<T, E> {
        self.0.run(work).await
    }

    /// As [`Db::reader`].
    #[must_use]
    pub fn reader(&self) -> Self {
        Self(self.0.reader())
    }

    /// As [`Db::dialect`].
    #[must_use]
    pub fn dialect(&self) -> Dialect {
        self.0.dialect()
    }

    /// As [`Db::stats`].
    #[must_use]
    pub fn stats(&self) -> PoolStats {
        self.0.stats()
    }

    /// As [`Db::close`].
    pub async fn close(&self) -> Result<()> {
        let db = self.0.clone();
        aside(move || db.close()).await
    }

    /// Begins a transaction that lasts until [`AsyncTx::commit`]. Dropped without that, it is rolled back.
    pub async fn begin(&self) -> Result<AsyncTx> {
        AsyncTx::begin(&self.0, None).await
    }

    /// As [`begin`](Self::begin), at an isolation level other than the database's default.
    pub async fn begin_with(&self, isolation: Isolation) -> Result<AsyncTx> {
        AsyncTx::begin(&self.0, Some(isolation)).await
    }

    /// As [`transaction`](Self::transaction), at an isolation level other than the database's default.
    pub async fn transaction_with<T, E: From<Error>>(
        &self,
        isolation: Isolation,
        work: impl AsyncFnOnce(&AsyncTx) -> Result<T, E>,
    ) -> Result<T, E> {
        self.begin_with(isolation).await?.run(work).await
    }

    /// As [`Db::transaction_retrying`]. Each attempt runs a clone of `work`, so that can share what it borrows, and cannot
    /// change it.
    pub async fn transaction_retrying<T, E: From<Error>>(
        &self,
        retry: Retry,
        work: impl AsyncFnOnce(&AsyncTx) -> Result<T, E> + Clone,
    ) -> Result<T, E> {
        let mut attempt = 1;
        loop {
            let pause = match self.attempt(retry.level(), work.clone()).await {
                Ok(value) => return Ok(value),
                Err(failure) => retry.after(attempt, failure)?,
            };
            tokio::time::sleep(pause).await;
            attempt += 1;
        }
    }

    async fn attempt<T, E: From<Error>>(
        &self,
        isolation: Option<Isolation>,
        work: impl AsyncFnOnce(&AsyncTx) -> Result<T, E>,
    ) -> Result<T, Failure<E>> {
        let tx = AsyncTx::begin(&self.0, isolation).await?;
        let done = match tx.within(work).await {
            Ok(value) => Ok(value),
            Err(error) => Err(Failure(error, tx.may_succeed_again().await)),
        };
        tx.end(done).await
    }
}
