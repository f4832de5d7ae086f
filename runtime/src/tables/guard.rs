//! Locking whole tables.

use std::fmt;
use std::ops::Deref;

use super::Schema;
use crate::db::{Access, Db, Handle, Tx};
use crate::dialect::Isolation;
use crate::error::Result;
use crate::query::{AnyExecutor, Blocking, Executor};

/// A transaction that keeps all other writers from some tables, from [`Db::lock_tables`]. Pass it wherever a
/// [`Tx`] goes. Dropping it rolls back what was not committed, and frees the tables.
#[must_use = "the tables are freed when this is dropped"]
pub struct TableLock(Tx);

impl Db {
    /// Waits until nobody else writes to the tables of a schema, and keeps it so. Others can still read them.
    ///
    /// ```
    /// # use rowsmith::prelude::*;
    /// # #[derive(Source)]
    /// # struct Invoice { #[source(key)] number: u64 }
    /// # let db = Db::open("sqlite::memory:")?;
    /// # db.create_table::<Invoice>()?;
    /// let locked = db.lock_tables(&schema![Invoice])?;
    /// Invoice::insert(&locked, &Invoice { number: Invoice::count(&locked)? + 1 })?;
    /// locked.commit()?;
    /// # Ok::<(), rowsmith::Error>(())
    /// ```
    pub fn lock_tables(&self, schema: &Schema) -> Result<TableLock> {
        let locked = TableLock(Handle::of_db(self).begin(Some(Isolation::RepeatableRead))?);
        locked.__handle().run(Access::Write, &mut |conn, names| {
            // In one order everywhere, two lockers cannot wait for each other.
            let mut tables = schema.tables(names)?;
            tables.sort_by_key(|table| table.name().table);
            tables.iter().try_for_each(|table| {
                conn.syntax.lock_table(conn, table.name()).map_err(|error| table.in_context(None, error))
            })
        })?;
        Ok(locked)
    }
}

impl TableLock {
    /// Commits, and frees the tables.
    pub fn commit(self) -> Result<()> {
        self.0.commit()
    }
}

impl Deref for TableLock {
    type Target = Tx;

    fn deref(&self) -> &Tx {
        &self.0
    }
}

#[diagnostic::do_not_recommend]
impl Executor for TableLock {}

#[diagnostic::do_not_recommend]
impl AnyExecutor for TableLock {
    type Mode = Blocking;

    fn __handle(&self) -> Handle<'_> {
        Handle::of_tx(self)
    }
}

impl fmt::Debug for TableLock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("TableLock").field(&**self).finish()
    }
}
