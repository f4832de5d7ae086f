//! What an awaited query can be run on.

use std::sync::Arc;

use super::executor::{name_methods, raw_methods};
use super::{AnyExecutor, AnyField, Awaited, Pending, Source, raw};
#[cfg(doc)]
use crate::Db;
use crate::db::{AsyncDb, AsyncTx, Handle};
use crate::dialect::Dialect;
use crate::error::{Error, Result};
use crate::row::{FromRow, Params};

macro_rules! pending {
    ($value:ty) => { Pending<'_, $value> };
}

/// An [`AsyncDb`] or an [`AsyncTx`]. Take `&impl AsyncExecutor` in a function that should work with either.
///
/// ```
/// # use rowsmith::prelude::*;
/// # #[derive(Source)]
/// # struct User { name: String }
/// async fn load(db: &impl AsyncExecutor) -> rowsmith::Result<Vec<User>> {
///     User::all(db).await
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot run a query that is awaited",
    label = "expected an `AsyncDb` or an `AsyncTx`",
    note = "`db.asynchronous()` makes an `AsyncDb` of a `Db`"
)]
pub trait AsyncExecutor: AnyExecutor<Mode = Awaited> + Send + Sync {
    raw_methods!(pending);
    name_methods!();

    /// As [`AsyncDb::transaction`]. Within a transaction this makes a savepoint.
    fn transaction<T, E: From<Error>>(
        &self,
        work: impl AsyncFnOnce(&AsyncTx) -> Result<T, E>,
    ) -> impl Future<Output = Result<T, E>> {
        self.__handle().awaited_transaction(work)
    }
}

impl AsyncDb {
    raw_methods!(pending, pub);

    /// Runs `work` in a transaction, which commits if it returns `Ok`. It rolls back if it returns `Err`, panics or
    /// is dropped.
    ///
    /// ```
    /// # use rowsmith::prelude::*;
    /// async fn sell(db: &AsyncDb) -> rowsmith::Result<u64> {
    ///     db.transaction(async |tx| tx.execute("UPDATE stock SET items = items - 1", ()).await).await
    /// }
    /// ```
    pub async fn transaction<T, E: From<Error>>(
        &self,
        work: impl AsyncFnOnce(&AsyncTx) -> Result<T, E>,
    ) -> Result<T, E> {
        self.__handle().awaited_transaction(work).await
    }

    /// As [`Db::execute_script`].
    pub fn execute_script(&self, sql: &str) -> Pending<'_, ()> {
        raw::script(self, sql)
    }

    /// As [`Db::ping`].
    pub fn ping(&self) -> Pending<'_, ()> {
        raw::ping(self)
    }
}

impl AsyncTx {
    raw_methods!(pending, pub);

    /// Runs `work` under a savepoint, so that its `Err` undoes only what it did. Meanwhile, calls must go through the
    /// handle that it is given.
    pub async fn transaction<T, E: From<Error>>(&self, work: impl AsyncFnOnce(&Self) -> Result<T, E>) -> Result<T, E> {
        self.__handle().awaited_transaction(work).await
    }
}

impl AsyncExecutor for AsyncDb {}

impl AnyExecutor for AsyncDb {
    type Mode = Awaited;

    fn __handle(&self) -> Handle<'_> {
        Handle::of_db(self.blocking())
    }
}

impl AsyncExecutor for AsyncTx {}

impl AnyExecutor for AsyncTx {
    type Mode = Awaited;

    fn __handle(&self) -> Handle<'_> {
        self.handle()
    }
}

#[diagnostic::do_not_recommend]
impl<T: AsyncExecutor> AsyncExecutor for &T {}

#[diagnostic::do_not_recommend]
impl<T: AsyncExecutor> AsyncExecutor for Arc<T> {}
