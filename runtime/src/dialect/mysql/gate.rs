//! Lets a rename on MySQL find a moment without transactions.
//!
//! While a statement queues for a table, a transaction that has read the table and now writes it is ended as a deadlock.
//! MariaDB can ask for a table without queueing, and MySQL cannot. So there each transaction passes a gate, a named
//! lock, before it starts. A rename closes the gate, and waits for a moment until the open transactions have ended.

use std::time::{Duration, Instant};

use crate::dialect::Runner;
use crate::error::Result;

macro_rules! gate {
    () => {
        "CONCAT('rowsmith:gate ', LEFT(COALESCE(DATABASE(), ''), 50))"
    };
}

/// Starts a transaction, after waiting at most two seconds for the gate to open.
pub(super) const PASS_AND_START: &str = concat!(
    "DO IF(IS_FREE_LOCK(",
    gate!(),
    "), 0, GET_LOCK(",
    gate!(),
    ", 2) + RELEASE_LOCK(",
    gate!(),
    ")); START TRANSACTION"
);

const OPEN_TRANSACTIONS: &str = "SELECT 1 FROM performance_schema.events_transactions_current \
                                 JOIN performance_schema.threads USING (THREAD_ID) \
                                 WHERE STATE = 'ACTIVE' AND AUTOCOMMIT = 'NO' AND PROCESSLIST_DB = DATABASE() LIMIT 1";

const LONGEST_WAIT: Duration = Duration::from_secs(1);
/// For an account that cannot see the open transactions.
const BLIND_WAIT: Duration = Duration::from_millis(250);

/// Runs a statement while no transaction of Rowsmith's can start.
pub(super) fn run_closed(conn: &mut dyn Runner, sql: &str) -> Result<()> {
    conn.rows(concat!("DO GET_LOCK(", gate!(), ", 2)"), &[])?;
    wait_for_transactions(conn);
    let done = conn.command(sql);
    if conn.command(concat!("DO RELEASE_LOCK(", gate!(), ")")).is_err() {
        conn.mark_changed();
    }
    done.map(drop)
}

fn wait_for_transactions(conn: &mut dyn Runner) {
    let deadline = Instant::now() + LONGEST_WAIT;
    while Instant::now() < deadline {
        // Also before the first look, for a transaction that has just passed the gate.
        std::thread::sleep(Duration::from_millis(10));
        match conn.rows(OPEN_TRANSACTIONS, &[]) {
            Ok(open) if open.is_empty() => return,
            Ok(_) => {}
            Err(_) => return std::thread::sleep(BLIND_WAIT),
        }
    }
}
