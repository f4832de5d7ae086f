//! What a query can be run on.

use std::sync::Arc;

use super::{AnyField, Blocking, Mode, Source, raw};
use crate::db::{Db, Handle, Tx};
use crate::dialect::{Dialect, Isolation};
use crate::error::{Error, Result};
use crate::row::{FromRow, Params};

/// Writes the methods for raw SQL once for a trait and once for each type, where they need no import.
macro_rules! raw_methods {
    ($out:ident $(, $visibility:ident)?) => {
        /// Runs one statement that nothing has checked, with `?` for each of `params`, and returns the number
        /// of rows that it matched.
        ///
        /// Statements that begin or end a transaction are refused. A change to the session, such as `SET` or
        /// `PRAGMA`, lasts until the call or the transaction ends.
        $($visibility)? fn execute(&self, sql: &str, params: impl Params) -> $out!(u64) {
            raw::execute(self, sql, &params)
        }

        /// Runs one query that nothing has checked, with `?` for each of `params`, and reads each row as a `T`.
        /// A source is read by column name.
        ///
        /// If it calls a function other than the common built-in ones, it may write, and so is never sent twice.
        $($visibility)? fn fetch<T: FromRow>(&self, sql: &str, params: impl Params) -> $out!(Vec<T>) {
            raw::fetch(self, sql, &params)
        }

        /// Calls a stored procedure or function, and reads each row of its first result as a `T`. On SQLite it
        /// calls a [function](crate::DbBuilder::function). For an `OUT` parameter, pass `None`.
        $($visibility)? fn call<T: FromRow>(&self, routine: &str, params: impl Params) -> $out!(Vec<T>) {
            raw::call(self, routine, &params)
        }
    };
}

macro_rules! result {
($value:ty) => { Result<$value> };
}

/// Those that need no connection.
macro_rules! name_methods {
    () => {
        /// As [`Db::dialect`].
        fn dialect(&self) -> Dialect {
            self.__handle().db.dialect()
        }

        /// As [`Db::table_name`].
        fn table_name<S: Source>(&self) -> String {
            self.__handle().names().resolve(S::__id()).name().table.to_owned()
        }

        /// As [`Db::col_name`].
        fn col_name<S: Source>(&self, field: impl Into<AnyField<S>>) -> String {
            self.__handle().names().resolve(S::__id()).col(field.into().position()).to_owned()
        }
    };
}

macro_rules! transaction_method {
    ($($visibility:ident)?) => {
        /// Runs `work` in a transaction, which commits if it returns `Ok`, and rolls back if it returns `Err`
        /// or panics. Within a transaction this makes a savepoint.
        ///
        /// The error type is any that a [`rowsmith::Error`](Error) converts into. Where nothing else tells it,
        /// end the closure with `rowsmith::ok(())`.
        $($visibility)? fn transaction<T, E: From<Error>>(&self, work: impl FnOnce(&Tx) -> Result<T, E>) -> Result<T, E> {
            self.__handle().transaction(None, work)
        }
    };
}

/// An [`Executor`], or with the feature `tokio`, an `AsyncExecutor`. Queries take either, and return what [`Out`](super::Out)
/// says.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot run a query",
    label = "expected a `Db` or a `Tx`, or an `AsyncDb` or an `AsyncTx`"
)]
pub trait AnyExecutor {
    /// Whether its queries block.
    type Mode: Mode;

    #[doc(hidden)]
    fn __handle(&self) -> Handle<'_>;
}

/// A [`Db`] or a [`Tx`]. Take `&impl Executor` in a function that should work with either.
#[diagnostic::on_unimplemented(message = "`{Self}` cannot run a blocking query", label = "expected a `Db` or a `Tx`")]
pub trait Executor: AnyExecutor<Mode = Blocking> {
    raw_methods!(result);
    transaction_method!();
    name_methods!();
}

impl Db {
    raw_methods!(result, pub);
    transaction_method!(pub);

    /// As [`transaction`](Self::transaction), at an isolation level other than the database's default.
    pub fn transaction_with<T, E: From<Error>>(
        &self,
        isolation: Isolation,
        work: impl FnOnce(&Tx) -> Result<T, E>,
    ) -> Result<T, E> {
        Handle::of_db(self).transaction(Some(isolation), work)
    }

    /// Runs statements separated by semicolons on one connection, up to the first that fails. They are not
    /// all or nothing unless the script has a transaction of its own.
    pub fn execute_script(&self, sql: &str) -> Result<()> {
        raw::script(self, sql)
    }

    /// A health check: fails unless the database answers a query.
    pub fn ping(&self) -> Result<()> {
        raw::ping(self)
    }
}

impl Tx {
    raw_methods!(result, pub);
    transaction_method!(pub);
}

impl Executor for Db {}

impl AnyExecutor for Db {
    type Mode = Blocking;

    #[inline]
    fn __handle(&self) -> Handle<'_> {
        Handle::of_db(self)
    }
}

impl Executor for Tx {}

impl AnyExecutor for Tx {
    type Mode = Blocking;

    #[inline]
    fn __handle(&self) -> Handle<'_> {
        Handle::of_tx(self)
    }
}

#[diagnostic::do_not_recommend]
impl<T: Executor> Executor for &T {}

#[diagnostic::do_not_recommend]
impl<T: AnyExecutor> AnyExecutor for &T {
    type Mode = T::Mode;

    #[inline]
    fn __handle(&self) -> Handle<'_> {
        T::__handle(self)
    }
}

#[diagnostic::do_not_recommend]
impl<T: Executor> Executor for Arc<T> {}

#[diagnostic::do_not_recommend]
impl<T: AnyExecutor> AnyExecutor for Arc<T> {
    type Mode = T::Mode;

    fn __handle(&self) -> Handle<'_> {
        T::__handle(self)
    }
}

#[cfg(feature = "tokio")]
pub(super) use {name_methods, raw_methods};
