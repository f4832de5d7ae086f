//! Changes to the schema take turns.

use crate::db::{Access, Conn, Db, Handle, Names};
use crate::dialect::Runner;
use crate::error::{Detail, Result};

type Work<'w> = dyn FnMut(&mut Conn, &Names) -> Result<()> + 'w;

impl Db {
    /// Runs `work` with the latest names while no other Rowsmith changes the schema, and as one transaction
    /// where DDL can be in one.
    pub(crate) fn change_schema(&self, work: &mut Work<'_>) -> Result<()> {
        Handle::of_db(self).connect(Access::Write, &mut |conn| self.in_turn(conn, work))
    }

    /// As `change_schema`, for work that alters tables.
    pub(crate) fn alter_schema(&self, work: &mut Work<'_>) -> Result<()> {
        Handle::of_db(self).connect(Access::Write, &mut |conn| {
            conn.syntax.before_altering(conn)?;
            self.in_turn(conn, work)
        })
    }

    fn in_turn(&self, conn: &mut Conn, work: &mut Work<'_>) -> Result<()> {
        let syntax = conn.syntax;
        let before = Handle::of_db(self).names();
        let database = before.rules.database.as_deref();
        let turn = self.take_turn_in_cluster(conn, database).map_err(|error| error.with_detail(Detail::NotSent))?;
        let mut locked = |conn: &mut Conn| {
            syntax.lock_schema(conn, database).map_err(|error| error.with_detail(Detail::NotSent))?;
            let names = self.reload_on(conn)?;
            super::log_writer::settle(conn, &names.log, database)?;
            work(conn, &names)
        };
        let done = if syntax.has_transactional_ddl() { conn.atomically_up_to_date(locked) } else { locked(conn) };
        conn.fence = None;
        drop(turn);
        if syntax.unlock_schema(conn, database).is_err() {
            conn.mark_changed();
        }
        // If this fails, the first statement that meets a new name reads the log.
        let _ = self.reload_on(conn);
        self.forget_facts();
        done
    }
}
