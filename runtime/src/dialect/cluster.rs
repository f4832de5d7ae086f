//! Locks for Galera and for Group Replication with several primaries, whose named locks hold on one node only.
//! Each is a row, which its holder keeps renewing.
//!
//! A schema change stalls the whole cluster, renewals included. So a row that has lapsed is first marked as
//! doubted, and is taken only if its holder does not answer that either.

use super::Runner;
use crate::error::{Detail, ErrorKind, Result};
use crate::value::Value;

const CREATE: &str = "CREATE TABLE IF NOT EXISTS rowsmith_locks (lock_key BIGINT NOT NULL PRIMARY KEY, \
                      holder BIGINT NOT NULL, renewed_at DATETIME(6) NOT NULL, doubted_at DATETIME(6) NULL) \
                      ENGINE=InnoDB COMMENT='rowsmith locks 1'";

pub(crate) const RENEW_EVERY: std::time::Duration = std::time::Duration::from_secs(1);

/// One holder's claim to one lock.
#[derive(Clone, Copy)]
pub(crate) struct Claim {
    pub key: i64,
    pub holder: i64,
}

impl Claim {
    // SYSDATE is the time after any stall, where NOW is that before it.
    pub fn try_take(self, conn: &mut dyn Runner) -> Result<bool> {
        let Self { key, holder } = self;
        let steps = [
            format!(
                "DELETE FROM rowsmith_locks WHERE lock_key = {key} AND doubted_at < SYSDATE(6) - INTERVAL 4 SECOND"
            ),
            format!(
                "UPDATE rowsmith_locks SET doubted_at = SYSDATE(6) \
                 WHERE lock_key = {key} AND doubted_at IS NULL AND renewed_at < SYSDATE(6) - INTERVAL 6 SECOND"
            ),
            format!("INSERT INTO rowsmith_locks VALUES ({key}, {holder}, SYSDATE(6), NULL)"),
        ];
        match steps.iter().try_for_each(|sql| conn.command(sql).map(drop)) {
            Err(error) if *error.detail() == Detail::UnknownTable => {
                conn.command(CREATE).and_then(|_| self.try_take(conn))
            }
            Err(error) if matches!(error.kind(), ErrorKind::UniqueViolation | ErrorKind::Conflict) => self.holds(conn),
            done => done.map(|()| true),
        }
    }

    fn on_row(self, conn: &mut dyn Runner, start: &str) -> Result<bool> {
        let sql = format!("{start} WHERE lock_key = ? AND holder = ?");
        conn.rows(&sql, &[Value::Int(self.key), Value::Int(self.holder)]).map(|rows| !rows.is_empty())
    }

    pub fn holds(self, conn: &mut dyn Runner) -> Result<bool> {
        self.on_row(conn, "SELECT 1 FROM rowsmith_locks")
    }

    pub fn renew(self, conn: &mut dyn Runner) -> Result<()> {
        self.on_row(conn, "UPDATE rowsmith_locks SET renewed_at = SYSDATE(6), doubted_at = NULL").map(drop)
    }

    pub fn release(self, conn: &mut dyn Runner) -> Result<()> {
        self.on_row(conn, "DELETE FROM rowsmith_locks").map(drop)
    }
}
