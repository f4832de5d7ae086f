//! What a `Db` and a `Tx` have in common.

use std::sync::Arc;

use super::{AnyField, Source, raw};
use crate::db::{Db, Handle, Tx};
use crate::dialect::{Dialect, Isolation};
use crate::error::{Error, Result};
use crate::row::{FromRow, Params};

/// Writes the methods once for the trait and once for each type, where they need no import.
macro_rules! methods {
    ($($visibility:ident)?) => {
        /// Runs one statement that nothing has checked, with `?` for each of `params`, and returns the number
        /// of rows that it matched.
        ///
        /// Statements that begin or end a transaction are refused. A change to the session, such as `SET` or
        /// `PRAGMA`, lasts until the call or the transaction ends.
        $($visibility)? fn execute(&self, sql: &str, params: impl Params) -> Result<u64> {
            raw::execute(self.__handle(), sql, &params)
        }

        /// Runs one query that nothing has checked, with `?` for each of `params`, and reads each row as a `T`.
        /// A source is read by column name.
        ///
        /// If it calls a function other than the common built-in ones, it may write, and so is never sent twice.
        $($visibility)? fn fetch<T: FromRow>(&self, sql: &str, params: impl Params) -> Result<Vec<T>> {
            raw::fetch(self.__handle(), sql, &params)
        }

        /// Calls a stored procedure or function, and reads each row of its first result as a `T`. On SQLite it
        /// calls a [function](crate::DbBuilder::function). For an `OUT` parameter, pass `None`.
        $($visibility)? fn call<T: FromRow>(&self, routine: &str, params: impl Params) -> Result<Vec<T>> {
            raw::call(self.__handle(), routine, &params)
        }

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

/// A [`Db`] or a [`Tx`]. Take `&impl Executor` in a function that should work with either.
#[diagnostic::on_unimplemented(message = "`{Self}` cannot run a query", label = "expected a `Db` or a `Tx`")]
pub trait Executor {
    #[doc(hidden)]
    fn __handle(&self) -> Handle<'_>;

    methods!();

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
}

impl Db {
    methods!(pub);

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
        raw::script(Handle::of_db(self), sql)
    }
}

impl Tx {
    methods!(pub);
}

impl Executor for Db {
    #[inline]
    fn __handle(&self) -> Handle<'_> {
        Handle::of_db(self)
    }
}

impl Executor for Tx {
    #[inline]
    fn __handle(&self) -> Handle<'_> {
        Handle::of_tx(self)
    }
}

#[diagnostic::do_not_recommend]
impl<T: Executor> Executor for &T {
    #[inline]
    fn __handle(&self) -> Handle<'_> {
        T::__handle(self)
    }
}

#[diagnostic::do_not_recommend]
impl<T: Executor> Executor for Arc<T> {
    fn __handle(&self) -> Handle<'_> {
        T::__handle(self)
    }
}
